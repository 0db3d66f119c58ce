"""scikit-learn's transformers, each as a list of stages that run one after another."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special
from sklearn import cross_decomposition, decomposition, impute, preprocessing, random_projection
from sklearn.compose import ColumnTransformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectorMixin
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import FeatureUnion, Pipeline

from cl_toolkit.constraints.algebra import identity, in_series
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.categories import is_missing
from cl_toolkit.constraints.clipping import ClipConstraint
from cl_toolkit.constraints.encoding import EncodingConstraint, side_by_side
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.constraints.link import LinkConstraint
from cl_toolkit.constraints.parallel import ParallelConstraint
from cl_toolkit.constraints.polynomial import PolynomialConstraint
from cl_toolkit.constraints.scaling import OPERATIONS, ScalingConstraint
from cl_toolkit.converters.common import refuse, unfitted
from cl_toolkit.converters.registry import refuse_overrides
from cl_toolkit.converters.sklearn import bases, encoders
from cl_toolkit.errors import UnknownModelError
from cl_toolkit.formulation.affine import Floats

Stages = Sequence[LearnedConstraint]

# A power of two divides exactly, and one this large leaves no trace of an intercept's rounding.
_LONG_STEP = 2.0**40
_PROJECTIONS = (
    decomposition.PCA,
    decomposition.IncrementalPCA,
    decomposition.TruncatedSVD,
    decomposition.FactorAnalysis,
    decomposition.FastICA,
    decomposition.SparsePCA,
    decomposition.MiniBatchSparsePCA,
    cross_decomposition.PLSRegression,
    cross_decomposition.PLSCanonical,
    cross_decomposition.PLSSVD,
    cross_decomposition.CCA,
    random_projection.GaussianRandomProjection,
    random_projection.SparseRandomProjection,
    LinearDiscriminantAnalysis,
)
_SCALERS = (
    preprocessing.StandardScaler,
    preprocessing.RobustScaler,
    preprocessing.MinMaxScaler,
    preprocessing.MaxAbsScaler,
)

# A target's function and its inverse, which is the named link of a multiple of the score.
_TARGET_FUNCTIONS = (
    (np.log, np.exp, "exp", 1.0),
    (np.log2, np.exp2, "exp", np.log(2.0)),
    (np.log10, special.exp10, "exp", np.log(10.0)),
    (np.log1p, np.expm1, "expm1", 1.0),
    (special.logit, special.expit, "logistic", 1.0),
    (np.sqrt, np.square, "power", 1.0),
)


def leaves(transformer: Any) -> list[Any]:
    """List the transformers that run in turn, without wrappers and placeholders."""
    if transformer is None or isinstance(transformer, str):
        return []
    if isinstance(transformer, FrozenEstimator):
        return leaves(transformer.estimator)
    if isinstance(transformer, Pipeline):
        refuse_overrides(transformer, Pipeline)
        return [leaf for _, step in transformer.steps for leaf in leaves(step)]
    return [transformer]


def stages(transformer: Any) -> Stages:
    """Convert a transformer. One that changes nothing has no stages."""
    return [stage for leaf in leaves(transformer) for stage in _read(leaf)]


def inverse_stages(transformer: Any, width: int) -> Stages:
    """Convert the ``inverse_transform`` of a target's transformer, which gave `width` columns."""
    result: list[LearnedConstraint] = []
    for leaf in reversed(leaves(transformer)):
        if isinstance(leaf, preprocessing.FunctionTransformer) and leaf.inverse_func is None:
            continue
        if isinstance(leaf, _SCALERS):
            scaling: Any = _read(leaf)[0]  # clip=True, a later stage, is not undone
            undone = (scaling.add, scaling.multiply, scaling.divide, scaling.subtract)
            result.append(ScalingConstraint(scaling.n_inputs, scaling.columns, *undone))
        elif isinstance(leaf, _PROJECTIONS):
            result.append(_measured(leaf.inverse_transform, _read(leaf)[0].n_outputs))
        elif link := _inverse_link(leaf, result[-1].n_outputs if result else width):
            result += link
        else:
            raise refuse(
                leaf,
                "maps the target back through a function that is neither linear nor a known link",
                "Embed the fitted regressor_, whose output is the transformed target",
            )
    return result


def _inverse_link(leaf: Any, width: int) -> Stages:
    """Recognise a function by either direction. `convert` checks the result, as for a lambda."""
    if not isinstance(leaf, preprocessing.FunctionTransformer) or leaf.inv_kw_args:
        return []
    for forward, inverse, function, factor in _TARGET_FUNCTIONS:
        if leaf.inverse_func is inverse or leaf.func is forward:
            link = LinkConstraint(width, function, 2.0 if function == "power" else 1.0)
            return [link] if factor == 1 else [replace(identity(width), multiply=factor), link]
    return []


