"""Hand to gurobi-machinelearning what only it can embed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import gurobipy as gp
import numpy as np
from gurobi_ml import add_predictor_constr
from gurobi_ml.exceptions import GurobiMLError

from cl_toolkit.backends.base import Backend, unsolved
from cl_toolkit.constraints.classifier import ClassifierConstraint
from cl_toolkit.constraints.multiclass import MulticlassConstraint
from cl_toolkit.constraints.tree import TreeConstraint
from cl_toolkit.converters.registry import convert
from cl_toolkit.errors import ToolkitError, UnknownModelError, UnsupportedModelError
from cl_toolkit.formulation.affine import interval_product
from cl_toolkit.formulation.program import Size
from cl_toolkit.gurobi_bridge import register
from cl_toolkit.gurobi_bridge.probing import as_table, disagreement, prediction
from cl_toolkit.inputs.expressions import is_number
from cl_toolkit.inputs.reading import Inputs, arrange_inputs, read_cells
from cl_toolkit.verification import Verification, changed_input

_LISTS = ("getVars", "getConstrs", "getQConstrs", "getGenConstrs", "getSOSs")


def delegate(
    backend: Backend, predictor: Any, inputs: Any, name: str | None, plain: bool, refusal: Exception
) -> tuple[Any, Size, Callable[[float, Any], Verification], Callable[[], None]]:
    """Embed through gurobi-machinelearning: (outputs, size, verify, remove).

    `plain` says that no option of `embed` is set, and `refusal` why the toolkit declined.
    """
    if not plain:
        raise UnsupportedModelError(
            f"{refusal} gurobi-machinelearning may take it, but without any option except name=."
        )
    _refuse_inexact(predictor)
    register()
    model = backend.model
    names = getattr(predictor, "feature_names_in_", None)
    names = None if names is None else tuple(names)
    table = arrange_inputs(backend, inputs, getattr(predictor, "n_features_in_", None), names)
    given = read_cells(backend, table, names)
    before = [len(getattr(model, items)()) for items in _LISTS]

    def added() -> list[list[Any]]:
        model.update()
        return [
            getattr(model, items)()[count:] for items, count in zip(_LISTS, before, strict=True)
        ]

    def remove(groups: list[list[Any]]) -> None:
        for group in reversed(groups):
            model.remove(group)
        model.update()

    try:
        _require_agreement(model, predictor, names, given)
        variables = _variables(model, given.cells)
        options = {"name": name} if name else {}
        handle = add_predictor_constr(model, predictor, as_table(variables, names), **options)
    except BaseException as error:
        remove(added())
        if isinstance(error, ToolkitError) or not isinstance(error, Exception):
            raise
        raise UnsupportedModelError(f"{refusal} {_explain(error)}") from error
    new = added()
    binaries = sum(variable.VType == gp.GRB.BINARY for variable in new[0])
    output = handle.output.reshape(len(variables), -1)

    def verify(tolerance: float, result: Any) -> Verification:
        backend.use_result(result)
        if not model.SolCount:
            raise unsolved()
        solved = np.array([backend.value(variable) for variable in given.terms.variables])
        x, changed = given.values(backend, solved)
        predicted = prediction(predictor, x, names)
        if predicted is not None:
            misses = np.abs(output.X - predicted)
        else:  # it alone knows how to call this model, and it reports only the distance
            misses = np.reshape(handle.get_error(), output.shape).astype(float)
            misses[changed.any(axis=1)] = np.inf  # it would judge the inputs that it was given
            predicted = np.where(misses <= tolerance * (1 + np.abs(output.X)), output.X, np.nan)
        verdict = Verification._of(x, output.X, predicted, misses, tolerance)
        if changed.any() and not verdict:
            return replace(verdict, advice=changed_input(given, changed))
        return verdict

    return output, Size(len(new[0]), binaries, sum(map(len, new[1:]))), verify, lambda: remove(new)


def _require_agreement(
    model: Any, predictor: Any, names: tuple[str, ...] | None, given: Inputs
) -> None:
    """Refuse a model whose formulation does not give its predictions."""
    ends = interval_product(given.terms.matrix, given.domains.lower, given.domains.upper)
    lower, upper = (end.reshape(given.cells.shape) + given.terms.constant for end in ends)
    if fault := disagreement(model, predictor, names, lower, upper):
        raise UnsupportedModelError(
            f"This {type(predictor).__name__} needs gurobi-machinelearning, whose formulation "
            f"{fault}. It may ignore one of its settings, such as transformer_weights. Refit "
            "without that, or build the transformed features in your model and embed the last step."
        )


def _explain(error: Exception) -> str:
    if isinstance(error, GurobiMLError):
        return f"gurobi-machinelearning refuses it too: {error}"
    return f"gurobi-machinelearning fails on it: {type(error).__name__}: {error}"


def _variables(model: Any, cells: np.ndarray) -> np.ndarray:
    """Give each input a variable, since it takes no expressions."""
    variables = cells.astype(object)
    others = [at for at, cell in np.ndenumerate(variables) if not isinstance(cell, gp.Var)]
    for at in others:
        variables[at] = model.addVar(lb=-np.inf)
    model.update()
    for at in others:
        model.addConstr(variables[at] == (float(cells[at]) if is_number(cells[at]) else cells[at]))
    model.update()
    return variables


def _refuse_inexact(predictor: Any) -> None:
    """Refuse the pipelines whose other steps it would embed inexactly."""
    if not hasattr(predictor, "steps"):
        return
    for step in predictor.get_params().values():
        if type(step).__name__ == "StandardScaler" and not (step.with_mean and step.with_std):
            raise UnsupportedModelError(
                "This pipeline needs gurobi-machinelearning, which ignores StandardScaler's "
                "with_mean=False and with_std=False. Refit with both on."
            )
    try:
        last = convert(predictor[-1])
    except UnknownModelError:
        return
    if isinstance(last, TreeConstraint | ClassifierConstraint | MulticlassConstraint):
        raise UnsupportedModelError(
            f"This pipeline needs gurobi-machinelearning, which is not exact for the "
            f"{type(predictor[-1]).__name__} at its end. Build the transformed features in your "
            "model, and embed that last step on them."
        )
