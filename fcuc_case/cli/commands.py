"""The commands. Each calls one public function, and prints or stores what it returns."""

import math
import warnings
from pathlib import Path
from typing import Annotated

import typer

import fcuc_case as fc
from fcuc_case.cli import options as flag
from fcuc_case.cli import planning, unused
from fcuc_case.cli.defaults import Command, Group, settings_path
from fcuc_case.cli.options import RESULTS, Files, resuming, with_groups
from fcuc_case.errors import FcucWarning, InputError

app = typer.Typer(
    cls=Group,
    help="Schedule an island's generators, counting estimated load shedding (UFLS) as reserve.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


@app.callback()
def _program(version: flag.Version = False) -> None:
    pass


@app.command(cls=Command)
@with_groups
def study(
    files: Files,
    options: "fc.Options",
    runner: "fc.Runner",
    out: flag.Folder = RESULTS,
    day: flag.DayName = None,
    estimator: flag.StudyEstimator = "tobit",
    dataset: flag.DatasetFile = None,
    full: Annotated[
        bool, typer.Option("--full/--no-full", help="Add every day, the sweep and every estimator.")
    ] = False,
    rivals: Annotated[bool, typer.Option(help="Compare estimators on unseen days.")] = True,
    max_ufls: flag.MaxUfls = None,
    as_json: flag.Json = False,
) -> None:
    """The main job: data, labels, fit, Cases I-III, checks and a report."""
    from fcuc_case.cli import output

    options = flag.capped(options, max_ufls)
    result = fc.study(
        fc.load_island(**files),
        day,
        estimator,
        dataset=fc.load_dataset(dataset) if dataset else None,
        full=full,
        rivals=rivals,
        options=options,
        runner=resuming(runner, out),
    )
    output.show_study(result, fc.write_report(result, out), as_json)


@app.command(cls=Command)
@with_groups
def schedule(
    context: typer.Context,
    files: Files,
    options: "fc.Options",
    runner: "fc.Runner",
    day: flag.DayName = None,
    case: flag.Case = "III",
    estimator: flag.EstimatorOrFile = None,
    out: Annotated[Path | None, typer.Option(help="Save the schedule.", metavar="FILE")] = None,
    write_model: Annotated[
        Path | None, typer.Option(help="Also write the model.", metavar="FILE.lp|FILE.mps")
    ] = None,
    max_ufls: flag.MaxUfls = None,
    as_json: flag.Json = False,
) -> None:
    """Schedule one day in one case."""
    from fcuc_case.cli import output

    options = flag.capped(options, unused.cap_of_cases(context, max_ufls, [case]))
    island = fc.load_island(**files)
    if out:
        _check_writable(out, "schedule")
    result = fc.schedule(
        island, day, case, estimator, options=options, runner=runner, write_model=write_model
    )
    if out:
        fc.save_schedule(result, out)
    output.show_schedule(result, out, as_json)


@app.command(cls=Command)
@with_groups
def dataset(
    files: Files,
    runner: "fc.Runner",
    out: Annotated[Path, typer.Option(help="Where to save.", metavar="FILE")] = Path(
        "dataset.json"
    ),
    points: Annotated[int, typer.Option(help="Operating points to generate.")] = 130_000,
    step: Annotated[
        float | None, typer.Option(help="The grid in MW. By default about 1/70 of the peak.")
    ] = None,
    shortfall: Annotated[float, typer.Option(help="The share of reserve that may lack.")] = 0.25,
    cluster: Annotated[bool, typer.Option(help="Keep one point a k-means cluster.")] = True,
    seed: Annotated[int, typer.Option(help="The seed of clustering and of later fits.")] = 0,
    as_json: flag.Json = False,
) -> None:
    """Generate operating points, cluster them and simulate each outage."""
    from fcuc_case.cli import output

    island = fc.load_island(**files)
    _check_writable(out, "dataset")
    result = fc.build_dataset(
        island,
        points=points,
        step_mw=step,
        shortfall=shortfall,
        cluster=cluster,
        seed=seed,
        runner=runner,
    )
    fc.save_dataset(result, out)
    output.show_dataset(result, out, as_json)


@app.command(cls=Command)
@with_groups
def fit(
    context: typer.Context,
    files: Files,
    options: "fc.Options",
    runner: "fc.Runner",
    name: flag.EstimatorName = "tobit",
    out: Annotated[Path, typer.Option(help="Where to save.", metavar="FILE")] = Path(
        "estimator.json"
    ),
    dataset: flag.DatasetFile = None,
    refine: flag.Refine = None,
    as_json: flag.Json = False,
) -> None:
    """Fit an estimator of the shedding that an outage needs, and save it."""
    from fcuc_case.cli import output
    from fcuc_case.learning.estimator import check_destination
    from fcuc_case.studies.fitting import check_name

    check_name(name)
    check_destination(out)
    if dataset:
        unused.refuse_beside(dataset, files, *unused.ISLAND_FLAGS, "config")
        reason = f"{dataset} carries its own island"
        unused.warn_of(context, reason, "scheme", "decimal", *unused.READING_FLAGS)
        data = fc.load_dataset(dataset)
    else:
        data = fc.build_dataset(fc.load_island(**files), runner=runner)
    result = fc.fit_estimator(data, name, refine=refine, options=options, runner=runner)
    fc.save_estimator(result, out)
    output.show_estimator(result, data, out, as_json)


@app.command(cls=Command)
@with_groups
def simulate(
    context: typer.Context,
    files: Files,
    options: "fc.Options",
    runner: "fc.Runner",
    saved: Annotated[
        Path | None,
        typer.Argument(help="A saved schedule. By default one is solved.", metavar="SCHEDULE"),
    ] = None,
    dispatch: planning.Dispatch = None,
    savings: planning.Savings = False,
    day: flag.DayName = None,
    case: flag.Case = "III",
    estimator: flag.EstimatorOrFile = None,
    out: flag.Folder = RESULTS,
    max_ufls: flag.MaxUfls = None,
    as_json: flag.Json = False,
) -> None:
    """Simulate every outage of a schedule or a record, under optimal shedding and the relays."""
    from fcuc_case.cli import output
    from fcuc_case.dynamics.sfr import require_frequency_data
    from fcuc_case.reading.loading import load_relays

    if saved and unused.is_typed(context, "dispatch"):
        raise InputError(f"Give either {saved} or --dispatch, since one is judged at a time.")
    if dispatch and not saved:
        unused.warn_of(context, f"Every day of {dispatch} is judged", "day")
        if savings:
            options = flag.capped(options, unused.cap_of_cases(context, max_ufls, [case]))
        else:
            unused.warn_of_solving(context, "Nothing is scheduled without --savings", but=["day"])
        asked = {"savings": savings, "case": case, "estimator": estimator, "options": options}
        planning.simulate_record(dispatch, files, runner, out, as_json, **asked)
        return
    unused.warn_of(context, "Savings are measured against --dispatch", "savings")
    if saved:
        unused.refuse_beside(saved, files, *unused.ISLAND_FLAGS)
        unused.warn_of(
            context, f"{saved} is solved already", *unused.SOLVING_FLAGS, *unused.READING_FLAGS
        )
        solved = fc.load_schedule(saved)
        nominal_hz = solved.island.settings.nominal_hz
        relays = load_relays(nominal_hz, files["scheme"], files["config"], files["decimal"])
        result = fc.simulate(solved, relays)
    else:
        options = flag.capped(options, unused.cap_of_cases(context, max_ufls, [case]))
        island = fc.load_island(**files)
        require_frequency_data(island)
        runner = resuming(runner, out)
        solved = fc.schedule(island, day, case, estimator, options=options, runner=runner)
        result = fc.simulate(solved)
    output.show_simulation(result, fc.write_report(result, out), as_json)


@app.command(cls=Command)
@with_groups
def seasons(
    context: typer.Context,
    files: Files,
    options: "fc.Options",
    runner: "fc.Runner",
    out: flag.Folder = RESULTS,
    days: flag.DayNames = None,
    cases: Annotated[
        list[str] | None, typer.Option("--case", help="A case; repeat it for more. By default all.")
    ] = None,
    estimator: flag.EstimatorOrFile = None,
    chained: Annotated[
        bool,
        typer.Option("--chained/--no-chained", help="Start each day where the one before ended."),
    ] = False,
    look_ahead: Annotated[
        float,
        typer.Option(help="Solve each chained day with this much of the next.", metavar="HOURS"),
    ] = 0.0,
    max_ufls: flag.MaxUfls = None,
    as_json: flag.Json = False,
) -> None:
    """Schedule every day in Cases I-III."""
    from fcuc_case.cli import output

    cases = cases or ["I", "II", "III"]
    options = flag.capped(options, unused.cap_of_cases(context, max_ufls, cases))
    result = fc.seasons(
        fc.load_island(**files),
        estimator,
        days=days or None,
        cases=cases,
        chained=chained,
        look_ahead_h=look_ahead,
        options=options,
        runner=resuming(runner, out),
    )
    output.show_seasons(result, fc.write_report(result, out), as_json)
    if not result.schedules:
        raise typer.Exit(3 if (result.table["status"] == "infeasible").all() else 1)


@app.command(cls=Command)
@with_groups
def sweep(
    context: typer.Context,
    files: Files,
    options: "fc.Options",
    runner: "fc.Runner",
    out: flag.Folder = RESULTS,
    day: flag.DayName = None,
    estimator: flag.EstimatorOrFile = None,
    start: Annotated[float, typer.Option(help="The first price, in EUR/MW.")] = 0,
    stop: Annotated[float, typer.Option(help="The last price.")] = 1_000_000,
    step: Annotated[float, typer.Option(help="The step between prices.")] = 10_000,
    as_json: flag.Json = False,
) -> None:
    """Solve Case III of one day over a range of UFLS costs."""
    from fcuc_case.cli import output

    if not (step > 0 and 0 <= (stop - start) / step < math.inf):
        raise InputError("The prices must rise: give --step above 0, and --stop from --start up.")
    prices = (start + k * step for k in range(int((stop - start) / step + 1e-9) + 1))
    unused.warn_of(context, "A sweep takes its prices from --start, --stop and --step", "ufls_cost")
    island = fc.load_island(**files)
    runner = resuming(runner, out)
    result = fc.sweep(island, day, estimator, prices_eur_mw=prices, options=options, runner=runner)
    output.show_sweep(result, fc.write_report(result, out), as_json)


@app.command(cls=Command)
@with_groups
def compare(
    files: Files,
    options: "fc.Options",
    runner: "fc.Runner",
    out: flag.Folder = RESULTS,
    estimators: flag.EstimatorList = None,
    days: flag.DayNames = None,
    dataset: flag.DatasetFile = None,
    refine: flag.Refine = None,
    as_json: flag.Json = False,
) -> None:
    """Score estimators on the schedules that they lead to."""
    from fcuc_case.cli import output

    result = fc.compare(
        fc.load_island(**files),
        estimators,
        dataset=fc.load_dataset(dataset) if dataset else None,
        days=days or None,
        refine=refine,
        options=options,
        runner=resuming(runner, out),
    )
    output.show_comparison(result, fc.write_report(result, out), as_json)


app.command(cls=Command)(planning.tune_relays)
app.command(cls=Command)(planning.size_storage)


@app.command(cls=Command)
def init(
    folder: Annotated[Path, typer.Argument(help="Where to write.", metavar="DIR")],
    example: Annotated[
        bool,
        typer.Option("--example", help="An invented island with wind, a battery and maintenance."),
    ] = False,
) -> None:
    """Write commented templates for your own island."""
    for path in fc.write_templates(folder, example=example):
        print(f"Wrote {path}")
    advice = "Run: fcuc study" if example else "Edit them, then run: fcuc check"
    print(f"{advice} --config {folder / 'settings.toml'}")


@app.command(cls=Command)
@with_groups
def check(
    files: Files,
    settings: Annotated[
        Path | None, typer.Argument(help="A folder from `fcuc init`.", metavar="DIR")
    ] = None,
    plot: Annotated[
        bool, typer.Option(help="Draw the profiles as understood, with their repairs.")
    ] = False,
    out: flag.Folder = RESULTS,
) -> None:
    """Validate an island's files, and say what was understood."""
    if settings and files["config"]:
        warnings.warn(f"--config wins. Not used: {settings}.", FcucWarning, stacklevel=2)
    elif settings:
        files["config"] = settings_path(settings)
    if plot:
        island, picture = fc.plot_profiles(out, **files)
        print(f"{fc.describe_island(island)}\nWrote {picture}")
    else:
        print(fc.describe_island(fc.load_island(**files)))


def _check_writable(path: Path, kind: str) -> None:
    from fcuc_case.storage.documents import check_writable

    check_writable(path, kind)
