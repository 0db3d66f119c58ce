"""The labeler against solve_ivp, whole datasets, and what clustering costs in accuracy."""

import sys
from pathlib import Path

import numpy as np
from measuring import PACKAGES, in_process, timed
from results import publish

import fcuc_case as fc
from fcuc_case.dynamics.labels import simulated_shedding, with_shedding

sys.path.append(str(Path(__file__).parents[1]))
from tests.fcuc_case.dynamics import ode

BUILD = """
import fcuc_case as fc
from fcuc_case.dynamics.labels import simulated_shedding, with_shedding
data = fc.build_dataset(fc.load_island(), points={}, cluster={})
print(f"{{data.generated:,}} points, {{data.points.online.sum():,}} labels")
"""


def test_error(dataset: fc.Dataset, name: str) -> float:
    test = dataset.outages.query("held_out")
    estimates = fc.fit_estimator(dataset, name, refine=False).predict(test)
    return float(np.sqrt(np.mean((estimates - test["ufls_mw"]) ** 2)))


if __name__ == "__main__":
    island, rng = fc.load_island(), np.random.default_rng(0)
    whole, clustered = (fc.build_dataset(island, cluster=cluster) for cluster in (False, True))
    points = whole.points[rng.choice(len(whole.points), 20_000)]
    labels, ours_s = timed(lambda: fc.simulated_ufls(island, points))
    _, alone_s = timed(lambda: fc.simulated_ufls(island, points, runner=fc.Runner(jobs=1)))
    sample = rng.permutation(np.argwhere(points.online))[:40]
    states = [(points.online[r], points.dispatch_mw[r], points.demand_mw[r], k) for r, k in sample]
    theirs, theirs_s = timed(lambda: [ode.least_shedding(island, *state) for state in states])
    miss = np.abs(labels[*sample.T] - theirs).max()
    base, count = len(sample) / theirs_s, points.online.sum()
    rows = [["`solve_ivp` with bisection, one core", f"{base:.1f} labels/s", "", "", "baseline"]]
    for cores, took in (("one core", alone_s), ("all cores", ours_s)):
        outcome = f"{count / took:,.0f} labels/s, within {miss:.4f} MW on {len(sample)} outages"
        rows.append(
            [f"The labeler, {cores}", outcome, "", "", f"{count / took / base:,.0f} x faster"]
        )
    by_relays = with_shedding(island, "relays")
    few = points[:5_000]
    simulated_shedding(by_relays, few[:1])  # compiles
    exact, fine_s = timed(lambda: simulated_shedding(by_relays, few).shed_mw[few.online])
    rough, rough_s = timed(
        lambda: simulated_shedding(by_relays, few, relay_step_s=0.02).shed_mw[few.online]
    )
    rows.append(["The relays, one core", f"{len(exact) / fine_s:,.0f} labels/s", "", "", ""])
    outcome = f"{len(rough) / rough_s:,.0f} labels/s, {(rough == exact).mean():.2%} the same"
    rows.append(
        ["The same at a step of 0.02 s", outcome, "", "", f"{fine_s / rough_s:.1f} x faster"]
    )
    usual_s = None
    for size, cluster in ((130_000, True), (130_000, False), (1_300_000, True)):
        outcome, took, memory = in_process("-c", BUILD.format(size, cluster))
        usual_s = usual_s or took
        work = f"`build_dataset`, {'clustered' if cluster else 'unclustered'}"
        ratio = f"{took / usual_s:.1f} x the default's time"
        rows.append([work, outcome.strip(), f"{took:.0f}", f"{memory:,.0f}", ratio])
    for name in ("tobit", "tobit-state", "linear-tree"):
        thinned, every = test_error(clustered, name), test_error(whole, name)
        outcome = f"{thinned:.3f} MW clustered, {every:.3f} MW unclustered"
        rows.append(
            [f"Held-out RMSE of `{name}`", outcome, "", "", f"{thinned / every:.2f} x the error"]
        )
    publish(__file__, ["Work", "Outcome", "Seconds", "Peak MB", "Ratio"], rows, PACKAGES)