def gives_sparse(transformer: Any) -> bool:
    """Tell whether a transformer that converts turns a dense table into a sparse matrix."""
    is_sparse = False
    for leaf in leaves(transformer):
        if isinstance(leaf, ColumnTransformer):
            is_sparse = leaf.sparse_output_
        elif isinstance(leaf, FeatureUnion):
            is_sparse |= any(gives_sparse(branch) for _, branch in leaf.transformer_list)
        elif isinstance(leaf, _PROJECTIONS):
            is_sparse = False
        else:
            is_sparse |= getattr(leaf, "encode", None) == "onehot"
            is_sparse |= getattr(leaf, "sparse_output", False)
    return is_sparse


def _read(transformer: Any) -> Stages:
    if isinstance(transformer, preprocessing.FunctionTransformer) and transformer.func is None:
        refuse_overrides(transformer, preprocessing.FunctionTransformer)
        return []
    for known, read in _READERS.items():
        if isinstance(transformer, known):
            refuse_overrides(transformer, known)
            if known is not FeatureUnion and not hasattr(transformer, "n_features_in_"):
                raise unfitted(transformer)
            return read(transformer)
    raise UnknownModelError(
        f"{type(transformer).__name__} is not a supported piecewise-linear transformer. Use a "
        "scaler, an encoder, PCA, KBinsDiscretizer or SplineTransformer(degree=1), or "
        "transform the inputs yourself and embed the steps that follow it."
    )


def _scale(scaler: Any, limits: tuple[float, float] | None = None, **operations: Any) -> Stages:
    width = scaler.n_features_in_
    given = {name: value for name, value in operations.items() if value is not None}
    scaling = ScalingConstraint(width, np.arange(width), **given)
    if limits and getattr(scaler, "clip", False):
        return [scaling, ClipConstraint(width, *limits)]
    return [scaling]


def _selector(selector: Any) -> Stages:
    return [ScalingConstraint(selector.n_features_in_, selector.get_support(indices=True))]


def _imputer(imputer: Any) -> Stages:
    """Pass on the columns that the imputer keeps: an input of a solver is never missing."""
    missing = imputer.missing_values
    if not is_missing(missing):
        cause = f"replaces the {'text' if isinstance(missing, str) else 'number'} {missing}"
        raise refuse(imputer, cause, "Mark missing values as NaN, and refit with the default")
    width = imputer.n_features_in_
    # Each column shows by its number where it goes. An indicator of missing values stays 0.
    takes_text = getattr(imputer, "statistics_", np.empty(0)).dtype == object
    numbers = np.arange(1.0, width + 1).astype(object if takes_text else float)
    source = bases.transform(imputer, numbers[None])[0].astype(np.intp) - 1
    if (source >= 0).all():
        return [ScalingConstraint(width, source)]
    return [LinearConstraint(source[:, None] == np.arange(width), 0.0)]


def _measured(function: Callable[[Floats], Any], width: int) -> LinearConstraint:
    """Read an affine function off its values, so that whitening and the like need no code."""
    values = np.asarray(function(_LONG_STEP * np.eye(width + 1, width)), dtype=float)
    return LinearConstraint((values[:-1] - values[-1]).T / _LONG_STEP, values[-1])


def _projection(projection: Any) -> Stages:
    return [_measured(lambda x: bases.transform(projection, x), projection.n_features_in_)]


def _columns(transformer: Any) -> Stages:
    branches = []
    for name, branch, _ in transformer.transformers_:
        columns = transformer._transformer_to_input_indices[name]
        if not _is_dropped(branch) and len(columns):
            branches.append((name, columns, stages(branch)))
    return _side_by_side(transformer, transformer.n_features_in_, branches)


def _union(union: Any) -> Stages:
    kept = {name: branch for name, branch in union.transformer_list if not _is_dropped(branch)}
    read = {name: stages(branch) for name, branch in kept.items()}
    widths = (getattr(leaf, "n_features_in_", None) for leaf in first_leaves(union))
    width = next(filter(None, widths), None)
    if width is None:
        raise unfitted(union)
    return _side_by_side(union, width, [(name, range(width), read[name]) for name in kept])


def first_leaves(transformer: Any) -> list[Any]:
    """List the transformers that see the raw inputs."""
    first = leaves(transformer)[:1]
    if first and isinstance(first[0], FeatureUnion):
        return [leaf for _, branch in first[0].transformer_list for leaf in first_leaves(branch)]
    return first


