"""The options that commands share, and the objects that they stand for."""

import contextlib
import dataclasses
import functools
import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import cl_toolkit
import fcuc_case as fc
from fcuc_case.cli.defaults import ISLAND_PANEL, settings_path

Files = dict[str, Any]
RESULTS = Path("results")


def _option(panel: str | None, text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **more)


def _file(text: str) -> Any:
    return _option(ISLAND_PANEL, text, metavar="FILE", show_default=False)


_NAMES = "best, paper, tobit, linear, tree, tobit-state, linear-tree, mlp, analytical, preventive"
_ESTIMATOR = f"A file from `fcuc fit`, or one of: simulator, {_NAMES}."

DayName = Annotated[
    str | None, _option(None, "The day. By default summer-4, or else that of the highest demand.")
]
DayNames = Annotated[
    list[str] | None, _option(None, "A day; repeat it for more. By default all.", "--day")
]
Case = Annotated[
    str,
    _option(None, "I: full reserve. II: shedding counts. III: and is priced. plain: no outages."),
]
EstimatorName = Annotated[str, _option(None, f"One of: {_NAMES}.", "--estimator")]
EstimatorOrFile = Annotated[
    str | None,
    _option(
        None,
        f"{_ESTIMATOR} By default paper for La Palma's fleet, else tobit.",
        metavar="NAME|FILE",
        show_default=False,
    ),
]
StudyEstimator = Annotated[str, _option(None, _ESTIMATOR, metavar="NAME|FILE")]
EstimatorList = Annotated[
    list[str] | None,
    _option(
        None,
        f"{_ESTIMATOR} Repeat it for more. By default all.",
        "--estimator",
        metavar="NAME|FILE",
    ),
]
DatasetFile = Annotated[
    Path | None, _option(None, "Fit on this file from `fcuc dataset`.", metavar="FILE")
]
Refine = Annotated[
    bool | None,
    _option(None, "Refit on the optimiser's schedules. By default only tobit-state is."),
]
MaxUfls = Annotated[
    str | None,
    _option("Solving", "Cap a day's simulated shedding, at least cost.", metavar="MW|case-I"),
]
Folder = Annotated[Path, _option(None, "The folder for the results.", metavar="DIR")]
Json = Annotated[bool, _option(None, "Print one JSON object alone.", "--json/--no-json")]


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"fcuc {cl_toolkit.__version__}")
        raise typer.Exit


Version = Annotated[
    bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
]


def files(
    units: Annotated[
        Path | None, _file("The fleet, as CSV or XLSX. By default La Palma's.")
    ] = None,
    profiles: Annotated[Path | None, _file("Demand and renewables. By default synthetic.")] = None,
    scheme: Annotated[Path | None, _file("The relay stages. By default La Palma's.")] = None,
    config: Annotated[Path | None, _file("The settings file, or its folder.")] = None,
    storage: Annotated[Path | None, _file("Batteries, flywheels and pumped plants.")] = None,
    availability: Annotated[Path | None, _file("What is out, derated or must run.")] = None,
    pglib: Annotated[Path | None, _file("A pglib-uc instance, in place of the tables.")] = None,
    shedding: Annotated[
        str | None,
        _option(ISLAND_PANEL, "What counts as shed. By default optimal.", metavar="optimal|relays"),
    ] = None,
    gaps: Annotated[
        str | None,
        _option(
            ISLAND_PANEL,
            "For flaws in the profiles. By default refuse.",
            metavar="refuse|skip|fill",
        ),
    ] = None,
    decimal: Annotated[
        str | None,
        _option(ISLAND_PANEL, "The decimal mark, if a table leaves it open.", metavar=".|,"),
    ] = None,
    date_order: Annotated[
        str | None,
        _option(ISLAND_PANEL, "The order in dates such as 03/04/2025.", metavar="dmy|mdy"),
    ] = None,
) -> Files:
    """Collect the arguments of `load_island`."""
    config = config and settings_path(config)
    return dict(locals())


