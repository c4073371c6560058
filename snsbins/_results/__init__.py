"""From estimates to tables, verdicts and captions, in the user's units."""
