"""An island as plain data: its units, batteries, days, relays and settings."""
