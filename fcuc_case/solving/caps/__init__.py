"""Lagrangian relaxation of the caps that a user adds, with the pattern search inside it."""
