"""The one statement of the unit commitment: a named Pyomo model, a file a component."""
