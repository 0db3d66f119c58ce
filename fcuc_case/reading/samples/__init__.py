"""The built-in island, and the files that ``fcuc init`` writes."""
