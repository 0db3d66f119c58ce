"""Solve one day's unit commitment. `stages` is the table of the route, and `methods` the entry.

``docs/island/methods.md`` explains the algorithms, and lists the works that the docstrings cite.
"""
