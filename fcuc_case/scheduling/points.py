"""The operating points of a schedule, which are worked out where the search needs them too."""

from fcuc_case.solving.points import points_of, stored_mwh

__all__ = ["points_of", "stored_mwh"]
