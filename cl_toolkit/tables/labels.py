"""Match the labels along an axis: features by name, and rows with each other."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

from cl_toolkit.errors import InputError, MissingFeaturesError

_SHOWN = 4  # labels to quote in a message


@dataclass(frozen=True, eq=False)
class Axis:
    """The labels along one axis of a container.

    Attributes
    ----------
    labels : sequence
        One for each entry. A label of several levels is a tuple.
    levels : tuple
        The names of those levels, if they have any.
    """

    labels: Sequence[Any]
    levels: tuple[Hashable, ...] = ()

    def __len__(self) -> int:
        return len(self.labels)

    def __str__(self) -> str:
        shown = [repr(label) for label in self.labels[:_SHOWN]]
        return "[" + ", ".join(shown + ["..."] * (len(self) > _SHOWN)) + "]"

    @property
    def counts(self) -> bool:
        """Whether the labels are just 0, 1, 2 and so on, as those of an unlabelled frame are."""
        return all(
            isinstance(label, Integral) and label == place
            for place, label in enumerate(self.labels)
        )

    @property
    def has_text(self) -> bool:
        """Whether any label is a string, and so may be meant as the name of a feature."""
        return any(isinstance(label, str) for label in self.labels)

    @property
    def depth(self) -> int:
        """Length of the labels if they are all tuples of one length, and otherwise 0."""
        lengths = {len(label) if isinstance(label, tuple) else 0 for label in self.labels}
        return lengths.pop() if len(lengths) == 1 else 0

    def level(self, number: int) -> Axis:
        """Return one part of each of the tuples."""
        return Axis([label[number] for label in self.labels])

    def named(self, names: Sequence[str] | None) -> int:
        """Count the features that these labels name."""
        if not names:
            return 0
        text = {label for label in self.labels if isinstance(label, str)}
        return len((text | set(map(_respelled, text))) & set(names))

    def with_levels_of(self, other: Axis) -> Axis:
        """Put named levels in the order that another axis has them."""
        same_names = set(self.levels) == set(other.levels)
        distinct = len(set(self.levels) - {None}) == len(self.levels) > 1
        if not (same_names and distinct):
            return self
        order = [self.levels.index(level) for level in other.levels]
        labels = [tuple(label[at] for at in order) for label in self.labels]
        return Axis(labels, other.levels)


@dataclass(eq=False)
class Alignment:
    """Brings the axes of several containers into the order of the first that has labels.

    Labels that merely count from 0 go by position beside labels that have none of those numbers,
    such as times. Any other difference is refused.

    Attributes
    ----------
    what : str
        What lies along the axis, for messages.
    known : list of Axis
        Each way in which the entries are labelled, in their final order.
    """

    what: str
    known: list[Axis] = field(default_factory=list)

    def has(self, axis: Axis) -> bool:
        """Tell whether the entries go by these labels, in any order."""
        return any(_same_labels(axis, each) for each in self.known)

    def order(self, axis: Axis | None) -> list[int] | slice:
        """Return the index that puts a container's entries in order, and note its labels."""
        if axis is None:
            return slice(None)
        for each in self.known:
            if _same_labels(axis, each):
                return self._permutation(axis.with_levels_of(each), each)
        for each in self.known:
            if not _pair_by_position(axis, each):
                raise InputError(
                    f"The {self.what} have different coordinates: {len(each)} labelled {each}, "
                    f"and {len(axis)} labelled {axis}. Select the same labels in each, or pass "
                    "lists or NumPy arrays to pair them by position."
                )
        self.known.append(axis)
        return slice(None)

    def spread(self, axis: Axis | None) -> list[int] | slice:
        """As `order`, but one entry serves for all, unless it has the label of one of them."""
        if axis is not None and len(axis) == 1:
            names_one = any(axis.labels[0] in each.labels for each in self.known)
            if axis.counts or not names_one:
                return slice(None)
        return self.order(axis)

    def _permutation(self, axis: Axis, wanted: Axis) -> list[int] | slice:
        if list(axis.labels) == list(wanted.labels):
            return slice(None)
        places = {label: place for place, label in enumerate(axis.labels)}
        if not len(places) == len(axis) == len(wanted):
            raise InputError(
                f"The {self.what} cannot be matched, since a label is repeated in {axis} or "
                f"{wanted}. Make the labels distinct, or give each the same order."
            )
        return [places[label] for label in wanted.labels]

    def copy(self) -> Alignment:
        """Return an alignment that can take further labels without changing this one."""
        return replace(self, known=list(self.known))


def _same_labels(axis: Axis, other: Axis) -> bool:
    return set(axis.with_levels_of(other).labels) == set(other.labels)


def _pair_by_position(axis: Axis, other: Axis) -> bool:
    unrelated = set(axis.labels).isdisjoint(other.labels)
    return len(axis) == len(other) and unrelated and (axis.counts or other.counts)


def _respelled(label: Any) -> Any:
    """Spell a name as LightGBM stores it, with underscores in place of its spaces."""
    return label.replace(" ", "_") if isinstance(label, str) else label


def spelled_as(wanted: Sequence[Any], given: Sequence[Any]) -> list[Any]:
    """Return the given labels, in the spelling of the wanted ones where only that differs."""
    return [
        new if new in wanted and old not in wanted and new not in given else old
        for old, new in zip(given, map(_respelled, given), strict=True)
    ]


def positions(wanted: Sequence[str], given: Sequence[Any]) -> list[int]:
    """Find each feature among labelled columns."""
    given = spelled_as(wanted, list(given))
    missing = [name for name in wanted if name not in given]
    if missing:
        error = MissingFeaturesError(
            f"The inputs lack the features {missing}: they have {given}. Rename them, or pass an "
            f"unlabelled array in the order {list(wanted)}."
        )
        error.missing = tuple(missing)
        raise error
    repeated = [name for name in wanted if given.count(name) > 1]
    if repeated:
        raise InputError(f"The inputs have several columns named {repeated}. Keep one of each.")
    return [given.index(name) for name in wanted]
