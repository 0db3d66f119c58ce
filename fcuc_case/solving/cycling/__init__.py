"""The storage search: for a store that cycles, or a largest plant that is curtailed."""
