"""Write a result to a folder: one self-contained page, with its figures, tables and data."""

from __future__ import annotations

from pathlib import Path

from fcuc_case.errors import InputError
from fcuc_case.reporting import findings, sections, tables
from fcuc_case.reporting.page import Page
from fcuc_case.reporting.planning import record, relays, storage
from fcuc_case.storage.folder import OutputFolder
from fcuc_case.studies.batch import summary_table
from fcuc_case.studies.comparison import Comparison
from fcuc_case.studies.days import Seasons
from fcuc_case.studies.main import Study
from fcuc_case.studies.outages import Simulation
from fcuc_case.studies.planning.record_review import DispatchReview
from fcuc_case.studies.planning.relay_tuning import RelayTuning
from fcuc_case.studies.planning.storage_sizes import StorageSizing
from fcuc_case.studies.prices import Sweep

Planning = DispatchReview | RelayTuning | StorageSizing


def write_report(
    result: Study | Seasons | Sweep | Simulation | Comparison | Planning, folder: str | Path
) -> Path:
    """Write a result as an HTML page that works offline, with figures as PNG and tables as CSV.

    The page of a study is ``report.html``. The others are ``seasons.html``, ``sweep.html``,
    ``simulation.html``, ``comparison.html``, ``dispatch.html``, ``relays.html`` and
    ``storage.html``, so that all can share a folder. Only files of an earlier run are replaced;
    where another file has a name, the new one goes beside it.

    Parameters
    ----------
    result : Study, Seasons, Sweep, Simulation or Comparison
        What to write. It may also be a DispatchReview, a RelayTuning or a StorageSizing.
    folder : path-like
        Where; it is created if need be.

    Returns
    -------
    pathlib.Path
        The page.

    Raises
    ------
    InputError
        If the folder cannot be written.
    """
    name, page = _page(result)
    return OutputFolder(folder).publish(page.files | {name: page.html()})[name]


def _page(result: object) -> tuple[str, Page]:
    if isinstance(result, Study):
        page = Page("Corrective unit commitment study", result.island, findings.of_study(result))
        sections.add_study(page, result)
        return "report.html", page
    if isinstance(result, Seasons):
        page = Page("Every day in each case", result.island, findings.of_seasons(result))
        sections.add_seasons(page, result)
        return "seasons.html", page
    if isinstance(result, Sweep):
        island = result.island
        page = Page(f"UFLS cost sweep of {island.days[0].name}", island, findings.of_sweep(result))
        sections.add_sweep(page, result)
        return "sweep.html", page
    if isinstance(result, Simulation):
        schedule = result.schedule
        one = {schedule.case: result}
        answer = [*findings.of_simulations(one), *findings.of_misses([schedule])]
        page = Page(f"Outages of {schedule.day.name}", result.island, answer)
        page.table(tables.cases(summary_table([schedule]), page.scale))
        sections.add_simulations(page, one, "simulation")
        return "simulation.html", page
    if isinstance(result, Comparison):
        page = Page("Comparison of estimators", result.island, findings.of_comparison(result))
        sections.add_comparison(page, result)
        return "comparison.html", page
    if isinstance(result, DispatchReview):
        return "dispatch.html", record.page(result)
    if isinstance(result, RelayTuning):
        return "relays.html", relays.page(result)
    if isinstance(result, StorageSizing):
        return "storage.html", storage.page(result)
    raise InputError(
        f"A {type(result).__name__} has no report. Give the result of study, seasons, sweep, "
        "simulate, compare, simulate_dispatch, tune_relays or size_storage."
    )
