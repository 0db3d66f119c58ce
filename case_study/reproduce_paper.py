"""Reproduce the paper from the authors' published series, and check its claims one by one.

Usage: python case_study/reproduce_paper.py FOLDER [--out DIR]

FOLDER holds d_seasons.inc and RES_seasons.inc, from Inc_files in the GitHub repository
Miadsrv/FrequencyConstrainedUC. DIR receives the full report, claims.md and valve.md.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd

import fcuc_case as fc
from fcuc_case.storage.folder import OutputFolder

# Table 3 of the paper: operation cost, UFLS cost, estimated and simulated UFLS.
TABLE_3 = {
    "I": (70_207.20, None, None, None),
    "II": (68_951.70, 0.0, 106.09, 118.87),
    "III": (69_778.30, 738.60, 32.35, 42.09),
}
# Each figure's name, and the relative difference within which it counts as reproduced: the
# authors' MIP gap for the operation cost, and 5% for what that gap leaves open.
FIGURES = {
    "operation_cost_eur": ("operation cost (EUR)", 0.001),
    "ufls_cost_eur": ("UFLS cost (EUR)", 0.05),
    "estimated_ufls_mw": ("estimated UFLS (MW)", 0.05),
    "simulated_ufls_mw": ("simulated UFLS (MW)", 0.05),
}

Claim = tuple[str, str, str, bool]  # what, the paper, here, whether it holds


def sample_day_claims(study: fc.Study) -> list[Claim]:
    """Check Table 3, the fit and the sweep."""
    claims = []
    for case, published in TABLE_3.items():
        for (column, (name, share)), theirs in zip(FIGURES.items(), published, strict=True):
            if theirs:
                ours = study.table.loc[case, column]
                close = abs(ours / theirs - 1) <= share
                claims.append(
                    (f"Table 3, Case {case}: {name}", f"{theirs:,.2f}", f"{ours:,.2f}", close)
                )
    tobit = fc.fit_estimator(study.dataset, "tobit").constraint
    b, a = tobit.coef.item(), -tobit.intercept.item() / tobit.coef.item()
    for name, theirs, ours in (("a (Hz/s)", 1.66, a), ("b (MW s/Hz)", 3.246, b)):
        close = abs(ours / theirs - 1) <= 0.05
        claims.append((f"A fresh Tobit's {name}", f"{theirs}", f"{ours:.3f}", close))
    first, last = study.sweep.table.iloc[0], study.sweep.table.iloc[-1]
    change = (
        f"{first.operation_cost_eur:,.0f} to {last.operation_cost_eur:,.0f} EUR, "
        f"{first.estimated_ufls_mw:.1f} to {last.estimated_ufls_mw:.1f} MW"
    )
    holds = last.operation_cost_eur > first.operation_cost_eur
    holds &= last.estimated_ufls_mw < first.estimated_ufls_mw
    return [
        *claims,
        ("A dearer UFLS raises the cost and lowers the estimate", "yes", change, holds),
    ]


def claims_of_all_days(study: fc.Study) -> list[Claim]:
    """Check what the paper says in general on the sample day, and on every day."""
    days, sample = study.seasons.table, study.schedules["I"].day.name
    cost, estimated, simulated = (
        days.pivot(index="day", columns="case", values=column)
        for column in ("operation_cost_eur", "estimated_ufls_mw", "simulated_ufls_mw")
    )
    under = {
        key: fc.simulate(schedule).table.loc["relays", "under_threshold"]
        for key, schedule in study.seasons.schedules.items()
    }
    drops = pd.Series(under).unstack()

    def both(
        what: str, ours: pd.Series, other: pd.Series, *, strict: bool = True, said: bool = False
    ) -> list[Claim]:
        holds = ours < other - 0.005 if strict else ours <= other + 0.005
        one = f"{ours[sample]:,.1f} against {other[sample]:,.1f}"
        every = f"{holds.sum()} of {len(holds)} days; "
        every += f"means {ours.mean():,.1f} against {other.mean():,.1f}"
        return [
            (f"{what}: sample day", "yes", one, holds[sample]),
            (f"{what}: every day", "yes" if said else "not tested", every, holds.all()),
        ]

    claims = both("Case III is cheaper to run than I (EUR)", cost["III"], cost["I"], said=True)[1:]
    what = "Case II is cheaper to run than III (EUR)"
    claims += both(what, cost["II"], cost["III"], said=True)[1:]
    for case in ("II", "III"):
        what = f"Case {case}: the estimate is below the simulated UFLS (MW)"
        claims += both(what, estimated[case], simulated[case])
    for case in ("II", "III"):
        what = f"Case {case} needs no more simulated UFLS than I (MW)"
        claims += both(what, simulated[case], simulated["I"], strict=False)
    for case in ("II", "III"):
        what = f"Case {case} has fewer drops under 48 Hz than I, with the relays"
        claims += both(what, drops[case], drops["I"])
    return claims


def valve_sensitivity(study: fc.Study) -> str:
    """Simulate the same schedules with each governor limited at its valve."""
    at_valve = [replace(unit, governor_limit="valve") for unit in study.island.units]
    valved = replace(study.island, units=at_valve)
    lines = [
        "| Case | Table 3 (MW) | Sample day, limit at the output | At the valve "
        "| Mean day, at the output | At the valve |",
        "| --- | --- | --- | --- | --- | --- |",
    ]
    for case, (*_, published) in TABLE_3.items():
        days = {day: s for (day, own), s in study.seasons.schedules.items() if own == case}
        output = pd.Series({day: s.simulated_ufls_mw for day, s in days.items()})
        valve = pd.Series(
            {day: fc.simulated_ufls(valved, s.points).sum() for day, s in days.items()}
        )
        figures = output["summer-4"], valve["summer-4"], output.mean(), valve.mean()
        cells = [case, f"{published:.2f}" if published else "-", *(f"{mw:.1f}" for mw in figures)]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def main() -> None:
    """Run the full study with the paper's coefficients, and write the table of claims."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the authors' two tables are")
    parser.add_argument("--out", type=Path, default=Path("results/paper"))
    given = parser.parse_args()
    base, folder = fc.load_island(), OutputFolder(given.out)
    sources = {**base.sources, "profiles": "the authors' published series"}
    island = replace(base, days=fc.read_published_series(given.folder), sources=sources)
    runner = fc.Runner(progress=True, checkpoints=given.out / ".fcuc-checkpoints")
    study = fc.study(island, "summer-4", "paper", full=True, rivals=False, runner=runner)
    lines = ["| Claim | The paper | Here | Holds |", "| --- | --- | --- | --- |"]
    for *texts, holds in sample_day_claims(study) + claims_of_all_days(study):
        lines.append(f"| {' | '.join(texts)} | {'yes' if holds else '**no**'} |")
    print(table := "\n".join(lines) + "\n")
    print(valve := valve_sensitivity(study))
    for path in folder.publish({"claims.md": table, "valve.md": valve}).values():
        print("Wrote", path)
    print("Wrote", fc.write_report(study, given.out))


if __name__ == "__main__":
    try:
        main()
    except fc.FcucError as error:
        sys.exit(f"Error: {error}")
