"""MIP starts: `block` completes given inputs, and `finding` runs a `search` for good ones."""
