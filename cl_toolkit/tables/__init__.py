"""Any container as a table of (rows, features), in which every label is matched or refused.

`containers` reads a container into an array with labels, `labels` matches labels, and `arranging`
decides what is a row and what is a feature. `tensors` spreads a network's named inputs over their
features. None of them looks at what a cell holds, and none imports a library of tables.
"""
