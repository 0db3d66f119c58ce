"""The real days by each method, against the model as printed; and the sweep against cold solves."""

import numpy as np
from measuring import PACKAGES, real_island, timed
from results import publish

import fcuc_case as fc

CAP_S = 60


def attempt(island: fc.Island, **options: object) -> tuple[str, float]:
    """Solve Case III of the sample day, and say how far it got."""

    def solve() -> str:
        try:
            found = fc.schedule(island, options=fc.Options(**options))
        except fc.SolverError:
            return "time limit, no schedule"
        return f"{found.status}, {found.objective_eur:,.2f} EUR, gap {found.gap:.2%}"

    return timed(solve)


def every_day(island: fc.Island) -> dict[str, list[float]]:
    """Solve each day in each case, once the compiled code is loaded."""
    fc.schedule(island, None, "III", "paper")
    days = [
        fc.schedule(island, d, case, "paper") for d in island.days for case in ("I", "II", "III")
    ]
    return {key: [getattr(day, key) for day in days] for key in ("solve_seconds", "gap")}


def report() -> None:
    island = real_island()
    days = every_day(island)
    median_s = np.median(days["solve_seconds"])
    printed, printed_s = attempt(island, method="printed", time_limit_s=CAP_S)
    at_least = "> " * printed.startswith("time limit")

    def row(work: str, outcome: str, took_s: float) -> list[str]:
        return [work, outcome, f"{took_s:.2f}", f"{at_least}{printed_s / took_s:,.0f} x `printed`"]

    rows = [
        ["`printed`, sample day, Case III", printed, f"{printed_s:.2f}", "baseline"],
        row("`milp` to 1%, the same", *attempt(island, method="milp", gap=0.01, time_limit_s=120)),
        row("`patterns`, 28 days x 3 cases: median", f"worst gap {max(days['gap']):.4%}", median_s),
        row("The same: slowest", "", max(days["solve_seconds"])),
    ]

    prices = [fc.Options(ufls_cost_eur_mw=price) for price in range(0, 1_000_001, 10_000)]
    cold, cold_s = timed(lambda: [fc.schedule(island, options=options) for options in prices])
    swept, sweep_s = timed(lambda: fc.sweep(island, runner=fc.Runner(jobs=1)))
    excess = (swept.table["objective_eur"] / [day.objective_eur for day in cold] - 1).max()
    solves = f"{len(swept.schedules)} solves, at most {excess:.4%} above the cold optima"
    rows.append(["101 prices, each solved cold", "", f"{cold_s:.2f}", "baseline"])
    rows.append(
        ["`sweep`, on one core", solves, f"{sweep_s:.2f}", f"{cold_s / sweep_s:.1f} x cold"]
    )
    publish(__file__, ["Work", "Outcome", "Seconds", "Speed"], rows, PACKAGES)


if __name__ == "__main__":
    report()
