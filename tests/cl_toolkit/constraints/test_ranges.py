"""The leaves within each range, against a walk down each tree."""

import numpy as np
import pytest
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor

import cl_toolkit as cl
from cl_toolkit.constraints.tree import ranges
from cl_toolkit.constraints.tree.leaves import Leaves
from cl_toolkit.constraints.tree.thresholds import place


def spans_by_walking(leaves, thresholds):
    """Map (row and tree, input) to each leaf's (start, end], as numbers of thresholds."""
    groups = {}
    for entry, right, at in zip(
        leaves.steps.entry, leaves.steps.right, thresholds.of_step, strict=True
    ):
        spans = groups.setdefault((leaves.choice[entry], thresholds.input[at]), {})
        start, end = spans.get(entry, (-1, np.inf))
        spans[entry] = (max(start, at), end) if right else (start, min(end, at))
    return groups


@pytest.mark.parametrize(
    ("upper", "whole"),
    [([9, 9, 9], [0, 0, 0]), ([9, 9, 9], [0, 1, 0]), ([9, 6, 0], [0, 0, 0])],
    ids=["rows alike", "one row of integers", "other bounds"],
)
def test_each_range_lists_the_leaves_within_it(upper, whole):
    X, y = make_friedman1(400, 5, random_state=0)
    forest = RandomForestRegressor(3, max_leaf_nodes=100, random_state=0)  # more than one word
    trees, formulation = cl.convert(forest.fit(9 * X, y)), cl.Formulation()
    inputs = formulation.variables(np.zeros((3, 5)), np.array(upper)[:, None])
    leaves = Leaves.within(trees._layout, inputs.lower, inputs.upper)
    thresholds = place(formulation, inputs, leaves, np.repeat(whole, 5) == 1)

    expected = []
    for spans in spans_by_walking(leaves, thresholds).values():
        wanted = {(start, end) for start, end in spans.values() if start < end}
        wanted |= {(start, np.inf) for start, _ in spans.values()}
        wanted |= {(-1, end) for _, end in spans.values()}
        within = {
            (start, end): {leaf for leaf, (a, b) in spans.items() if start <= a and b <= end}
            for start, end in wanted - {(-1, np.inf)}
        }
        for (start, end), inside in within.items():
            halves = [((start, middle), (middle, end)) for middle, _ in within]
            is_a_sum = any(
                a in within and b in within and within[a] | within[b] == inside for a, b in halves
            )
            if not is_a_sum:
                expected.append((start, -1 if end == np.inf else end, sorted(inside)))

    (found,) = ranges.of(leaves, thresholds)
    members = [part.tolist() for part in np.split(found.members, found.offsets[1:-1])]
    assert sorted(zip(found.start, found.end, members, strict=True)) == sorted(expected)
