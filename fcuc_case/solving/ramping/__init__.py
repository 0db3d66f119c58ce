"""The pattern search for days whose ramps bind."""
