import signal

import pytest

import fcuc_case as fc
from benchmarks.measuring import published_island, write_profiles


@pytest.fixture(scope="session")
def island():
    return fc.load_island()


@pytest.fixture(scope="session")
def real_island(reference_data):
    return published_island(reference_data)


@pytest.fixture(scope="session")
def real_profiles(real_island, tmp_path_factory):
    """The authors' series as a table, for the command line."""
    return write_profiles(real_island, tmp_path_factory.mktemp("published"))


@pytest.fixture(scope="session")
def small_dataset(island):
    return fc.build_dataset(island, points=1500, step_mw=1.0, cluster=False)


@pytest.fixture(scope="session")
def whole_dataset(island):
    return fc.build_dataset(island)


@pytest.fixture(scope="session")
def one_core():
    return fc.Runner(jobs=1)


@pytest.fixture
def long_at_once(monkeypatch):
    """Let any solve hear Ctrl-C, even in a background job, which starts with it ignored."""
    monkeypatch.setattr("fcuc_case.solving.watch.QUIET_S", 0.0)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)
