"""Ways to solve the model, most of them faster than a solver alone. Each says what it supports."""
