"""The files in data/ were written by format version 1, and must open in every later release."""

import contextlib
import json
import random
from pathlib import Path

import numpy as np
import pytest

import fcuc_case as fc

DATA = Path(__file__).parent / "data"
READERS = {"schedule": fc.load_schedule, "dataset": fc.load_dataset, "estimator": fc.load_estimator}


def test_version_1_files_open_whole():
    schedule, dataset, estimator = (read(DATA / f"{k}_v1.json") for k, read in READERS.items())
    again = fc.schedule(schedule.island, None, "III", estimator)
    assert again.objective_eur == pytest.approx(schedule.objective_eur)
    assert again.estimated_ufls_mw == pytest.approx(schedule.estimated_ufls_mw)
    for points, stored in (
        (schedule.points, schedule.outages["simulated_ufls_mw"]),
        (dataset.points, dataset.outages["ufls_mw"]),
    ):
        labels = fc.simulated_ufls(dataset.island, points)[points.online]
        assert stored.sum() > 0
        assert labels == pytest.approx(stored.to_numpy(), abs=0.01)
    refitted = fc.fit_estimator(dataset, "tobit")
    assert refitted.predict(dataset.outages) == pytest.approx(estimator.predict(dataset.outages))


def test_a_schedule_and_a_dataset_come_back_the_same(island, small_dataset, tmp_path):
    schedule = fc.schedule(island)
    fc.save_schedule(schedule, tmp_path / "s.json")
    loaded = fc.load_schedule(tmp_path / "s.json")
    assert (loaded.summary(), loaded.island) == (schedule.summary(), schedule.island)
    assert loaded.outages.equals(schedule.outages)
    fc.save_dataset(small_dataset, tmp_path / "d.json")
    assert fc.load_dataset(tmp_path / "d.json").outages.equals(small_dataset.outages)


@pytest.mark.parametrize("kind", READERS)
def test_truncated_newer_and_other_files_are_refused(kind, tmp_path):
    text, path = (DATA / f"{kind}_v1.json").read_text(), tmp_path / "file.json"
    other = DATA / ("dataset_v1.json" if kind == "schedule" else "schedule_v1.json")
    for content in [
        other.read_text(),
        *(text[:n] for n in np.linspace(0, len(text) - 3, 9, dtype=int)),
    ]:
        path.write_text(content)
        with pytest.raises(fc.InputError, match=r"file\.json"):
            READERS[kind](path)
    path.write_text(json.dumps(json.loads(text) | {"version": 99}))
    with pytest.raises(fc.InputError, match=r"(?i)upgrade"):
        READERS[kind](path)


@pytest.mark.parametrize("kind", READERS)
def test_a_damaged_file_is_refused_or_usable(kind, tmp_path):
    text, path = (DATA / f"{kind}_v1.json").read_text(), tmp_path / "file.json"
    rng, refused = random.Random(0), 0
    rows = fc.load_dataset(DATA / "dataset_v1.json").outages
    use = {
        "schedule": lambda s: (s.outages, s.summary(), s.final_state),
        "dataset": lambda d: d.outages,
    }
    for _ in range(300):
        node = document = json.loads(text)
        while True:
            key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.7):
                break
            node = node[key]
        node[key] = rng.choice([None, "x", -1, 10**30, [], {}, [[1]], True])
        if rng.random() < 0.2:
            del node[key]
        path.write_text(json.dumps(document))
        refused += 1
        with contextlib.suppress(fc.InputError):
            use.get(kind, lambda e: e.predict(rows))(READERS[kind](path))
            refused -= 1
    assert 150 < refused < 300


def test_a_version_2_dataset_keeps_its_ceilings():
    dataset = fc.load_dataset(DATA / "dataset_v2.json")
    assert set(dataset.outages["unit"]) == {*"ABCD", "store", "largest plant"}
    assert 5.0 in dataset.points.ceiling_mw[:, 2]
    assert dataset.ufls_mw.sum() > 0
    labels = fc.simulated_ufls(dataset.island, dataset.points)
    assert labels == pytest.approx(dataset.ufls_mw, abs=0.01)
