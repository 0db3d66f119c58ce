import importlib.util
import os
from pathlib import Path

import pytest

# How a skip's reason reads when something that can be installed is missing.
NOT_INSTALLED = ("could not import", "is not on the PATH")

if not importlib.util.find_spec("tensorflow"):  # which Keras would ask for by default
    os.environ.setdefault("KERAS_BACKEND", "torch")


def pytest_addoption(parser):
    parser.addoption(
        "--require-packages",
        action="store_true",
        help="fail a test that would skip because a package or a program is not installed",
    )


def fail_if_not_installed(report, config):
    if config.getoption("--require-packages") and report.skipped:
        reason = str(report.longrepr)
        if any(words in reason for words in NOT_INSTALLED):
            report.outcome = "failed"
            report.longrepr = f"--require-packages allows no such skip: {reason}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return fail_if_not_installed((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return fail_if_not_installed((yield), collector.config)


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("FCUC_REFERENCE_DATA")
    if not folder:
        pytest.skip("set FCUC_REFERENCE_DATA to the folder with the authors' .inc files")
    return Path(folder)
