"""The planner's commands: judge a record, tune the relays and size a battery."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fcuc_case as fc
from fcuc_case.cli import options as flag
from fcuc_case.cli import unused
from fcuc_case.cli.options import RESULTS, Files, resuming, with_groups
from fcuc_case.errors import InputError

Dispatch = Annotated[
    Path | None,
    typer.Option(help="A record of each unit's and battery's output.", metavar="FILE"),
]
Savings = Annotated[
    bool, typer.Option(help="With --dispatch, also schedule its days, and say what that saves.")
]


def _repeated(name: str, text: str, metavar: str) -> Any:
    return typer.Option(name, help=f"{text} Repeat it for more.", metavar=metavar)


def simulate_record(
    path: Path, files: Files, runner: "fc.Runner", out: Path, as_json: bool, **asked: Any
) -> None:
    """Do the work of ``simulate --dispatch``."""
    from fcuc_case.cli import output
    from fcuc_case.reporting.planning import record

    island = fc.load_island(**files)
    dispatch = _load_dispatch(path, island, files)
    result = fc.simulate_dispatch(island, dispatch, runner=resuming(runner, out), **asked)
    page = fc.write_report(result, out)
    if as_json:
        tables = {"periods": result.periods, "units": result.units, "by_day": result.days}
        tables |= {"all_flaws": result.flaws, "schedules": result.schedules}
        return output.show_json(result.island, **result.summary(), **tables, report=page)
    return output.show(result.island, record.tables(result), record.findings(result), page)


@with_groups
def tune_relays(
    context: typer.Context,
    files: Files,
    options: "fc.Options",
    runner: "fc.Runner",
    out: flag.Folder = RESULTS,
    dispatch: Dispatch = None,
    days: flag.DayNames = None,
    estimator: flag.EstimatorOrFile = None,
    bounds: Annotated[
        list[str] | None,
        _repeated("--bound", "As in delay_s=0.2:1, or 3.delay_s=0.2:1.", "SETTING=LOW:HIGH"),
    ] = None,
    freeze: Annotated[
        list[str] | None,
        _repeated("--freeze", "Leave as it is: delay_s, stage 3, or 3.delay_s.", "SETTING|STAGE"),
    ] = None,
    steps: Annotated[
        list[str] | None,
        _repeated("--setting-step", "A relay's step, as in frequency_hz=0.1.", "SETTING=STEP"),
    ] = None,
    margin: Annotated[
        float, typer.Option(help="At 1: levels 0.1 Hz lower, delays 0.15 s longer, 5% weaker.")
    ] = 1.0,
    trials: Annotated[int, typer.Option(help="Random changes to try.")] = 10_000,
    seed: Annotated[int, typer.Option(help="Their seed.")] = 0,
    as_json: flag.Json = False,
) -> None:
    """Propose relay levels, delays and RoCoF settings that shed less."""
    from dataclasses import asdict

    from fcuc_case.cli import output
    from fcuc_case.reporting.planning import relays

    ranges = _numbers("--bound", bounds, "delay_s=0.2:1")
    sizes = _numbers("--setting-step", steps, "delay_s=0.1")
    if dispatch:
        unused.warn_of_solving(context, f"{dispatch} needs no schedule")
    island = fc.load_island(**files)
    result = fc.tune_relays(
        island,
        _load_dispatch(dispatch, island, files) if dispatch else None,
        days=days or None,
        estimator=estimator,
        bounds={key: (low, high) for key, (low, high) in ranges.items()},
        freeze=freeze or (),
        steps={key: step for key, (step,) in sizes.items()},
        margin=margin,
        trials=trials,
        seed=seed,
        options=options,
        runner=resuming(runner, out),
    )
    page = fc.write_report(result, out)
    if as_json:
        return output.show_json(
            result.island,
            **result.summary(),
            changes=result.changes,
            relays=[asdict(stage) for stage in result.relays],
            totals=result.table,
            tuning_days=result.tuning_days,
            unseen_days=result.unseen_days,
            report=page,
        )
    return output.show(result.island, relays.tables(result), relays.findings(result), page)


@with_groups
def size_storage(
    context: typer.Context,
    files: Files,
    options: "fc.Options",
    runner: "fc.Runner",
    eur_kw_year: Annotated[float, typer.Option(help="What a kW of power costs a year.")],
    eur_kwh_year: Annotated[float, typer.Option(help="What a kWh of energy costs a year.")],
    out: flag.Folder = RESULTS,
    powers_mw: Annotated[
        list[float] | None, _repeated("--power-mw", "By default 5 to 30% of the peak.", "MW")
    ] = None,
    energies_mwh: Annotated[
        list[float] | None, _repeated("--energy-mwh", "By default 0.5, 2 and 4 hours.", "MWH")
    ] = None,
    efficiency: Annotated[float, typer.Option(help="Of a round trip.")] = 0.9,
    inertia_s: Annotated[float, typer.Option(help="Virtual inertia, in MWs for each MW.")] = 0.0,
    co2_eur_t: Annotated[float, typer.Option(help="The price of a tonne of CO2.")] = 0.0,
    days: flag.DayNames = None,
    case: flag.Case = "I",
    estimator: flag.EstimatorOrFile = None,
    as_json: flag.Json = False,
) -> None:
    """Weigh a grid of battery sizes, and none, against their yearly cost."""
    from fcuc_case.cli import output
    from fcuc_case.reporting.planning import storage
    from fcuc_case.scheduling.task import BASELINES

    if case in BASELINES:
        unused.warn_of(context, f"Case {case} needs no estimator", "estimator")
    result = fc.size_storage(
        fc.load_island(**files),
        eur_kw_year,
        eur_kwh_year,
        powers_mw=powers_mw or None,
        energies_mwh=energies_mwh or None,
        efficiency=efficiency,
        inertia_s=inertia_s,
        co2_eur_t=co2_eur_t,
        days=days or None,
        case=case,
        estimator=estimator,
        options=options,
        runner=resuming(runner, out),
    )
    page = fc.write_report(result, out)
    if as_json:
        # What is not known is NaN, which JSON lacks.
        best = {name: None if value != value else value for name, value in result.best.items()}
        return output.show_json(
            result.island, best=best, sizes=result.table, days=result.days, report=page
        )
    return output.show(result.island, storage.tables(result), storage.findings(result), page)


def _load_dispatch(path: Path, island: "fc.Island", files: Files) -> "fc.Dispatch":
    how = {key: files[key] for key in ("config", "gaps", "decimal", "date_order")}
    return fc.load_dispatch(path, island, **how)


def _numbers(name: str, given: list[str] | None, example: str) -> dict[str, list[float]]:
    """Split each ``KEY=NUMBER:NUMBER`` of a flag. It must have as many numbers as the example."""
    found = {}
    for text in given or ():
        key, _, numbers = text.rpartition("=")
        try:
            values = [float(number) for number in numbers.split(":")]
        except ValueError:
            values = []
        if not key or len(values) != example.count(":") + 1:
            raise InputError(f"{name} cannot read {text!r}. Give it as in {name} {example}.")
        found[key.strip()] = values
    return found
