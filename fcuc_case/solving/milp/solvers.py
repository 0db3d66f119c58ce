"""Hand a sparse MILP to HiGHS, Gurobi or SCIP, with one meaning for starts and limits."""

from __future__ import annotations

import contextlib
import importlib.util
import math
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fcuc_case.arrays import Bools, Floats
from fcuc_case.errors import InputError, SolverError
from fcuc_case.solving.watch import Watch, current_watch

_PACKAGES = {
    "highs": ("highspy", "pip install highspy"),
    "gurobi": ("gurobipy", "pip install gurobipy"),
    "scip": ("pyscipopt", 'pip install ".[scip]" in the checkout'),
}
_POLL_S = 0.05
# HiGHS mostly stops within this. A longer wait would break the time limit's promise.
_STOPPING_S = 0.15


@dataclass(frozen=True, eq=False)
class Matrix:
    """Minimise ``cost @ x + offset`` with ``row_lower <= rows @ x <= row_upper``, rows as CSR."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    rows: Any
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Run:
    """When a solver stops: at a gap, a time, or an objective that is known to be good enough."""

    gap: float
    seconds: float
    target: float = -math.inf
    start: Floats | None = None
    absolute_gap: float = 1e-6
    log: bool = False  # to standard error, which leaves the output of --json whole
    note: Callable[[float, float], None] = lambda objective, bound: None  # is told of progress
    watch: Watch = field(default_factory=current_watch)
    started: float = field(default_factory=time.perf_counter)

    def left_s(self) -> float:
        """Return the time that remains. Handing the matrix over counts too."""
        return max(self.seconds - (time.perf_counter() - self.started), 0.0)


class Answer(NamedTuple):
    """The best point that a solver found, and its bound."""

    point: Floats | None
    bound: float


# Infeasible or unbounded: a solver's presolve often cannot tell which.
_NO_OPTIMUM = Answer(None, math.inf)


def require_solver(name: str) -> None:
    """Refuse a solver that is unknown or not installed."""
    if name not in _PACKAGES:
        raise InputError(f"No solver is named {name!r}. Choose one of: {', '.join(_PACKAGES)}.")
    package, cure = _PACKAGES[name]
    if importlib.util.find_spec(package) is None:
        raise SolverError(f"The solver {name} is not installed. Run {cure}, or use another.")


def run_solver(name: str, matrix: Matrix, run: Run) -> Answer:
    """Solve until one of the run's limits is met. An infinite bound proves infeasibility."""
    if run.seconds <= 0 or run.watch.interrupted:
        return Answer(None, -math.inf)
    solver = {"highs": _highs, "gurobi": _gurobi, "scip": _scip}[name]
    answer = solver(matrix, run)
    if answer is not _NO_OPTIMUM or not _may_be_unbounded(matrix):
        return answer
    # With no objective, a solver has only infeasibility to report.
    costless = replace(matrix, cost=np.zeros_like(matrix.cost))
    answer = solver(costless, Run(0.0, run.left_s(), watch=run.watch))
    if answer.point is not None:
        raise InputError(
            "The extended model is unbounded: its cost can fall without limit. Give each "
            "variable that you add to the cost a bound, or a row that limits it."
        )
    return answer if answer is _NO_OPTIMUM else Answer(None, -math.inf)


def _may_be_unbounded(matrix: Matrix) -> bool:
    """Tell whether some column has no bound on the side where the cost falls."""
    falls_upward = (matrix.cost < 0) & np.isinf(matrix.upper)
    falls_downward = (matrix.cost > 0) & np.isinf(matrix.lower)
    return bool((falls_upward | falls_downward).any())


