"""A real scheduler and two workers, as processes of their own on loopback."""

import os
import signal

import numpy as np
import pytest

import fcuc_case as fc
from fcuc_case.scheduling.day import Task
from fcuc_case.studies.batch import _attempt, on_day

distributed = pytest.importorskip("distributed")
UNTIMED = {"columns": "solve_seconds"}


@pytest.fixture(scope="module")
def cluster():
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, **quiet
    ) as one:
        yield one


def test_results_equal_the_local_ones(cluster, small_dataset, one_core):
    remote, island = fc.Runner(scheduler=cluster.scheduler_address), small_dataset.island
    labels = fc.simulated_ufls(island, small_dataset.points, runner=remote)
    assert np.array_equal(labels, small_dataset.ufls_mw)
    days = island.days[:2]
    for run in (
        lambda r: fc.seasons(island, days=days, chained=True, runner=r).table.drop(**UNTIMED),
        lambda r: fc.sweep(island, prices_eur_mw=[0, 1e5, 2e5, 1e6], runner=r).table,
        lambda r: fc.compare(
            island, ["paper", "tree"], dataset=small_dataset, days=days, runner=r
        ).days.drop(**UNTIMED),
    ):
        assert run(remote).equals(run(one_core))


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
def test_a_worker_killed_midway_changes_nothing(cluster, island, one_core):
    tasks = [(Task(on_day(island, day), "I", None, fc.Options()),) for day in island.days]
    with distributed.Client(cluster, set_as_default=False) as client:
        victim = min(client.run(os.getpid).values())
    finished = []

    def kill_early(position, result):
        finished.append(position)
        if len(finished) == 3:
            os.kill(victim, signal.SIGKILL)

    remote = fc.Runner(scheduler=cluster.scheduler_address).map(_attempt, tasks, done=kill_early)
    for theirs, ours in zip(remote, one_core.map(_attempt, tasks), strict=True):
        assert theirs.dispatch_mw.equals(ours.dispatch_mw)
    with pytest.raises(ProcessLookupError):
        os.kill(victim, 0)
