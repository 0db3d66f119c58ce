"""The pattern search for days with a battery that cycles, or a largest plant that is curtailed."""
