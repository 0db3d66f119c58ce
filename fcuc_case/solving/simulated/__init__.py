"""A search for the schedule that is cheapest when each outage is simulated."""
