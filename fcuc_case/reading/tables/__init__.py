"""One reader for each of our tables, and for the published formats."""
