"""How a network ends: in plain outputs, in a sigmoid or a softmax, or in a class.

Neither function is piecewise-linear. As the last step, though, each is a classifier's link, so a
trace keeps the scores before it and allows only steps that move the probabilities about.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.link import linked
from cl_toolkit.converters import common
from cl_toolkit.converters._networks import tracing
from cl_toolkit.converters._networks.tracing import Tensor, Tracer
from cl_toolkit.errors import UnknownModelError
from cl_toolkit.formulation.affine import Affine, Indices


@dataclass(frozen=True, eq=False)
class Probabilities:
    """A tensor that came out of a sigmoid or a softmax.

    Attributes
    ----------
    scores : Affine
        What went in, for each element.
    function : str
        The framework's name for it.
    places : numpy.ndarray or None
        For a softmax, each element's position when the classes are the last axis. None where each
        element is the sigmoid of its score, as it also is in a softmax of two.
    n_classes : int
        The number of classes of a softmax.
    """

    scores: Affine
    function: str
    places: Indices | None = None
    n_classes: int = 0

    @property
    def shape(self) -> tuple[int, ...]:
        """Shape of the tensor."""
        return self.scores.shape

    @property
    def size(self) -> int:
        """Number of elements."""
        return self.scores.size

    @property
    def is_log(self) -> bool:
        """Whether the elements are the logarithms of the probabilities."""
        return self.function.lower().startswith("log")

    @property
    def is_sigmoid(self) -> bool:
        """Whether each element is the sigmoid of its score."""
        return self.places is None and not self.is_log

    def take(self, positions: Any) -> Probabilities:
        """Pick elements by their flat positions."""
        at = np.asarray(positions, dtype=np.intp)
        places = None if self.places is None else np.take(self.places, at)
        return replace(self, scores=self.scores.take(at), places=places)

    def reshape(self, *shape: int) -> Probabilities:
        """Return the same elements in another shape."""
        return self.take(np.arange(self.size).reshape(shape))

    def adds_up_to_one(self) -> bool:
        """Tell whether the last axis holds the probability of every class."""
        if self.places is None:
            return self.is_sigmoid and _are_opposites(self.scores)
        return not self.is_log and _holds_every_class(self)


@dataclass(frozen=True, eq=False)
class Label:
    """The class of the greatest of some `scores`, which have the shape (rows, classes)."""

    scores: Affine
    classes: Any
    are_probabilities: bool = False


def softmax(x: Affine, axis: int, function: str) -> Probabilities:
    """Apply a softmax or its logarithm along an axis."""
    n_classes = x.shape[axis]
    if n_classes == 1:
        raise UnknownModelError(
            f"The network takes the {function} of a single value, which is a constant. Take it "
            "along the axis of the classes, or use a sigmoid."
        )
    if n_classes == 2:
        return Probabilities(x - tracing.rearrange(lambda at: np.flip(at, axis), x), function)
    classes_last = np.moveaxis(x.constant, axis, -1).shape
    places = np.moveaxis(np.arange(x.size).reshape(classes_last), -1, axis)
    return Probabilities(x, function, places, n_classes)


def ended(*tensors: Any) -> bool:
    """Tell whether any of the tensors, or any in a list of them, is past the last linear step."""
    return any(
        ended(*each) if isinstance(each, list) else isinstance(each, Probabilities | Label)
        for each in tensors
    )


def not_last(operation: str, *tensors: Any) -> UnknownModelError:
    """Build the error for an operation on probabilities or on a class."""
    flat = [part for each in tensors for part in (each if isinstance(each, list) else [each])]
    function = next((each.function for each in flat if isinstance(each, Probabilities)), "ArgMax")
    return UnknownModelError(
        f"The network uses {function} before {operation}. That is not piecewise-linear, so it can "
        "only be the last step. Refit with ReLU in its place, or embed the part up to it."
    )


def concatenate(tensors: Sequence[Any], axis: int, operation: str) -> Probabilities:
    """Join the outputs of sigmoids."""
    if not all(isinstance(each, Probabilities) and each.is_sigmoid for each in tensors):
        raise not_last(operation, *tensors)
    return replace(tensors[0], scores=tracing.concatenate([each.scores for each in tensors], axis))


def subtract(first: Any, second: Any, operation: str) -> Probabilities:
    """Take ``1 - p``, which is the sigmoid of the opposite score."""
    is_sigmoid = isinstance(second, Probabilities) and second.is_sigmoid
    if not is_sigmoid or np.size(first) != 1 or np.any(first != 1):
        raise not_last(operation, first, second)
    return replace(second, scores=-second.scores)


def finish(tracer: Tracer, outputs: Sequence[Tensor], names: Any) -> LearnedConstraint:
    """Return the network that has these outputs, and these `names` for its features."""
    labels = [each for each in outputs if isinstance(each, Label)]
    others = [each for each in outputs if not isinstance(each, Label)]
    if labels:
        if len(labels) > 1 or len(others) != 1:
            raise _unclear_label()
        return _labelled(tracer, labels[0], others[0], names)
    if not ended(*outputs):
        return tracer.finish(outputs, names)
    if len(outputs) == 1:
        return _through_link(tracer, outputs[0], names)
    if not all(isinstance(each, Probabilities) and each.is_sigmoid for each in outputs):
        raise UnknownModelError(
            "The network has a sigmoid or a softmax on one output, beside another output of "
            "another kind. Embed them one at a time, with convert(network, outputs=[name])."
        )
    joined = concatenate([each.reshape(-1) for each in outputs], 0, "its outputs")
    return _through_link(tracer, joined, names)


def _through_link(
    tracer: Tracer, output: Probabilities, names: Any, classes: Any = None
) -> LearnedConstraint:
    output = output.reshape(-1)
    scores = output.scores
    if output.places is not None and _holds_every_class(output):
        return common.classifier(tracer.finish([scores], names), "softmax", classes)
    is_pair = output.places is None and _are_opposites(scores)
    if is_pair or (output.is_sigmoid and output.size == 1):
        return common.classifier(tracer.finish([scores[-1:]], names), "logit", classes)
    if not output.is_sigmoid:
        raise UnknownModelError(
            f"The network's output is not one whole {output.function}, but a part of one or "
            "several of them. Return the scores before it, or one probability for each class."
        )
    if classes is not None:
        return common.classifier(tracer.finish([scores], names), "logit", classes)
    return linked(tracer.finish([scores], names), "logistic")


def _labelled(tracer: Tracer, label: Label, output: Tensor, names: Any) -> LearnedConstraint:
    """Read a classifier that gives its class, and also the scores or probabilities behind it."""
    has_link = isinstance(output, Probabilities)
    scores = Affine.of(output.scores if has_link else output).reshape(-1)
    deciding = label.scores.reshape(-1)
    if has_link and output.n_classes == 0 and output.size == deciding.size == 2:
        # A softmax of two holds the differences of the scores.
        fits = _is_zero(scores[1] - scores[0] - 2 * (deciding[1] - deciding[0]))
        fits = fits or _is_zero(scores - deciding)
    elif scores.size == 1:
        fits = _are_opposites(deciding) and _is_zero(scores - deciding[1])
    else:
        fits = scores.size == deciding.size and _is_zero(scores - deciding)
    if not fits:
        raise _unclear_label()
    if has_link:
        return _through_link(tracer, output, names, label.classes)
    link = "identity" if label.are_probabilities else None
    if link and scores.size == 2:
        scores = scores[1:]
    return common.classifier(tracer.finish([scores], names), link, label.classes)


def _unclear_label() -> UnknownModelError:
    return UnknownModelError(
        "The network gives a class, but not beside one output of the scores that decide it. "
        "Export those scores, or pick them with convert(network, outputs=[name])."
    )


def _holds_every_class(x: Probabilities) -> bool:
    """Tell whether the last axis is one softmax."""
    if x.places is None or x.shape[-1:] != (x.n_classes,):
        return False
    places = np.sort(x.places, axis=-1)
    first = places[..., :1] // x.n_classes * x.n_classes
    return bool((places == first + np.arange(x.n_classes)).all())


def _are_opposites(scores: Affine) -> bool:
    """Tell whether the last axis holds a score and its negative."""
    return scores.shape[-1:] == (2,) and _is_zero(scores.sum(axis=-1))


def _is_zero(x: Affine) -> bool:
    return not (x.matrix.count_nonzero() or x.constant.any())
