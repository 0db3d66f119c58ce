"""What a component gives to the model, and small helpers for writing its rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

Expression = Any
Cell = tuple[int, str]  # a period, counted from 1, and an asset's name


@dataclass(frozen=True)
class AssetTerms:
    """One asset in one period, in the model's variables.

    Attributes
    ----------
    online, output_mw : variable
        Whether it runs, and at what output. The schedule is read from these.
    lost_mw : expression
        The supply that its outage takes away.
    supply_mw : expression
        What it adds to the balance.
    ceiling_mw : expression
        What that supply can rise to after an outage.
    spinning_up_mw, spinning_down_mw : expression
        What it adds to the spinning reserves.
    lost_charge_mw : expression
        The charge that its outage takes away.
    virtual_rise_mw, virtual_fall_mw : expression
        What a converter's inertia gives, and takes, at the RoCoF limit.
    """

    online: Any
    output_mw: Any
    lost_mw: Expression
    supply_mw: Expression = 0.0
    ceiling_mw: Expression = 0.0
    spinning_up_mw: Expression = 0.0
    spinning_down_mw: Expression = 0.0
    lost_charge_mw: Expression = 0.0
    virtual_rise_mw: Expression = 0.0
    virtual_fall_mw: Expression = 0.0


@dataclass(frozen=True)
class Contribution:
    """What a component adds: its assets' terms, and its running cost in each period."""

    assets: dict[Cell, AssetTerms] = field(default_factory=dict)
    running_eur: dict[int, Expression] = field(default_factory=dict)


def by_cell(values: ArrayLike, names: Sequence[str]) -> dict[Cell, Any]:
    """Key an array of shape (periods, assets) as the model keys its variables."""
    rows = enumerate(np.asarray(values).tolist(), start=1)
    return {(t, name): value for t, row in rows for name, value in zip(names, row, strict=True)}


def by_period(values: ArrayLike) -> dict[int, Any]:
    """Key a series by the model's periods."""
    return dict(enumerate(np.asarray(values).tolist(), start=1))


def by_name(values: ArrayLike, names: Sequence[str]) -> dict[str, Any]:
    """Key the first values of an array by name."""
    return dict(zip(names, np.asarray(values).tolist(), strict=False))


def dot(weights: Iterable[Any], terms: Iterable[Expression]) -> Expression:
    """Build a weighted sum."""
    pairs = zip(weights, terms, strict=True)
    return pyo.quicksum(float(weight) * term for weight, term in pairs if weight)


def add_rows(block: Any, name: str, rows: dict[Any, Any]) -> None:
    """Add a family of rows whose index is irregular, unless it is empty."""
    if rows:
        block.add_component(name, pyo.Constraint(list(rows), rule=rows))
