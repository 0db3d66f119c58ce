"""The unit commitment as one mixed-integer program, in Pyomo."""
