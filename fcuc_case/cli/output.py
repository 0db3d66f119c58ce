"""Print results. Users' text is never read as markup."""

from __future__ import annotations

import json
import math
import sys
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

import fcuc_case as fc
from fcuc_case.reporting import findings, tables
from fcuc_case.reporting.words import Findings, findings_in_currency, in_currency, scale_of
from fcuc_case.studies.batch import summary_table
from fcuc_case.studies.comparison import held_out_scores


def show_study(result: fc.Study, page: Path, as_json: bool) -> None:
    """Print the table of cases and the answer."""
    if as_json:
        recommended = result.advice and result.advice.schedule.summary()
        conditions = result.advice and result.advice.conditions.reset_index()
        return show_json(
            result.island,
            cases=result.table,
            recommended=recommended,
            conditions=conditions,
            report=page,
        )
    cases = tables.cases(result.table, scale_of(result.island))
    return show(result.island, [cases], findings.of_study(result), page)


def show_schedule(result: fc.Schedule, saved: Path | None, as_json: bool) -> None:
    """Print the dispatch and its figures."""
    if as_json:
        series = {"dispatch_mw": result.dispatch_mw, "online": result.online}
        if result.island.batteries:
            series |= {"storage_mw": result.storage_mw, "stored_mwh": result.stored_mwh}
        lists = {name: table.to_dict("list") for name, table in series.items()}
        figures = result.summary()
        if result.max_ufls_mw is not None:
            figures["max_ufls_mw"] = result.max_ufls_mw
        return show_json(result.island, **figures, **lists, warnings=result.warnings)
    summary = summary_table([result])
    how = f"{result.day.name}, by {result.method} in {result.solve_seconds:.2f} s; audit passed."
    scale = scale_of(result.island)
    if result.max_ufls_mw is not None:
        cap = f"{result.max_ufls_mw * scale.per_mw:,.2f} {scale.unit}"
        how += f" It keeps within a cap of {cap} of simulated UFLS."
    said = [("Solved", how), *findings.of_misses([result]), *findings.of_solves(summary)]
    shown = [tables.dispatch(result), tables.cases(summary, scale)]
    return show(result.island, shown, said, saved)


def show_dataset(result: fc.Dataset, saved: Path, as_json: bool) -> None:
    """Print the size of a dataset."""
    if as_json:
        sizes = {"points": len(result.points), "outages": result.points.online.sum()}
        return show_json(result.island, generated=result.generated, **sizes, file=saved)
    return show(result.island, [], [("Dataset", findings.dataset_in_words(result))], saved)


def show_estimator(result: fc.Estimator, data: fc.Dataset, saved: Path, as_json: bool) -> None:
    """Print what was fitted, and its error on the held-out points."""
    scores = held_out_scores(result, data)
    if as_json:
        return show_json(
            data.island, estimator=result.name, features=result.features, **scores, file=saved
        )
    table = pd.DataFrame([scores]).assign(estimator=result.name)
    scale = scale_of(data.island)
    shown = tables.shown(table, "estimator test_mae_mw test_misclassified", scale)
    return show(data.island, [shown], [("Fit", findings.estimator_in_words(result, scale))], saved)


def show_simulation(result: fc.Simulation, page: Path, as_json: bool) -> None:
    """Print the totals of the outages."""
    if as_json:
        return show_json(
            result.island, totals=result.table.reset_index(), outages=result.outages, report=page
        )
    one = {result.schedule.case: result}
    return show(result.island, [tables.security(one)], findings.of_simulations(one), page)


def show_seasons(result: fc.Seasons, page: Path, as_json: bool) -> None:
    """Print the mean day of each case."""
    if as_json:
        how = {"chained": result.chained, "look_ahead_h": result.look_ahead_h}
        return show_json(result.island, days=result.table, **how, report=page)
    return show(
        result.island,
        [tables.seasons(result), tables.energy(result)],
        findings.of_seasons(result),
        page,
    )


def show_sweep(result: fc.Sweep, page: Path, as_json: bool) -> None:
    """Print the distinct schedules of a sweep."""
    if as_json:
        named = {"case_i": result.case_i, "recommended": result.recommended}
        summaries = {name: one and one.summary() for name, one in named.items()}
        return show_json(result.island, prices=result.table.reset_index(), **summaries, report=page)
    return show(result.island, [tables.sweep(result)], findings.of_sweep(result), page)


def show_comparison(result: fc.Comparison, page: Path, as_json: bool) -> None:
    """Print the estimators' scores."""
    if as_json:
        return show_json(
            result.island, estimators=result.table.reset_index(), best=result.best, report=page
        )
    shown = [tables.economy(result), tables.accuracy(result), tables.effort(result)]
    return show(result.island, shown, findings.of_comparison(result), page)


def show(island: fc.Island, frames: list[pd.DataFrame], said: Findings, saved: Path | None) -> None:
    """Print tables of text, then the findings, then where the rest is."""
    console = Console(markup=False, emoji=False, highlight=False)
    for shown in frames:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
        for k, column in enumerate(shown):
            heading = in_currency(column, island)
            # Headings wrap; figures never do, nor are they cut short.
            width = max(Text(word).cell_len for word in [*heading.split(), *shown[column]])
            table.add_column(Text(heading), justify="right" if k else "left", width=width)
        for row in shown.to_numpy():
            table.add_row(*map(Text, row))
        console.print()
        Console(width=10_000).print(table)
    console.print()
    for topic, text in findings_in_currency(said, island):
        console.print(Text.assemble((f"{topic}. ", "bold"), text))
    for notice in findings.notices(island):
        console.print(notice)
    if saved:
        print(f"Wrote {saved}")


def show_json(island: fc.Island, /, **fields: Any) -> None:
    """Print one strict JSON object; a table becomes a list of rows, with null where it is empty."""

    def plain(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            is_known = value.notna() & (value != math.inf)  # the RoCoF of an island that is lost
            return value.astype(object).where(is_known, None).to_dict("records")
        return value.tolist() if hasattr(value, "tolist") else str(value)

    for repair in findings.repairs(island):
        print(repair, file=sys.stderr)
    # What could not be measured is NaN, which JSON lacks.
    unknown = [
        key for key, value in fields.items() if isinstance(value, float) and math.isnan(value)
    ]
    fields |= dict.fromkeys(unknown)
    print(json.dumps(fields, default=plain, allow_nan=False))
