import json
import math
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel, ConfigDict

from fcuc_case.errors import InputError
from fcuc_case.storage import limits
from fcuc_case.storage.documents import (
    check_writable,
    encode_document,
    read_document,
    write_document,
)
from tests.fcuc_case.reading.samples import seeded

HEAD = '{"format": "fcuc-toy", "version": 1, '


class Toy(BaseModel):
    model_config = ConfigDict(extra="forbid")
    values: list[float]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "toy.json"


def test_a_document_is_labelled_and_reads_back(path):
    write_document(path, "toy", {"values": np.array([0.1, 2])})
    assert json.loads(path.read_text()) == {"format": "fcuc-toy", "version": 1, "values": [0.1, 2]}
    assert read_document(path, "toy", Toy) == Toy(values=[0.1, 2])
    assert read_document(path, "toy", dict[str, tuple[float, ...]], 2) == {"values": (0.1, 2)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_document_saved_again_by_an_editor(path, encoding):
    path.write_text('{\r\n "values": [1], "version": 1, "format": "fcuc-toy"}\r\n', encoding)
    assert read_document(path, "toy", Toy).values == [1]
    write_document(path, "toy", {"values": [2]})
    assert read_document(path, "toy", Toy).values == [2]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("[1]", "not a JSON object"),
        ("{}", "names no format"),
        ("{x}", "not JSON"),
        (HEAD + '"values": [1,', "truncated"),
        (HEAD.replace("toy", "other") + '"values": []}', "its format is 'fcuc-other'"),
        (HEAD.replace("1", "2") + '"values": []}', "newer"),
        (HEAD.replace("1", "true") + '"values": []}', "no valid format version"),
        (HEAD + '"values": [NaN]}', "NaN"),
        (HEAD + '"values": [1, 1e999]}', "too large"),
        (HEAD + '"values": [], "values": [1]}', "repeats a key"),
        (HEAD + '"values": ["x"]}', r"values\.0"),
        (HEAD + '"values": ' + "[" * 40 + "]" * 40 + "}", "nested more than 32"),
        (HEAD + '"values": ' + "[" * 10**5 + "]" * 10**5 + "}", "nested more than 32"),
    ],
    ids=lambda value: value[-16:],
)
def test_bad_files_are_refused_by_name_and_cause(path, content, words):
    path.write_text(content)
    with pytest.raises(InputError, match=rf"toy\.json.*{words}"):
        read_document(path, "toy", Toy)


def test_limits_hold_for_reading_and_for_writing(path, monkeypatch):
    write_document(path, "toy", {"values": [1] * 200})
    monkeypatch.setattr(limits, "MAX_DOCUMENT_VALUES", 100)
    with pytest.raises(InputError, match="100 values"):
        read_document(path, "toy", Toy)
    with pytest.raises(InputError, match="100 values"):
        write_document(path, "toy", {"values": [1] * 200})
    os.truncate(path, limits.MAX_DOCUMENT_BYTES + 1)
    with pytest.raises(InputError, match="over the limit"):
        read_document(path, "toy", Toy)


@pytest.mark.parametrize("payload", [{"a": [math.nan]}, {"a": np.float32("inf")}, {"version": 3}])
def test_what_could_not_be_read_back_is_not_written(payload):
    with pytest.raises(InputError):
        encode_document("toy", payload)


@pytest.mark.parametrize(
    "content", ["notes", "{}", encode_document("other", {}), encode_document("toy", {}, 2)]
)
def test_another_file_is_never_replaced(path, content):
    path.write_text(content)
    with pytest.raises(InputError, match="left as it is"):
        write_document(path, "toy", {})
    assert path.read_text() == content


@pytest.mark.parametrize("content", ["", HEAD + '"values": [1,'])
def test_an_empty_or_cut_document_can_be_written_again(path, content):
    path.write_text(content)
    write_document(path, "toy", {"values": [3]})
    assert read_document(path, "toy", Toy).values == [3]


def test_a_place_is_checked_without_a_trace(tmp_path, path):
    check_writable(tmp_path / "new" / "a.json", "toy")
    assert not os.listdir(tmp_path)
    path.touch()
    for place in (tmp_path, path / "a.json"):
        with pytest.raises(InputError):
            check_writable(place, "toy")


LEAVES = (
    st.none()
    | st.integers()
    | st.text(max_size=5)
    | st.floats(allow_nan=False, allow_infinity=False)
)


@seeded
@given(
    st.recursive(
        LEAVES, lambda x: st.lists(x) | st.dictionaries(st.text(max_size=3), x), max_leaves=8
    ),
    st.floats(0, 1),
)
def test_any_payload_reads_back_and_no_part_of_it_does(path, value, share):
    text = encode_document("toy", {"value": value})
    path.write_text(text)
    assert read_document(path, "toy", dict) == {"value": value}
    path.write_text(text[: int(share * (len(text) - 2))])
    with pytest.raises(InputError):
        read_document(path, "toy", dict)
