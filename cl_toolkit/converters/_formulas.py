"""The linear predictor of a statsmodels formula, over the columns that the formula names.

For each combination of its categories, a term is a coefficient times its numeric columns. That
coefficient is read off the design matrix with those columns at 1, so any contrast will do.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from cl_toolkit.constraints.algebra import in_series
from cl_toolkit.constraints.base import LearnedConstraint
from cl_toolkit.constraints.categories import Categories
from cl_toolkit.constraints.encoding import EncodingConstraint, Lookup, width_of
from cl_toolkit.constraints.linear import LinearConstraint
from cl_toolkit.constraints.polynomial import PolynomialConstraint
from cl_toolkit.converters.common import categories_of, refuse
from cl_toolkit.formulation.affine import Floats


@dataclass(frozen=True)
class _Design:
    """What patsy or formulaic made of a formula. A factor is named by its code."""

    terms: list[tuple[list[str], slice]]  # each one's factors, and its columns of the matrix
    levels: dict[str, Any]  # of each factor that is categorical
    matrix: Callable[[pd.DataFrame], Any]


def from_formula(model: Any, params: Floats) -> LearnedConstraint:
    """Return ``design(x) @ params``."""
    design = _design(model.data)
    codes = [code for factors, _ in design.terms for code in factors]
    column_of = {code: _column(code, model.data.frame) for code in codes}
    derived = [code for code, column in column_of.items() if not column]
    if derived:
        cure = "Compute them as columns of the data, and name those in the formula"
        raise refuse(model, f"has the transformed terms {derived}", cure)
    names = _as_written(list(dict.fromkeys(column_of.values())), model.formula)
    known = {
        column_of[code]: categories_of(model, levels)
        for code, levels in design.levels.items()
        if code in column_of
    }

    # The encoding gives each numeric column, and an indicator for each category.
    blocks = [
        Lookup(at, known[name], np.eye(len(known[name]))) if name in known else at
        for at, name in enumerate(names)
    ]
    starts = np.cumsum([0, *map(width_of, blocks)])
    first = dict(zip(names, starts.tolist(), strict=False))
    coefs: dict[tuple[int, ...], Any] = {(): np.zeros(params.shape[1:])}  # by those outputs
    for factors, span in design.terms:
        columns = list(dict.fromkeys(column_of[code] for code in factors))
        counts = [len(known[name]) if name in known else 1 for name in columns]
        cases = [dict(zip(columns, places, strict=True)) for places in product(*map(range, counts))]
        values = np.asarray(design.matrix(_frame(names, known, cases)))[:, span] @ params[span]
        for case, value in zip(cases, values, strict=True):
            outputs = tuple(sorted(first[name] + place for name, place in case.items()))
            coefs[outputs] = coefs.get(outputs, 0.0) + value

    spelled = [
        f"[{name}={known[name].values[place]!r}]" if name in known else name
        for name, block in zip(names, blocks, strict=True)
        for place in range(width_of(block))
    ]
    polynomial = _polynomial(coefs, spelled)
    if not known:
        return polynomial
    return in_series([EncodingConstraint(len(names), blocks, names), polynomial])


def _as_written(names: list[str], formula: Any) -> list[str]:
    """Order columns as the formula first names them, where patsy would put the categories first."""
    terms = str(formula).partition("~")[2]
    found = {name: re.search(rf"(?<!\w){re.escape(name)}(?![\w(])", terms) for name in names}
    starts = {name: match.start() for name, match in found.items() if match}
    return sorted(names, key=starts.__getitem__) if len(starts) == len(names) else names


def _polynomial(coefs: dict[tuple[int, ...], Any], names: list[str]) -> LearnedConstraint:
    """Add up products of inputs, each listed by their positions. The empty one is the intercept."""
    products = [factors for factors in coefs if factors]
    weights = np.array([coefs[factors] for factors in products]).T
    powers = np.zeros((len(products), len(names)))
    for term, factors in enumerate(products):
        powers[term, list(factors)] = 1
    if (powers.sum(axis=1) == 1).all():
        return LinearConstraint(weights @ powers, coefs[()], names)
    return in_series([PolynomialConstraint(powers, names), LinearConstraint(weights, coefs[()])])


def _frame(
    names: list[str], known: dict[str, Categories], cases: list[dict[str, int]]
) -> pd.DataFrame:
    """Build a row for each case, which picks some categories. Numeric columns are 1."""
    frame = pd.DataFrame(1.0, index=range(len(cases)), columns=names)
    for name, categories in known.items():
        frame[name] = [categories.values[case.get(name, 0)] for case in cases]
    return frame


def _design(data: Any) -> _Design:
    spec: Any = getattr(data, "model_spec", None) or data.design_info  # up to statsmodels 0.14
    if not hasattr(spec, "factor_infos"):  # formulaic's
        states = {code: state for code, (_, state) in spec.encoder_state.items()}
        return _Design(
            terms=[
                ([factor.expr for factor in term.factors if factor.expr != "1"], span)
                for term, span in spec.term_slices.items()
            ],
            levels={code: own["categories"] for code, own in states.items() if "categories" in own},
            matrix=spec.get_model_matrix,
        )

    from patsy import build_design_matrices

    infos = spec.factor_infos.items()
    return _Design(
        terms=[
            ([factor.name() for factor in term.factors], span)
            for term, span in spec.term_slices.items()
        ],
        levels={factor.name(): info.categories for factor, info in infos if info.categories},
        matrix=lambda frame: build_design_matrices([spec], frame)[0],
    )


def _column(code: str, frame: Any) -> str:
    """Find the column that a factor is, as in ``x``, ``C(x, Sum)`` or ``Q("x")``, or give ""."""
    if code in frame or code.strip("`") in frame:
        return code.strip("`")
    try:
        call = ast.parse(code, mode="eval").body
    except SyntaxError:
        return ""
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and call.args):
        return ""
    argument = call.args[0]
    if call.func.id == "Q" and isinstance(argument, ast.Constant) and argument.value in frame:
        return str(argument.value)
    return _column(ast.unparse(argument), frame) if call.func.id == "C" else ""
