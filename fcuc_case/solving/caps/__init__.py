"""Prices on the caps that a user adds, so that the pattern search bounds an extended model."""