def options(
    ufls_cost: Annotated[
        float | None,
        _option("Solving", "The price of shedding. By default 100000.", metavar="EUR_PER_MW"),
    ] = None,
    curtail: Annotated[
        bool, _option("Solving", "Allow curtailment.", "--curtail/--no-curtail")
    ] = False,
    method: Annotated[str, _option("Solving", "auto, patterns, milp or printed.")] = "auto",
    solver: Annotated[str, _option("Solving", "highs, gurobi or scip.")] = "highs",
    gap: Annotated[float, _option("Solving", "The relative gap to prove.")] = 1e-4,
    time_limit: Annotated[
        float, _option("Solving", "Seconds for one day; inf for no limit.", metavar="S")
    ] = 300.0,
    solver_log: Annotated[
        bool, _option("Solving", "Show the solver's log.", "--solver-log/--no-solver-log")
    ] = False,
    verbose: Annotated[
        bool, _option("Solving", "Show each stage of a solve.", "--verbose/--no-verbose")
    ] = False,
) -> "fc.Options":
    """Build the options of the solves."""
    return fc.Options(
        ufls_cost_eur_mw=ufls_cost,
        curtail=curtail,
        method=method,
        solver=solver,
        gap=gap,
        time_limit_s=time_limit,
        solver_log=solver_log,
        verbose=verbose,
    )


def capped(options: "fc.Options", max_ufls: str | None) -> "fc.Options":
    """Add ``--max-ufls``, which only the commands that can heed it take."""
    cap: float | str | None = max_ufls
    if max_ufls is not None:
        with contextlib.suppress(ValueError):
            cap = float(max_ufls)
    return dataclasses.replace(options, max_ufls=cap)


def runner(
    jobs: Annotated[int | None, _option("Running", "Local cores to use. By default all.")] = None,
    scheduler: Annotated[
        str | None, _option("Running", "Run on this Dask scheduler.", metavar="ADDRESS")
    ] = None,
    quiet: Annotated[
        bool, _option("Running", "Show no progress bars.", "--quiet/--no-quiet")
    ] = False,
) -> "fc.Runner":
    """Build the runner."""
    return fc.Runner(jobs=jobs, scheduler=scheduler, progress=not quiet)


def resuming(runner: "fc.Runner", out: Path) -> "fc.Runner":
    """Refuse a folder that cannot be written before the work starts, and keep checkpoints there."""
    from fcuc_case.storage.folder import OutputFolder

    return dataclasses.replace(runner, checkpoints=OutputFolder(out).path / ".fcuc-checkpoints")


_GROUPS: dict[str, Callable[..., Any]] = {"files": files, "options": options, "runner": runner}


def _head_start(flags: dict[str, Any]) -> contextlib.AbstractContextManager[None]:
    """Compile the simulator meanwhile, if the command may use a second core."""
    cores = flags.get("jobs", 1) or os.cpu_count() or 1
    if cores < 2:
        return contextlib.nullcontext()
    from fcuc_case.dynamics.ahead import compiling_ahead

    return compiling_ahead()


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the parameters ``files``, ``options`` and ``runner`` by the flags that make them."""
    own = inspect.signature(command).parameters
    groups = {g: inspect.signature(build).parameters for g, build in _GROUPS.items() if g in own}

    @functools.wraps(command)
    def run(**given: Any) -> None:
        try:
            with _head_start(given):
                for group, names in groups.items():
                    given[group] = _GROUPS[group](**{name: given.pop(name) for name in names})
                command(**given)
        except KeyboardInterrupt:
            print("Stopped. The same command resumes from what was finished.", file=sys.stderr)
            raise typer.Exit(130) from None

    flags = [p for name, p in own.items() if name not in groups]
    flags += [p for parameters in groups.values() for p in parameters.values()]
    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flags}
    return run
