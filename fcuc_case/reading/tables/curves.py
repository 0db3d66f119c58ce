"""The cells of the units table that hold a curve: costs, heat rates and the costs of starts."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from fcuc_case.reading.columns import measures
from fcuc_case.reading.columns.numbers import readings
from fcuc_case.reading.columns.records import Record
from fcuc_case.reading.columns.table import Table
from fcuc_case.reading.report import quoted
from fcuc_case.system import asset_rules, rules

_EXAMPLES = {
    "cost_curve": "MW:EUR an hour, as in 2:310 6:640 10:1050",
    "start_steps": "hours off:EUR, as in 1:200 8:450",
    "heat_rate_curve": "MW:GJ for each MWh, as in 2:11.5 6:9.4 10:9.2",
}
_FIGURE = r"(\d{1,12}(?:\.\d*|,\d+)?)"
_POINT = re.compile(f"{_FIGURE}:{_FIGURE}", re.ASCII)
_GJ_IN_A_MWH = 3.6
# A turbine at its minimum turns over 10% of its fuel into power. Near no load, any share may do.
_LEAST_EFFICIENCY = 0.03
_NEAR_NO_LOAD = 0.1
# However few its digits, a cost that is off by more than this share is not merely rounded.
_MOST_ROUNDING = 0.01


class _Point(NamedTuple):
    """A point, and how far rounding to the digits that are typed may have moved each figure."""

    x: float
    y: float
    x_error: float
    y_error: float


def read_curves(table: Table, records: list[Record]) -> None:
    """Give each unit its curves. Heat rates, with their fuel's price, become a cost curve."""
    for index, record in enumerate(records):
        costs, steps, rates = (_read_points(table, index, key) for key in _EXAMPLES)
        fuel_eur_gj = record.pop("fuel_eur_gj", None)
        record["start_steps"] = tuple(point[:2] for point in steps)
        record["cost_curve"] = _convex(table, index, record, costs)
        if index in table.faulty or (not rates and fuel_eur_gj is None):
            continue
        key = "heat_rate_curve"
        if not rates:
            table.fault(index, "fuel_eur_gj", f"it prices no {key}. Give both, or neither.")
        elif fuel_eur_gj is None:
            table.fault(index, key, "its fuel has no price. Give fuel_eur_gj.")
        elif problem := rules.AMOUNT.problem(fuel_eur_gj):
            table.fault(index, "fuel_eur_gj", problem)
        elif costs:
            table.fault(index, key, "a cost_curve is beside it. Give one of the two.")
        elif problem := _heat_rate_problem(rates):
            table.fault(index, key, problem)
        else:
            curve = _convex(table, index, record, [_priced(rate, fuel_eur_gj) for rate in rates])
            for problem in _problems(record, curve):
                table.fault(index, key, f"as a cost, {problem}")
            record["cost_curve"] = () if index in table.faulty else curve


def _read_points(table: Table, index: int, key: str) -> list[_Point]:
    """Read a cell of points. One at fault is reported, and gives none."""
    cell = table.cells(key)[index] or ""
    words = re.sub(r" ?: ?", ":", " ".join(cell.replace(";", " ").split())).split()
    pairs = [match.groups() for word in words if (match := _POINT.fullmatch(word))]
    if len(pairs) < len(words) or (cell and not pairs):
        table.fault(index, key, f"{quoted(cell)} is not a list of pairs. Write {_EXAMPLES[key]}.")
        return []
    figures = {figure: readings(figure) for pair in pairs for figure in pair}
    # A figure such as 1.500 has a decimal point if the cell shows that, or else its table does.
    has_point = any(math.isnan(comma) for _, comma in figures.values())
    has_comma = any(math.isnan(point) for point, _ in figures.values())
    mark = "." if has_point else "," if has_comma else table.decimal or "."
    for figure, (point, comma) in figures.items():
        if mark not in figure and abs(point - comma) > 0:
            cause = f"{figure} may be {min(point, comma):g} or {max(point, comma):g}"
            cure = "Write it with no thousands separator, or with more or fewer decimals."
            table.fault(index, key, f"{cause}. {cure}")
            return []
    worth = measures.units_of(key).get(table.units.get(key, ""), 1.0)
    points = []
    for pair in pairs:
        x, y = (Decimal(figure.replace(",", ".")) for figure in pair)
        x_error, y_error = (0.5 * 10.0 ** int(figure.as_tuple().exponent) for figure in (x, y))
        is_whole = x_error == 0.5  # a whole number of MW is chosen, and not rounded
        points.append(
            _Point(float(x), float(y) * worth, 0 if is_whole else x_error, y_error * worth)
        )
    return points


def _heat_rate_problem(rates: list[_Point]) -> str | None:
    for mw, gj_mwh, *_ in rates:
        is_loaded = mw > _NEAR_NO_LOAD * rates[-1].x
        is_too_high = is_loaded and gj_mwh > _GJ_IN_A_MWH / _LEAST_EFFICIENCY
        if is_too_high or (mw and gj_mwh < _GJ_IN_A_MWH):
            return (
                f"{gj_mwh:g} GJ/MWh, at {mw:g} MW, is no efficiency from {_LEAST_EFFICIENCY:.0%} "
                "to 100%. Give GJ/MWh, or a unit in the title, as in 'heat_rate_curve (kJ/kWh)'."
            )
    return None


def _priced(rate: _Point, fuel_eur_gj: float) -> _Point:
    eur_h = rate.x * rate.y * fuel_eur_gj
    return _Point(rate.x, eur_h, rate.x_error, rate.x * rate.y_error * fuel_eur_gj)


def _problems(record: Record, curve: tuple[tuple[float, float], ...]) -> list[str]:
    trial = {key: record.get(key) for key in ("p_min_mw", "p_max_mw")} | {"cost_curve": curve}
    return [problem for _, problem in asset_rules.unit_option_problems(trial)]


def _convex(
    table: Table, index: int, record: Record, points: list[_Point]
) -> tuple[tuple[float, float], ...]:
    """Return a cost curve, without the points that only rounding lifts off its convex hull."""
    typed = tuple((point.x, point.y) for point in points)
    if not _problems(record, typed) or any(a.x >= b.x for a, b in pairwise(points)):
        return typed
    hull: list[_Point] = []
    for point in points:
        while len(hull) > 1 and _excess(hull[-1], hull[-2], point) > 0:
            hull.pop()
        hull.append(point)
    for left, right in pairwise(hull):
        slope = abs(right.y - left.y) / (right.x - left.x)
        line_error = max(end.y_error + slope * end.x_error for end in (left, right))
        for point in points[points.index(left) + 1 : points.index(right)]:
            error = line_error + point.y_error + slope * point.x_error
            if _excess(point, left, right) > min(error, _MOST_ROUNDING * point.y):
                return typed
    if dropped := [f"{point.x:g}" for point in points if point not in hull]:
        table.note(
            f"the cost curve in row {table.rows[index]} is convex but for rounding, so its points "
            f"at {rules.listing(dropped, 8)} MW are left out."
        )
    return tuple((point.x, point.y) for point in hull)


def _excess(point: _Point, left: _Point, right: _Point) -> float:
    """Return how far a point lies above the line between two others."""
    return point.y - left.y - (right.y - left.y) * (point.x - left.x) / (right.x - left.x)
