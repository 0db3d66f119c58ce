"""Saved constraints: round trips, version 1 files, and files that must be refused."""

import contextlib
import json
import os
from pathlib import Path

import numpy as np
import pytest

import cl_toolkit as cl
from cl_toolkit import storage
from tests.cl_toolkit import zoo

FILES = Path(__file__).parent / "files"
LINE = cl.LinearConstraint([1.0, 2.0], 0.5)
# What each version 1 file predicts at (2, 1), worked out from its numbers.
VERSION_1 = {
    "linear": [4.5],
    "tobit": [3.0],
    "tree": [13.5],
    "network": [3.5],
    "clip": [1.5, 1.0],
    "scaling": [1.0, 6.5],
    "chain": [14.5],
    "classifier": [4.5],
    "parallel": [4.5, 3.0],
    "trust_region": [],
}
VERSION_2 = {
    "extreme": [5.0],
    "curve": [7.0],
    "encoding": [1.0, 0.5, 3.0],
    "link": [0.5, 1.0],
    "polynomial": [2.0, 4.0],
    "multiclass": [2.0, 1.0, -3.0],
}


def stored(kind):
    version = 1 if kind in VERSION_1 else 2
    return json.loads((FILES / f"{kind}.v{version}.json").read_text())


def refused(tmp_path, content, message):
    path = tmp_path / "bad.json"
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    with pytest.raises(cl.StorageError, match=message):
        cl.load(path)


@pytest.mark.parametrize("name", zoo.EVERY)
def test_a_round_trip_changes_no_bit(name, tmp_path):
    cl.save(zoo.fitted(name), tmp_path / "c.json")
    before = cl.convert(zoo.fitted(name)).predict(zoo.X)
    np.testing.assert_allclose(cl.load(tmp_path / "c.json").predict(zoo.X), before, rtol=1e-13)
    cl.save(cl.load(tmp_path / "c.json"), tmp_path / "d.json")
    assert (tmp_path / "c.json").read_bytes() == (tmp_path / "d.json").read_bytes()


@pytest.mark.parametrize("kind", VERSION_1)
def test_version_1_files_still_load(kind):
    constraint = cl.load(FILES / f"{kind}.v1.json")
    assert np.ravel(constraint.predict([2, 1])).tolist() == VERSION_1[kind]
    assert cl.load_metadata(FILES / f"{kind}.v1.json") == {"unit": "MW"}


@pytest.mark.parametrize("kind", VERSION_2)
def test_version_2_files_load(kind):
    constraint = cl.load(FILES / f"{kind}.v2.json")
    assert np.ravel(constraint.predict([2, 1][: constraint.n_inputs])).tolist() == VERSION_2[kind]


def test_text_categories_are_stored():
    assert cl.load(FILES / "text.v2.json").predict(["east", "west"]).tolist() == [4.0, 1.5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"column": 2}, "not one of its 2 inputs"),
        ({"categories": [5, 5]}, "distinct"),
        ({"categories": "ab"}, "must be a list"),
        ({"takes_others": False}, "a row for each category"),
    ],
)
def test_a_damaged_encoding(tmp_path, change, message):
    document = stored("encoding")
    document["constraint"]["fields"]["blocks"][1] |= change
    refused(tmp_path, document, message)


def test_classes_are_stored_and_have_a_default():
    assert cl.load(FILES / "classifier.v1.json").classes_.tolist() == [0, 1]
    assert cl.load(FILES / "classifier.v2.json").classes_.tolist() == ["no", "yes"]
    assert cl.load(FILES / "multiclass.v2.json").classes_.tolist() == [3, 5, 8]


def test_metadata_and_infinite_thresholds(tmp_path):
    tree = cl.TreeConstraint(1, [1, -1, -1], [2, -1, -1], [0, 0, 0], [np.inf, 0, 0], [0, 1, 2])
    text = '\\"' + "[" * 99
    cl.save(tree, tmp_path / "c", {"range": np.array([1.5, 2]), "kind": text})
    assert cl.load(tmp_path / "c").threshold[0] == np.inf
    assert cl.load_metadata(tmp_path / "c") == {"range": [1.5, 2], "kind": text}
    for bad in ({"a": {1}}, {"a": np.nan}, [1]):
        with pytest.raises(cl.StorageError, match="metadata must be"):
            cl.save(tree, tmp_path / "c", bad)