def _load_highs(matrix: Matrix) -> Any:
    """Return a quiet HiGHS model of the matrix."""
    import highspy

    model = highspy.Highs()
    rows = matrix.rows
    model.silent()
    columns = np.arange(len(matrix.cost), dtype=np.int32)
    model.addVars(len(columns), matrix.lower, matrix.upper)
    model.changeColsCost(len(columns), columns, matrix.cost)
    model.changeColsIntegrality(len(columns), columns, matrix.integer.astype(np.uint8))
    model.changeObjectiveOffset(matrix.offset)
    limits = matrix.row_lower, matrix.row_upper
    model.addRows(rows.shape[0], *limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    return model


def _run_highs(model: Any, seconds: float, watch: Watch) -> bool:
    """Run HiGHS for so long at most, or until Ctrl-C; tell whether it has ended.

    Parts of its presolve and of its root node look at no clock for many seconds. So it runs in a
    thread, which is told to stop and then left to do so. Its model must not be read until it has.
    """
    ends_at = time.perf_counter() + seconds
    model.setOptionValue("time_limit", seconds)
    stop = threading.Event()
    ended = threading.Event()

    def check(event: Any) -> None:
        event.interrupt(stop.is_set())

    def work() -> None:
        try:
            model.run()
            model.resetGlobalScheduler(False)  # its workers belong to this thread
        finally:
            ended.set()

    # A linear program keeps to its own limit, and a callback at each of its steps would be slow.
    model.cbMipInterrupt.subscribe(check)
    threading.Thread(target=work).start()
    try:
        while not ended.wait(_POLL_S):
            if watch.interrupted or time.perf_counter() > ends_at:
                stop.set()
                return ended.wait(_STOPPING_S)
    except KeyboardInterrupt:
        stop.set()
        raise
    return True


def _highs(matrix: Matrix, run: Run) -> Answer:
    import highspy

    model = _load_highs(matrix)
    if run.log:
        model.setOptionValue("output_flag", True)
        model.setOptionValue("log_to_console", False)
        model.cbLogging.subscribe(lambda event: sys.stderr.write(event.message))
    model.setOptionValue("mip_rel_gap", run.gap)
    model.setOptionValue("mip_abs_gap", run.absolute_gap)
    model.setOptionValue("objective_target", run.target)
    if run.start is not None:
        columns = np.arange(len(matrix.cost), dtype=np.int32)
        model.setSolution(len(columns), columns, run.start)
        # These take seconds to find a first point, which the start already beats.
        model.setOptionValue("mip_heuristic_run_feasibility_jump", False)
        model.setOptionValue("mip_find_analytic_centre", False)
    so_far = Answer(None, -math.inf)

    def keep_point(event: Any) -> None:
        nonlocal so_far
        so_far = Answer(np.array(event.data_out.mip_solution), so_far.bound)
        run.note(event.data_out.objective_function_value, so_far.bound)

    def keep_bound(event: Any) -> None:
        nonlocal so_far
        so_far = Answer(so_far.point, event.data_out.mip_dual_bound)
        run.note(math.inf, so_far.bound)

    model.cbMipImprovingSolution.subscribe(keep_point)
    model.cbMipInterrupt.subscribe(keep_bound)
    if not _run_highs(model, run.left_s(), run.watch):
        return so_far
    status = model.getModelStatus()
    info = model.getInfo()
    kinds = highspy.HighsModelStatus
    if status in (kinds.kInfeasible, kinds.kUnbounded, kinds.kUnboundedOrInfeasible):
        return _NO_OPTIMUM
    if status not in (kinds.kOptimal, kinds.kTimeLimit, kinds.kObjectiveTarget, kinds.kInterrupt):
        cause = model.modelStatusToString(status)
        raise SolverError(f"HiGHS stopped with the status {cause!r}. Try --solver scip.")
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    bound = info.mip_dual_bound
    if not matrix.integer.any():
        bound = info.objective_function_value if status == kinds.kOptimal else -math.inf
    return Answer(np.array(model.getSolution().col_value) if found else None, bound)


def _gurobi(matrix: Matrix, run: Run) -> Answer:
    import gurobipy as gp

    def follow(model: Any, where: int) -> None:
        codes = gp.GRB.Callback
        if where == codes.MIP and model.cbGet(codes.MIP_SOLCNT):
            run.note(model.cbGet(codes.MIP_OBJBST), model.cbGet(codes.MIP_OBJBND))
        if run.watch.interrupted:
            model.terminate()

    try:
        with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as model:
            kinds = np.where(matrix.integer, gp.GRB.INTEGER, gp.GRB.CONTINUOUS)
            x = model.addMVar(len(kinds), matrix.lower, matrix.upper, matrix.cost, kinds)
            equal = matrix.row_lower == matrix.row_upper
            for sense, side, chosen in (
                ("=", matrix.row_upper, equal),
                ("<", matrix.row_upper, ~equal & np.isfinite(matrix.row_upper)),
                (">", matrix.row_lower, ~equal & np.isfinite(matrix.row_lower)),
            ):
                model.addMConstr(matrix.rows[chosen], x, sense, side[chosen])
            model.ObjCon = matrix.offset
            model.Params.MIPGap = run.gap
            model.Params.MIPGapAbs = run.absolute_gap
            model.Params.TimeLimit = run.left_s()
            model.Params.BestObjStop = run.target
            if run.start is not None:
                x.Start = run.start
            with contextlib.redirect_stdout(sys.stderr) if run.log else contextlib.nullcontext():
                model.Params.OutputFlag = run.log
                model.optimize(follow)
                model.Params.OutputFlag = False
            if model.Status == gp.GRB.INTERRUPTED and not run.watch.interrupted:
                run.watch.interrupt()  # Gurobi took the signal itself
            if model.Status in (gp.GRB.INFEASIBLE, gp.GRB.UNBOUNDED, gp.GRB.INF_OR_UNBD):
                return _NO_OPTIMUM
            solved = model.Status == gp.GRB.OPTIMAL
            bound = model.ObjBound if model.IsMIP else model.ObjVal if solved else -math.inf
            return Answer(x.X if model.SolCount else None, bound)
    except gp.GurobiError as error:
        if error.errno == gp.GRB.Error.SIZE_LIMIT_EXCEEDED:
            rows, columns = matrix.rows.shape
            raise SolverError(
                f"This model has {columns:,} variables and {rows:,} constraints, and the "
                "size-limited licence that comes with gurobipy solves 2,000 of each. Use "
                "--solver highs, which needs no licence, or install a full Gurobi licence."
            ) from None
        raise SolverError(f"Gurobi failed: {error}. Check its licence, or use HiGHS.") from None


def _scip(matrix: Matrix, run: Run) -> Answer:
    import pyscipopt

    model = pyscipopt.Model()
    rows = matrix.rows
    if run.log:
        model.redirectOutput()
    else:
        model.hideOutput()
    columns = zip(matrix.lower, matrix.upper, matrix.cost, matrix.integer, strict=True)
    x = [model.addVar(lb=a, ub=b, obj=c, vtype="I" if whole else "C") for a, b, c, whole in columns]
    for r, (low, high) in enumerate(zip(matrix.row_lower, matrix.row_upper, strict=True)):
        if not run.left_s() or run.watch.interrupted:
            return Answer(None, -math.inf)
        span = range(rows.indptr[r], rows.indptr[r + 1])
        total = pyscipopt.quicksum(float(rows.data[j]) * x[rows.indices[j]] for j in span)
        sides = (float(side) if np.isfinite(side) else None for side in (low, high))
        model.addCons(pyscipopt.ExprCons(total, *sides))
    model.addObjoffset(matrix.offset)
    model.setParam("limits/gap", run.gap)
    model.setParam("limits/absgap", run.absolute_gap)
    model.setParam("limits/time", min(run.left_s(), 1e20))
    if math.isfinite(run.target):
        model.setParam("limits/primal", run.target)
    if run.start is not None:
        start = model.createSol()
        for variable, value in zip(x, run.start, strict=True):
            model.setSolVal(start, variable, value)
        model.addSol(start)

    def follow(model: Any, event: Any) -> None:
        run.note(model.getSolObjVal(model.getBestSol()), model.getDualbound())

    model.attachEventHandlerCallback(follow, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
    if run.log:
        with contextlib.redirect_stdout(sys.stderr):
            model.optimize()
    else:
        model.optimizeNogil()  # so that progress can be drawn meanwhile
    if model.getStatus() == "userinterrupt":
        run.watch.interrupt()  # SCIP took the signal itself
    if model.getStatus() in ("infeasible", "unbounded", "inforunbd"):
        return _NO_OPTIMUM
    found = np.array([model.getVal(variable) for variable in x]) if model.getNSols() else None
    return Answer(found, model.getDualbound())
