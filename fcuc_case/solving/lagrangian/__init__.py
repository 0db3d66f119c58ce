"""Lagrangian relaxation for large fleets, by decomposition (Guignard and Kim, 1987).

The commitment is stated twice: once for the periods, which hold the load and the outages, and once
for the units, which hold the start costs and the minimum times. A multiplier for each period and
unit relaxes the equality of the two. Each period and each unit is then solved alone, and the sum
of their optima is a lower bound.

The periods' compiled functions share these arguments:

periods, t
    The data of all periods, and the one in question.
status
    What is decided of each asset: ``OFF``, ``ON`` or ``FREE``.
online
    A pattern, as 0 or 1 for each asset.
multipliers_eur
    What each asset is credited with for being online. A *net* cost is less that credit.
box
    The least and the most of each sum over the assets online.
total_mw
    The least that the assets supply together.
work, search, curves, ellipsoid
    Room to work in, since compiled code makes no arrays.
"""
