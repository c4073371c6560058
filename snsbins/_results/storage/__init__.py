"""The saved result: its document, the labels in that, and the file that holds it."""
