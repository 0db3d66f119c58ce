"""Large fleets: a price on each unit being online splits a day into its periods and its units."""
