"""From samples and options to estimates: which bins, which fits, and what was left out."""