def _is_dropped(branch: Any) -> bool:
    return isinstance(branch, str) and branch == "drop"


def _side_by_side(owner: Any, width: int, branches: list[tuple[str, Any, Stages]]) -> Stages:
    """Join branches, each given as its name, its columns and its stages."""
    chains: list[list[Any]] = []
    for name, columns, steps in branches:
        chain = [ScalingConstraint(width, columns), *steps]
        weight = (owner.transformer_weights or {}).get(name)
        if weight is not None:
            if np.any(np.asarray(weight) <= 0):
                cause = f"has transformer_weights of {weight} for {name!r}, which is not positive"
                raise refuse(owner, cause, "Refit with a positive weight, or drop the branch")
            chain.append(replace(identity(chain[-1].n_outputs), multiply=weight))
        chains.append(chain)
    absorbable = ScalingConstraint | EncodingConstraint
    if not all(isinstance(step, absorbable) for chain in chains for step in chain):
        return [ParallelConstraint([in_series(chain) for chain in chains])]
    columns = [column for chain in chains for column in chain[0].columns]
    return [ScalingConstraint(width, columns), *_in_step(chains)]


def _in_step(chains: list[list[Any]]) -> Stages:
    """Run all but the first step of each chain in layers of one kind, which trees can absorb.

    Encoders go first, so that every other scaler comes right before the trees.
    """
    widths = [chain[0].n_outputs for chain in chains]
    waiting = [chain[1:] for chain in chains]
    layers: list[LearnedConstraint] = []
    while any(waiting):
        due = [any(isinstance(step, EncodingConstraint) for step in steps) for steps in waiting]
        if not any(due):
            due = [bool(steps) for steps in waiting]
        heads = [steps[0] if go else None for steps, go in zip(waiting, due, strict=True)]
        encodes = any(isinstance(head, EncodingConstraint) for head in heads)
        layer: list[Any] = []
        for steps, head, width in zip(waiting, heads, widths, strict=True):
            if isinstance(head, EncodingConstraint if encodes else ScalingConstraint):
                layer.append(steps.pop(0))
            else:
                layer.append(
                    EncodingConstraint(width, range(width)) if encodes else identity(width)
                )
        layers.append(side_by_side(layer) if encodes else _one_scaler(layer))
        widths = [step.n_outputs for step in layer]
    return layers


def _one_scaler(layer: list[ScalingConstraint]) -> ScalingConstraint:
    """Join scalers that each have inputs of their own."""
    starts = np.cumsum([0, *(step.n_inputs for step in layer)])
    columns = np.concatenate([step.columns + at for step, at in zip(layer, starts, strict=False)])
    numbers = [np.concatenate([getattr(step, name) for step in layer]) for name in OPERATIONS]
    return ScalingConstraint(int(starts[-1]), columns, *numbers)


_READERS: dict[type, Callable[[Any], Stages]] = {
    # StandardScaler keeps mean_ also when with_mean is off and it does not subtract it.
    preprocessing.StandardScaler: lambda s: _scale(
        s, subtract=s.mean_ if s.with_mean else None, divide=s.scale_ if s.with_std else None
    ),
    preprocessing.RobustScaler: lambda s: _scale(s, subtract=s.center_, divide=s.scale_),
    preprocessing.MinMaxScaler: lambda s: _scale(s, s.feature_range, multiply=s.scale_, add=s.min_),
    preprocessing.MaxAbsScaler: lambda s: _scale(s, (-1.0, 1.0), divide=s.scale_),
    preprocessing.KBinsDiscretizer: lambda binner: [bases.bins(binner)],
    preprocessing.Binarizer: lambda binarizer: [bases.above_threshold(binarizer)],
    preprocessing.SplineTransformer: lambda splines: [bases.hat_functions(splines)],
    preprocessing.PolynomialFeatures: lambda terms: [PolynomialConstraint(terms.powers_)],
    preprocessing.OneHotEncoder: lambda encoder: [encoders.encoding(encoder)],
    preprocessing.OrdinalEncoder: lambda encoder: [encoders.encoding(encoder)],
    preprocessing.TargetEncoder: lambda encoder: [encoders.encoding(encoder)],
    SelectorMixin: _selector,
    impute.SimpleImputer: _imputer,
    impute.KNNImputer: _imputer,
    ColumnTransformer: _columns,
    FeatureUnion: _union,
    **dict.fromkeys(_PROJECTIONS, _projection),
}
