"""Results in, artists out. Internal; no statistics."""
