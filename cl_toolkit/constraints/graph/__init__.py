"""Networks of any shape: sparse layers, each of which may read all that came before it."""

from cl_toolkit.constraints.graph.family import GraphConstraint

__all__ = ["GraphConstraint"]
