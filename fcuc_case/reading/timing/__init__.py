"""From columns that tell the time to days of regular periods."""
