"""Which leaves of a tree lie within which range of a feature.

The weights of such leaves add up to at most the indicator of that range. Taking the two sides of
each split, with the leaves under them, is enough to be exact. Taking every leaf of the tree that
lies within the range, and also ranges between two thresholds, gives a much tighter relaxation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cl_toolkit.constraints.tree.leaves import Leaves, Steps
from cl_toolkit.constraints.tree.thresholds import Thresholds
from cl_toolkit.formulation.affine import Indices, Mask

# The tighter rows grow with the square of a tree's leaves, so larger trees take the plain ones.
MAX_TIGHT_LEAVES = 128
OPEN = -1  # in place of a threshold, where a range has no start or no end

# A set of one tree's leaves is a row of words, with a bit for each leaf.
_WORD = np.dtype("<u8")
_BITS = 64


class Ranges(NamedTuple):
    """Ranges (start, end] between thresholds, each with some leaves that lie within it."""

    start: Indices
    end: Indices
    members: Indices  # entries of `Leaves`, range after range
    offsets: Indices  # range k has ``members[offsets[k] : offsets[k + 1]]``


class _Spans(NamedTuple):
    """For each leaf and each feature that it tests, the range that leads to it."""

    group: Indices  # one number for each (row, tree, feature), rising from 0
    entry: Indices
    start: Indices  # a threshold, or OPEN
    end: Indices  # a threshold, or one past them all


def of(leaves: Leaves, thresholds: Thresholds) -> list[Ranges]:
    """Return the ranges of the small trees, and those of the large ones."""
    steps = leaves.steps
    # Rows with the same bounds have the same ranges, so the first stands for them all.
    copies = len(leaves.lower) if _rows_are_alike(leaves, thresholds) else 1
    leaves_per_copy = len(leaves.node) // copies
    thresholds_per_copy = len(thresholds.input) // copies
    in_first_copy = steps.entry < leaves_per_copy
    small = leaves.rivals[steps.entry] <= MAX_TIGHT_LEAVES

    found = []
    for find, suits in ((_by_span, small), (_by_split, ~small)):
        wanted = suits & in_first_copy
        if wanted.any():
            ranges = find(leaves, steps.where(wanted), thresholds.of_step[wanted])
            found.append(_repeated(ranges, copies, leaves_per_copy, thresholds_per_copy))
    return found


def _rows_are_alike(leaves: Leaves, thresholds: Thresholds) -> bool:
    # With the same bounds, an integer input may still have fewer thresholds than a continuous one.
    counts = np.bincount(thresholds.input, minlength=leaves.lower.size).reshape(leaves.lower.shape)
    return all((table == table[0]).all() for table in (leaves.lower, leaves.upper, counts))


def _repeated(ranges: Ranges, copies: int, n_leaves: int, n_thresholds: int) -> Ranges:
    """Repeat ranges, each time for the next `n_leaves` leaves and `n_thresholds` thresholds."""
    copy = np.arange(copies)[:, None]

    def moved(threshold: Indices) -> Indices:
        return np.where(threshold == OPEN, OPEN, threshold + copy * n_thresholds).ravel()

    return Ranges(
        start=moved(ranges.start),
        end=moved(ranges.end),
        members=(ranges.members + copy * n_leaves).ravel(),
        offsets=np.append(0, ranges.offsets[1:] + copy * len(ranges.members)),
    )


def _by_split(leaves: Leaves, steps: Steps, threshold: Indices) -> Ranges:
    """Take each side of each split, with the leaves under it."""
    side = np.ravel_multi_index(
        (leaves.row[steps.entry], steps.split, steps.right), (*leaves.divides.shape, 2)
    )
    order = np.argsort(side, kind="stable")
    offsets = np.flatnonzero(_changes(side[order]))
    one_step = order[offsets]
    right = steps.right[one_step]
    return Ranges(
        start=np.where(right, threshold[one_step], OPEN),
        end=np.where(right, OPEN, threshold[one_step]),
        members=steps.entry[order],
        offsets=np.append(offsets, len(order)),
    )


def _by_span(leaves: Leaves, steps: Steps, threshold: Indices) -> Ranges:
    """Take each leaf's span, all above its start and all below its end, with the leaves within.

    `threshold` numbers the threshold of each step, rising within a feature.
    The leaves within (s, t] are those that start at s or later, and also end at t or earlier.
    """
    no_end = threshold.max() + 1
    spans = _spans(leaves, steps, threshold, no_end)
    first_leaf = leaves.starts[leaves.choice[spans.entry]]
    bit = spans.entry - first_leaf
    # Negated, the latest start comes first, so that both sets grow along their lists.
    starts = _SortedEnds.of(spans.group, -spans.start, bit, last=-OPEN)
    ends = _SortedEnds.of(spans.group, spans.end, bit, last=no_end)

    has_start = spans.start != OPEN
    has_end = spans.end != no_end
    has_both = has_start & has_end & (spans.start < spans.end)
    candidates = [
        (starts.of_span[has_start], ends.last_of_group[spans.group[has_start]]),
        (starts.last_of_group[spans.group[has_end]], ends.of_span[has_end]),
        (starts.of_span[has_both], ends.of_span[has_both]),
    ]
    shape = (len(starts.value), len(ends.value))
    pairs, _ = _distinct(np.concatenate([np.ravel_multi_index(each, shape) for each in candidates]))
    start, end = np.unravel_index(pairs, shape)

    within = starts.reached[start] & ends.reached[end]
    needed = ~_implied(ends.group[end], -starts.value[start], ends.value[end], within)
    start = start[needed]
    end = end[needed]
    within = within[needed]
    first_leaf_of_group = first_leaf[_changes(spans.group)]
    members, offsets = _listed(within, first_leaf_of_group[ends.group[end]])
    end_threshold = np.where(ends.value[end] == no_end, OPEN, ends.value[end])
    return Ranges(-starts.value[start], end_threshold, members, offsets)


def _implied(group: Indices, start: Indices, end: Indices, within: np.ndarray) -> Mask:
    """Mark each range (s, t] whose leaves all lie within two others, (s, m] and (m, t].

    Its row is the sum of theirs. Ranges of one group and start must stand together, by their end.
    """
    places = max(start.max(), end.max()) - OPEN + 1
    shape = (group.max() + 1, places, places)

    def key(group: Indices, start: Indices, end: Indices) -> Indices:
        return np.ravel_multi_index((group, start - OPEN, end - OPEN), shape)

    keys = key(group, start, end)
    by_key = np.argsort(keys)
    opens_run = _changes(group) | _changes(start)
    implied = np.zeros(len(keys), dtype=bool)
    whole = first = np.arange(len(keys))
    while (has_shorter := ~opens_run[first]).any():
        whole = whole[has_shorter]
        first = first[has_shorter] - 1
        wanted = key(group[whole], end[first], end[whole])
        second = by_key[np.searchsorted(keys, wanted, sorter=by_key).clip(max=len(keys) - 1)]
        covered = ((within[first] | within[second]) == within[whole]).all(axis=1)
        implied[whole[covered & (keys[second] == wanted)]] = True
    return implied


def _spans(leaves: Leaves, steps: Steps, threshold: Indices, no_end: int) -> _Spans:
    """Intersect the steps that each leaf takes on each feature."""
    tree_and_feature = np.ravel_multi_index(
        (leaves.choice[steps.entry], leaves.layout.feature[steps.split]),
        (len(leaves.starts), leaves.lower.shape[1]),
    )
    shape = (tree_and_feature.max() + 1, len(leaves.node))
    keys, span = _distinct(np.ravel_multi_index((tree_and_feature, steps.entry), shape))
    tree_and_feature, entry = np.unravel_index(keys, shape)
    start = np.full(len(keys), OPEN)
    end = np.full(len(keys), no_end)
    np.maximum.at(start, span[steps.right], threshold[steps.right])
    np.minimum.at(end, span[~steps.right], threshold[~steps.right])
    return _Spans(np.cumsum(_changes(tree_and_feature)) - 1, entry, start, end)


class _SortedEnds(NamedTuple):
    """The distinct values that each group's spans have at one end, in rising order."""

    group: Indices
    value: Indices
    reached: np.ndarray  # for each value, the set of its group's leaves that have it or a lower one
    of_span: Indices  # the place of each span's value
    last_of_group: Indices

    @classmethod
    def of(cls, group: Indices, value: Indices, bit: Indices, last: int) -> _SortedEnds:
        """Arrange spans by value. Every group also gets the value `last`, the greatest."""
        groups = np.arange(group[-1] + 1)
        least = value.min()
        shape = (len(groups), last - least + 1)
        own = np.ravel_multi_index((group, value - least), shape)
        top = np.ravel_multi_index((groups, last - least), shape)
        keys, place_of = _distinct(np.append(own, top))
        of_span, last_of_group = np.split(place_of, [len(own)])
        value_group, above_least = np.unravel_index(keys, shape)

        # A leaf has one value in its group, so adding sets unites them. The running total wraps
        # round, and taking off that of the earlier groups undoes it.
        word, place = np.divmod(bit, _BITS)
        with_value = np.zeros((word.max() + 1, len(keys)), dtype=_WORD)
        np.add.at(with_value, (word, of_span), np.uint64(1) << place.astype(np.uint64))
        running = np.cumsum(with_value.T, axis=0)
        before_group = (running - with_value.T)[_changes(value_group)]
        reached = running - before_group[value_group]
        return cls(value_group, above_least + least, reached, of_span, last_of_group)


def _listed(sets: np.ndarray, first_leaf: Indices) -> tuple[Indices, Indices]:
    """Spell out sets of leaves as (members, offsets). Bit 0 of a set is its `first_leaf`."""
    sizes = np.bitwise_count(sets).sum(axis=1, dtype=np.intp)
    as_bytes = np.ascontiguousarray(sets, dtype=_WORD).view(np.uint8)
    is_member = np.unpackbits(as_bytes, axis=1, bitorder="little").view(bool)
    first_bit = np.arange(len(sets)) * is_member.shape[1]
    members = np.flatnonzero(is_member)
    members += np.repeat(first_leaf - first_bit, sizes)
    return members, np.append(0, np.cumsum(sizes))


def _distinct(keys: Indices) -> tuple[Indices, Indices]:
    """Return the distinct keys in order, and each key's place among them."""
    # The keys come in long rising runs, on which this sort is five times as fast as np.unique's.
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    is_new = _changes(ordered)
    place = np.empty_like(order)
    place[order] = np.cumsum(is_new) - 1
    return ordered[is_new], place


def _changes(ordered: Indices) -> np.ndarray:
    """Mark the first of each run of equal numbers."""
    return np.append(True, ordered[1:] != ordered[:-1])
