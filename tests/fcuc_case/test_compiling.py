import importlib.util
import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest
from numba.core.caching import _CacheLocator
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUTargetOptions

import fcuc_case as fc
from fcuc_case import compiling
from fcuc_case.compiling import clock
from fcuc_case.dynamics import ahead
from fcuc_case.solving.outcome import Effort
from fcuc_case.solving.patterns import dispatch, screen
from fcuc_case.solving.watch import Watch


def double_from(folder):
    """Load a function afresh from a file of its own, as a new process would."""
    path = folder / "doubling.py"
    if not path.exists():
        path.write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("doubling", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.double


def patient_double(folder):
    return compiling.patient_kernel(size=lambda x: x, most=10)(double_from(folder))


def run_python(*words, **environment):
    command = [sys.executable, *words]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )


def test_kernels_run_where_no_folder_can_be_written(tmp_path, monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(_CacheLocator, "ensure_cache_path", refuse)
    compiling._warn_of_no_cache.cache_clear()
    with pytest.warns(fc.FcucWarning, match="NUMBA_CACHE_DIR"):
        double = compiling.kernel(double_from(tmp_path))
    assert double(21) == 42
    assert not compiling.is_cached(double)


def test_a_patient_kernel_compiles_once_its_work_adds_up(tmp_path):
    double = patient_double(tmp_path)
    assert (double(4), double(4)) == (8, 8)
    assert not double.compiled.signatures
    assert double(4) == 8
    assert double.compiled.signatures


def test_a_patient_kernel_uses_the_cache_until_its_file_changes(tmp_path):
    patient_double(tmp_path)(10)
    assert patient_double(tmp_path).allowance == 0
    (tmp_path / "doubling.py").write_text("def double(x):\n    return x + x\n")
    assert patient_double(tmp_path).allowance == 10
    assert not list(tmp_path.rglob("*.nb[ic]"))


SOURCES = {
    "rates": "RATE = 2",
    "inner": "from fcuc_case.compiling import helper\n@helper\ndef fee(): return 10",
    "outer": (
        "from fcuc_case.compiling import helper\nfrom shop.inner import fee\n"
        "from shop.rates import RATE\n@helper\ndef price(x): return RATE * x + fee()"
    ),
    "till": (
        "from fcuc_case.compiling import kernel\nfrom shop.outer import price\n"
        "@kernel\ndef total(x): return price(x)"
    ),
}


def test_an_edit_to_an_imported_helper_or_constant_is_compiled_anew(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "shop").mkdir()

    def total_with(**edits):
        for name, source in (SOURCES | edits).items():
            path = tmp_path / "shop" / f"{name}.py"
            if name in edits or not path.exists():
                path.write_text(source)
            sys.modules.pop(f"shop.{name}", None)
        total = importlib.import_module("shop.till").total
        return total(1), bool(total.stats.cache_hits)

    assert total_with() == (12, False)
    assert total_with() == (12, True)
    assert total_with(inner=SOURCES["inner"].replace("10", "20")) == (22, False)
    assert total_with(rates="RATE = 3") == (23, False)


def test_kernels_compile_if_numba_drops_its_private_option(tmp_path, monkeypatch):
    for owner in CPUTargetOptions.__mro__:
        if "_nrt" in vars(owner):
            monkeypatch.delattr(owner, "_nrt")
    monkeypatch.setattr(compiling, "_LEAN", compiling._lean_options())
    assert compiling.kernel(double_from(tmp_path))(21) == 42


@pytest.mark.parametrize("case", ["I", "II", "III"])
def test_plain_and_compiled_kernels_give_the_same_schedule(island, monkeypatch, case):
    found = []
    for allowance in (10**9, 0):
        monkeypatch.setattr(screen._fill, "allowance", allowance)
        monkeypatch.setattr(dispatch._dispatch_all, "allowance", allowance)
        found.append(fc.schedule(island, "winter-2", case))
    plain, compiled = found
    assert plain.objective_eur == compiled.objective_eur
    np.testing.assert_array_equal(plain.dispatch_mw, compiled.dispatch_mw)


def test_a_first_schedule_says_why_it_waits_and_leaves_the_labeler_to_another_process(
    island, tmp_path
):
    program = """
import os
os.cpu_count = lambda: 2
from fcuc_case.dynamics import ahead
ahead._LONGEST_WAIT_S = None  # however busy the machine is
from fcuc_case.cli import main
try:
    main()
finally:
    from fcuc_case.dynamics.kernels import least_shedding
    assert least_shedding.stats.cache_hits and not least_shedding.stats.cache_misses
"""
    first = run_python("-c", program, "schedule", "--json", NUMBA_CACHE_DIR=str(tmp_path))
    assert first.stderr.count("Compiling") == 1
    assert json.loads(first.stdout)["objective_eur"] == fc.schedule(island).objective_eur


@pytest.mark.parametrize("program", ["raise SystemExit(1)", "import time; time.sleep(60)"])
def test_labels_do_not_depend_on_the_other_process(island, monkeypatch, program):
    expected_mw = fc.schedule(island).simulated_ufls_mw
    monkeypatch.setattr(ahead, "is_cached", lambda _: False)
    monkeypatch.setattr(ahead, "_PROGRAM", program)
    monkeypatch.setattr(ahead, "_LONGEST_WAIT_S", 0.1)
    with ahead.compiling_ahead():
        (process,) = ahead._running
        assert fc.schedule(island).simulated_ufls_mw == expected_mw
    assert process.returncode


def test_the_simulator_runs_with_numba_switched_off(island):
    program = """
import fcuc_case as fc
island = fc.load_island()
print(fc.schedule(island, fc.Day("hour", [30.0], [2.0])).simulated_ufls_mw)
"""
    shed_mw = float(run_python("-c", program, NUMBA_DISABLE_JIT="1").stdout)
    expected_mw = fc.schedule(island, fc.Day("hour", [30.0], [2.0])).simulated_ufls_mw
    assert shed_mw == pytest.approx(expected_mw)
    assert shed_mw > 0


def test_the_clock_stands_still_while_compiling(monkeypatch):
    wall_s = [time.perf_counter()]
    monkeypatch.setattr(time, "perf_counter", lambda: wall_s[0])
    monkeypatch.setattr(clock._CLOCK, "paused_s", clock._CLOCK.paused_s)
    effort = Effort(time_limit_s=10, watch=Watch(10))
    stage = effort.part(0.5)
    with global_compiler_lock:
        wall_s[0] += 60
        assert not effort.watch.is_long()
    wall_s[0] += 3
    assert (effort.spent_s(), effort.left_s(), stage.left_s()) == pytest.approx((3, 7, 2))
    assert effort.watch.describe() == "Solving: no schedule yet, 7 s left."
