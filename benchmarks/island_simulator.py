"""The simulator's search on the real days: at a price, within Case I's shedding, and under relays.

Give a number to use only so many of the days; the table is then printed and not published.
"""

import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import PACKAGES, real_island
from results import publish

import fcuc_case as fc
from fcuc_case.dynamics.labels import simulated_shedding, stressed_island, with_shedding
from fcuc_case.studies.fitting import spread
from fcuc_case.system.costs import outage_chance

sys.path.append(str(Path(__file__).parents[1]))
from tests.fcuc_case.dynamics import ode
from tests.fcuc_case.scheduling.relays import relay_outcome

BASELINE = "Case I"
LEARNED = "`tobit-state`"
SEARCHED = "`simulator`"
CAPPED = "`--max-ufls case-I`"
BY_RELAYS = "`simulator`, `--shedding relays`"
# Outages of each searched schedule that the tests' integrators judge. One takes about 0.3 s.
SAMPLED = 2


def measure(island: fc.Island, day: fc.Day, learned: fc.Estimator) -> list[dict[str, object]]:
    """Schedule one day in each way, and judge each schedule under each kind of shedding."""
    relays = with_shedding(island, "relays")
    ways = {
        BASELINE: (island, "I", None, None),
        "`paper`": (island, "III", "paper", None),
        LEARNED: (island, "III", learned, None),
        SEARCHED: (island, "III", "simulator", None),
        CAPPED: (island, "III", "simulator", "case-I"),
        BY_RELAYS: (relays, "III", "simulator", None),
    }
    judges = {"optimal": island, "relays": relays, "weaker": stressed_island(relays, strength=0.95)}
    rng = np.random.default_rng(island.days.index(day))
    rows = []
    for way, (planned, case, estimator, cap) in ways.items():
        started = time.process_time()
        found = fc.schedule(planned, day, case, estimator, options=fc.Options(max_ufls=cap))
        row = {"day": day.name, "way": way, "cpu_s": time.process_time() - started}
        row |= {"operation": found.operation_cost_eur, "gap": found.gap}
        eur_mw = found.ufls_cost_eur_mw * outage_chance(island, day.step_h)
        for name, judge in judges.items():
            shedding = simulated_shedding(judge, found.points)
            row[name] = found.operation_cost_eur + shedding.shed_mw.sum(axis=0) @ eur_mw
            row[f"{name}_mw"] = shedding.shed_mw.sum()
            row[f"{name}_failures"] = (~shedding.holds).sum()
        if estimator == "simulator":
            row["misses_mw"] = [independent_miss_mw(found, rng) for _ in range(SAMPLED)]
        rows.append(row)
    return rows


def independent_miss_mw(found: fc.Schedule, rng: np.random.Generator) -> float:
    """Simulate one outage again with the tests' code. One that sheds is likelier to be drawn."""
    points = found.points
    shed_mw = found.outages["simulated_ufls_mw"].to_numpy()
    weights = np.where(shed_mw > 0, 5.0, 1.0)
    outage = rng.choice(len(weights), p=weights / weights.sum())
    t, lost = np.argwhere(points.online)[outage]
    state = found.island, points.online[t], points.dispatch_mw[t], float(points.demand_mw[t]), lost
    if found.island.settings.shedding == "optimal":
        return abs(ode.least_shedding(*state) - shed_mw[outage])
    again_mw, holds = relay_outcome(*state)
    return abs(again_mw - shed_mw[outage]) if holds else np.inf


def means(table: pd.DataFrame) -> list[list[str]]:
    """Compare each way with Case I, over all days."""
    columns = ["operation", "optimal_mw", "optimal", "relays", "weaker"]
    totals = table.groupby("way", sort=False)[columns].sum()
    changes = (totals / totals.loc[BASELINE] - 1).drop(BASELINE)
    seconds = table.groupby("way")["cpu_s"]
    return [
        [
            way,
            *(f"{change[name]:+.{0 if name == 'optimal_mw' else 2}%}" for name in columns),
            f"{seconds.median()[way]:.1f}, {seconds.max()[way]:.1f}",
        ]
        for way, change in changes.iterrows()
    ]


def checks(table: pd.DataFrame) -> list[list[str]]:
    """List what holds on each day, and not only on average."""
    days = table.set_index(["way", "day"])
    searched = days.loc[SEARCHED]
    by_relays = days.loc[BY_RELAYS]
    under = 1 - searched["optimal"] / days.loc[LEARNED, "optimal"]
    over_cap = days.loc[CAPPED, "optimal_mw"] > days.loc[BASELINE, "optimal_mw"]
    misses_mw = np.concatenate([*searched["misses_mw"], *days.loc[CAPPED, "misses_mw"]])
    relay_misses_mw = np.concatenate(by_relays["misses_mw"].tolist())
    failures = by_relays[["relays_failures", "weaker_failures"]].sum()
    rows = [
        [
            "Realised cost under `tobit-state`'s: mean, least",
            f"{under.mean():.2%}, {under.min():.2%}",
        ],
        [
            "Gap to the bound: mean, worst",
            f"{searched['gap'].mean():.2%}, {searched['gap'].max():.2%}",
        ],
        ["Days on which `case-I` sheds more than Case I", f"{over_cap.sum()} of {len(over_cap)}"],
        ["Outages that the relays fail: as planned, 5% weaker", ", ".join(map(str, failures))],
        [
            f"Worst difference from `solve_ivp`, of {len(misses_mw)} outages",
            f"{misses_mw.max():.3f} MW",
        ],
        [
            "Outages in which the tests' relays shed the same, and hold",
            f"{(relay_misses_mw < 1e-6).sum()} of {len(relay_misses_mw)}",
        ],
    ]
    for name in searched.index.intersection(["summer-4", "winter-1"]):
        costs = f"{searched['optimal'][name]:,.0f}, {by_relays['relays'][name]:,.0f} EUR"
        rows.append([f"`{name}`, realised: optimal shedding, relays", costs])
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.FcucWarning)
    island = real_island()
    learned = fc.fit_estimator(fc.build_dataset(island), "tobit-state")
    chosen = spread(list(island.days), int(sys.argv[1])) if sys.argv[1:] else island.days
    # Compile before any clock runs.
    hour = fc.Day("hour", chosen[0].demand_mw[:1], chosen[0].renewables_mw[:1])
    fc.schedule(with_shedding(replace(island, days=(hour,)), "relays"), estimator="simulator")
    measured = fc.Runner().map(measure, [(island, day, learned) for day in chosen])
    table = pd.DataFrame([row for rows in measured for row in rows])
    if sys.argv[1:]:
        print(*means(table), *checks(table), sep="\n")
        sys.exit()
    header = ["Against Case I", "Operation cost", "Optimal UFLS", "Realised, optimal shedding"]
    header += ["Realised, relays", "The same, 5% weaker", "CPU seconds a day: median, worst"]
    publish(__file__, header, means(table), PACKAGES)
    publish(__file__, ["Check", "Outcome"], checks(table), PACKAGES, part="checks")
