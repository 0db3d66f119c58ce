"""Readers of the tables and the settings file."""