@pytest.mark.parametrize(
    "content",
    [b"a,b\n1,2\n", b'{"format": "other"}', json.dumps(stored("tree") | {"version": 3}).encode()],
)
def test_save_keeps_other_files(tmp_path, content):
    (tmp_path / "c").write_bytes(content)
    with pytest.raises(cl.StorageError, match="Not overwritten"):
        cl.save(LINE, tmp_path / "c")
    assert (tmp_path / "c").read_bytes() == content


def test_a_failed_save_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError("disk full")

    cl.save(cl.shift(LINE, 5), tmp_path / "c")
    cl.save(LINE, tmp_path / "c")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="disk full"):
        cl.save(cl.shift(LINE, 1), tmp_path / "c")
    assert cl.load(tmp_path / "c").intercept == 0.5
    assert os.listdir(tmp_path) == ["c"]


@pytest.mark.parametrize(
    ("message", "fields"),
    [
        ("cycle", {"left": [0, -1, -1]}),
        ("cycle", {"left": [-1, 2, -1], "right": [-1, 1, -1]}),
        ("shared child", {"right": [1, -1, -1]}),
        ("not one of the 3 nodes", {"right": [7, -1, -1]}),
        ("two children or none", {"right": [-1, -1, -1]}),
        ("not one of the 2 inputs", {"feature": [2, 0, 0]}),
        ("one entry a node", {"threshold": [0.5]}),
        ("none missing", {"threshold": [None, 0, 0]}),
        ("whole numbers", {"left": [1.5, -1, -1]}),
        ("n_inputs", {"n_inputs": 10**12}),
        ("surprise", {"surprise": 1}),
    ],
)
def test_malformed_trees(tmp_path, message, fields):
    document = stored("tree")
    document["constraint"]["fields"] |= fields
    refused(tmp_path, document, message)


def test_limits_and_versions(tmp_path, monkeypatch):
    refused(tmp_path, stored("tree") | {"version": 3}, "newer format version 3")
    refused(tmp_path, stored("tree") | {"constraint": {"kind": "os", "fields": {}}}, "'os' is unk")
    refused(tmp_path, b"[" * 100_000, "nested deeper")
    refused(tmp_path, b"[" + b"[]," * 2_000_000, "lists and strings")
    refused(tmp_path, b"[" + b"0," * 16_000_001, "16,000,000 values")
    with pytest.raises(cl.StorageError, match="not a regular file"):
        cl.load(tmp_path)
    deep = LINE
    for _ in range(30):
        deep = cl.ChainConstraint([deep])
    with pytest.raises(cl.StorageError, match="nested deeper"):
        cl.save(deep, tmp_path / "deep")
    monkeypatch.setattr(storage, "MAX_BYTES", 100)
    refused(tmp_path, stored("tree"), "larger than the limit")


def test_every_truncation_is_refused(tmp_path):
    data = (FILES / "tree.v1.json").read_bytes().strip()
    for length in range(len(data)):
        refused(tmp_path, data[:length], "truncated")


@pytest.mark.parametrize("kind", VERSION_1 | VERSION_2)
def test_a_damaged_file_is_refused_or_gives_a_working_constraint(kind, tmp_path):
    rng, loaded = np.random.default_rng(len(kind)), 0
    junk = [None, True, -1, 0, 2, 0.5, 1e308, 10**400, "inf", "x", [], [[]], [1, [2]], [0, 0], {}]
    junk += [stored("linear")["constraint"], [stored("clip")["constraint"]], [[[1.0]]]]
    for _ in range(120):
        document = stored(kind)
        holder, key = document, "constraint"
        while isinstance(holder[key], dict | list) and holder[key] and rng.uniform() < 0.9:
            holder = holder[key]
            key = (list(holder) if isinstance(holder, dict) else range(len(holder)))[
                rng.integers(len(holder))
            ]
        holder[key] = junk[rng.integers(len(junk))]
        if rng.uniform() < 0.1:
            del holder[key]
        (tmp_path / "c").write_text(json.dumps(document))
        constraint = None
        with contextlib.suppress(cl.StorageError), np.errstate(all="ignore"):
            constraint = cl.load(tmp_path / "c")
        if constraint is not None:
            loaded += 1
            with np.errstate(all="ignore"):
                values = constraint.predict(np.ones((2, constraint.n_inputs)))
            assert values.size == 2 * constraint.n_outputs
    assert 0 < loaded < 120
