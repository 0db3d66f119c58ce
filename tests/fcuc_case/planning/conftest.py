from dataclasses import replace

import pytest

import fcuc_case as fc
from tests.fcuc_case.cli.conftest import fcuc  # noqa: F401
from tests.fcuc_case.islands import day


@pytest.fixture(scope="session")
def short(island):
    """La Palma with four short days, each with its trough and its peak."""
    days = [
        day(whole.demand_mw[4::8], whole.renewables_mw[4::8], whole.name)
        for whole in island.days[::7]
    ]
    return replace(island, days=days, settings=replace(island.settings, running_start=True))


@pytest.fixture(scope="session")
def schedules(short, one_core):
    return fc.seasons(short, runner=one_core).schedules


@pytest.fixture
def write_record(tmp_path):
    """Write tables of outputs, by day, as an operator's file."""

    def write(tables):
        path = tmp_path / "record.csv"
        lines = [",".join(["day", "hour", *next(iter(tables.values()))])]
        for name, table in tables.items():
            lines += [",".join(map(str, [name, *row])) for row in table.itertuples()]
        path.write_text("\n".join(lines))
        return path

    return write
