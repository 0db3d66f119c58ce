"""The pattern search: each period is costed under each on/off pattern, and a path is sought.

To *price* a pattern is to find its cheapest dispatch. These arguments recur:

grid
    The groups of identical units, and the numbering of their patterns.
periods, counts
    A case a row: its period, and how many assets of each group are online in it.
allowance_mw
    By period and asset, the most that may be shed for its outage.
"""
