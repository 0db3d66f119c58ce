"""The fast method: price each on/off pattern, then find the cheapest path through the day."""
