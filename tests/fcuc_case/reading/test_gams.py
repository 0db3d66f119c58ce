import random

import pytest

from fcuc_case.errors import InputError
from fcuc_case.reading.loading import load_island
from fcuc_case.reading.tables.gams import read_published_series
from fcuc_case.system.island import Day


def table(base):
    rows = [
        f"t{t:<3}.    d{d}   {base + t + d / 4}  {2 * base + t}"
        for d in (1, 2)
        for t in range(1, 25)
    ]
    return "\n".join(["* made up", "          winter   summer", *rows, "* ---", ""])


def write(folder, demand=None, encoding="utf-8"):
    folder.mkdir(exist_ok=True)
    (folder / "d_seasons.inc").write_text(table(100) if demand is None else demand, encoding)
    (folder / "RES_seasons.inc").write_text(table(1), encoding)


@pytest.mark.parametrize(
    ("place", "encoding"), [("", "utf-8"), ("gams", "utf-16"), ("Inc_files", "utf-8-sig")]
)
def test_made_up_tables(tmp_path, place, encoding):
    write(tmp_path / place, encoding=encoding)
    days = read_published_series(tmp_path)
    assert [day.name for day in days] == ["winter-1", "winter-2", "summer-1", "summer-2"]
    assert days[1] == Day(
        "winter-2", [100.5 + t for t in range(1, 25)], [1.5 + t for t in range(1, 25)]
    )


def test_the_published_series_are_those_of_the_profiles(reference_data):
    if not (reference_data / "profiles.csv").exists():
        pytest.skip("FCUC_REFERENCE_DATA holds no converted table")
    converted = load_island(profiles=reference_data / "profiles.csv").days
    for published, day in zip(read_published_series(reference_data), converted, strict=True):
        assert published.name == day.name
        assert published.demand_mw == pytest.approx(day.demand_mw, abs=5.1e-5)
        assert published.renewables_mw == pytest.approx(day.renewables_mw, abs=5.1e-5)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("101.25", "NA", "row 3, column winter"),
        ("101.25", "-1", "row 3, column winter"),
        ("101.25", "", "1 values for 2 seasons"),
        ("t2  .    d1", "t1 . d1", "(?s)winter-1 lacks t2.*repeated"),
        ("t2  .    d1", "x", "row 4"),
        ("winter   summer", "", "names the seasons"),
        ("summer", "spring", "summer-1 lacks"),
    ],
)
def test_faults_are_located(tmp_path, old, new, words):
    write(tmp_path, table(100).replace(old, new))
    with pytest.raises(InputError, match=words):
        read_published_series(tmp_path)


def test_a_folder_without_the_tables_says_where_they_are(tmp_path):
    with pytest.raises(InputError, match="Miadsrv"):
        read_published_series(tmp_path)


@pytest.mark.parametrize("seed", range(10))
def test_rows_may_move_but_none_may_go(tmp_path, seed):
    write(tmp_path)
    expected = read_published_series(tmp_path)
    title, header, *rows = table(100).splitlines()[:-1]
    random.Random(seed).shuffle(rows)
    write(tmp_path, "\n".join([title, header, *rows]))
    assert read_published_series(tmp_path) == expected
    write(tmp_path, "\n".join([title, header, *rows[1:]]))
    with pytest.raises(InputError, match="lacks"):
        read_published_series(tmp_path)
