"""One small interface over the modelling libraries, for tests that run on all of them."""

from functools import cache
from itertools import count

import numpy as np
import pytest

import cl_toolkit as cl


class Solver:
    owns_variables = True

    def table(self, lower, upper, integer=False):
        lower, upper = np.broadcast_arrays(np.atleast_2d(lower), upper)
        pairs = zip(lower.tolist(), upper.tolist(), strict=True)
        return [[self.variable(a, b, integer) for a, b in zip(*row, strict=True)] for row in pairs]

    def pin(self, table, values):
        for row, numbers in zip(table, np.atleast_2d(values).tolist(), strict=False):
            for variable, number in zip(row, numbers, strict=True):
                self.add(variable == number)

    def total(self, output):
        return output.sum()

    def extremes(self, embedding):
        """The outputs when their sum is least, and when it is greatest."""
        results = []
        for sign in (1, -1):
            assert self.minimise(sign * self.total(embedding.output)) is not None, "infeasible"
            results.append(embedding.verify())
        return results


class Highs(Solver):
    def __init__(self):
        import highspy

        self.model, self.optimal = highspy.Highs(), highspy.HighsModelStatus.kOptimal
        self.model.silent()
        self.model.setOptionValue("mip_rel_gap", 0.0)
        self.add = self.model.addConstr

    def variable(self, lower=-np.inf, upper=np.inf, integer=False):
        return (self.model.addIntegral if integer else self.model.addVariable)(lower, upper)

    def minimise(self, objective):
        self.model.minimize(objective)
        solved = self.model.getModelStatus() == self.optimal
        return self.model.getObjectiveValue() if solved else None

    def counts(self):
        return self.model.getNumCol(), self.model.getNumRow()


class Gurobi(Solver):
    def __init__(self):
        import gurobipy

        self.model = gurobipy.Model()
        self.model.Params.OutputFlag = 0
        self.model.Params.MIPGap = 0
        self.add = self.model.addConstr

    def variable(self, lower=-np.inf, upper=np.inf, integer=False):
        return self.model.addVar(lower, upper, vtype="I" if integer else "C")

    def minimise(self, objective):
        self.model.setObjective(objective)
        self.model.optimize()
        return self.model.ObjVal if self.model.Status == 2 else None

    def counts(self):
        self.model.update()
        others = self.model.NumQConstrs + self.model.NumGenConstrs
        return self.model.NumVars, self.model.NumConstrs + others


class Scip(Solver):
    def __init__(self):
        self.model = pytest.importorskip("pyscipopt").Model()
        self.model.hideOutput()

    def add(self, relation):
        self.model.freeTransform()
        self.model.addCons(relation)

    def variable(self, lower=-np.inf, upper=np.inf, integer=False):
        self.model.freeTransform()
        return self.model.addVar(lb=lower, ub=upper, vtype="I" if integer else "C")

    def minimise(self, objective):
        self.model.freeTransform()
        self.model.setObjective(objective)
        self.model.optimize()
        return self.model.getObjVal() if self.model.getStatus() == "optimal" else None

    def counts(self):
        return len(self.model.getVars()), len(self.model.getConss(transformed=False))


class Pyomo(Solver):
    def __init__(self):
        import pyomo.environ as pyo

        self.pyo, self.model = pyo, pyo.ConcreteModel()
        self.model.x, self.model.rows = pyo.VarList(), pyo.ConstraintList()
        self.model.goal = pyo.Objective(expr=0)
        self.add = self.model.rows.add

    def variable(self, lower=-np.inf, upper=np.inf, integer=False):
        variable = self.model.x.add()
        variable.bounds = lower, upper
        variable.domain = self.pyo.Integers if integer else self.pyo.Reals
        return variable

    def minimise(self, objective):
        self.model.goal.expr = objective
        solver = self.pyo.SolverFactory("highs")
        result = solver.solve(self.model, load_solutions=False, options={"mip_rel_gap": 0.0})
        if not self.pyo.check_optimal_termination(result):
            return None
        self.model.solutions.load_from(result)
        return self.model.goal()

    def counts(self):
        return self.model.nvariables(), self.model.nconstraints()


class Linopy(Solver):
    def __init__(self):
        self.model = pytest.importorskip("linopy").Model()
        self.add = self.model.add_constraints

    def variable(self, lower=-np.inf, upper=np.inf, integer=False):
        return self.model.add_variables(lower, upper, integer=integer)

    def table(self, lower, upper, integer=False):
        ends = map(self._labelled, np.broadcast_arrays(np.atleast_2d(lower), upper))
        return self.model.add_variables(*ends, integer=integer)

    def pin(self, table, values):
        values = self._labelled(np.atleast_2d(values))
        self.add(table.sel(hour=values.hour) == values)

    def _labelled(self, values):
        import xarray

        coords = {"hour": range(values.shape[0]), "feature": range(values.shape[1])}
        return xarray.DataArray(values.astype(float), coords)

    def minimise(self, objective):
        self.model.add_objective(objective, overwrite=True)
        _, condition = self.model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=0)
        return self.model.objective.value if condition == "optimal" else None

    def counts(self):
        return self.model.variables.nvars, self.model.constraints.ncons


class Pulp(Solver):
    def __init__(self, engine="HiGHS"):
        self.pulp = pytest.importorskip("pulp")
        self.model, self.numbers = self.pulp.LpProblem(), count()
        self.owns_variables = hasattr(self.pulp, "LpSolveStats")  # from PuLP 4 on
        if engine == "CBC":
            engine = "COIN_CMD" if self.owns_variables else "PULP_CBC_CMD"
        self.engine = self.pulp.getSolver(engine, msg=False, gapRel=0)
        if not self.engine.available():
            pytest.skip('cbc is not on the PATH: PuLP 4 gets it with pip install "pulp[cbc]"')
        self.add = self.model.addConstraint

    def variable(self, lower=-np.inf, upper=np.inf, integer=False):
        ends = [end if np.isfinite(end) else None for end in (lower, upper)]
        kind = "Integer" if integer else "Continuous"
        return self.model.add_variable(f"x{next(self.numbers)}", *ends, kind)

    def minimise(self, objective):
        self.model.setObjective(objective)
        result = self.model.solve(self.engine)
        solved = result.has_solution if self.owns_variables else result == self.pulp.LpStatusOptimal
        return self.pulp.value(objective) if solved else None

    def counts(self):
        if self.owns_variables:  # PuLP 4 keeps what was removed, as empty rows and unused variables
            used, rows = self.model.exported_variables(), sum(map(bool, self.model.constraints()))
        else:
            used, rows = self.model.variables(), self.model.numConstraints()
        return sum(each.name.startswith("learned") for each in used), rows


@cache
def _remembering_model():
    """A MathOpt model that keeps its last result, so that tests need not pass it to verify."""
    from cl_toolkit.backends.ortools import MathOptBackend, mathopt

    class Model(mathopt.Model):
        result = None

    class Backend(MathOptBackend):
        def use_result(self, result):
            super().use_result(result or self.model.result)

    cl.register_backend(Model, Backend)
    return Model


class MathOpt(Solver):
    def __init__(self, engine="HIGHS"):
        self.mathopt = pytest.importorskip("ortools.math_opt.python.mathopt")
        self.model, self.engine = _remembering_model()(), self.mathopt.SolverType[engine]
        self.add = self.model.add_linear_constraint

    def variable(self, lower=-np.inf, upper=np.inf, integer=False):
        return self.model.add_variable(lb=lower, ub=upper, is_integer=integer)

    def minimise(self, objective):
        self.model.minimize(objective)
        exact = self.mathopt.SolveParameters(relative_gap_tolerance=0)
        result = self.model.result = self.mathopt.solve(self.model, self.engine, params=exact)
        solved = result.termination.reason == self.mathopt.TerminationReason.OPTIMAL
        return result.objective_value() if solved else None

    def counts(self):
        return self.model.get_num_variables(), self.model.get_num_linear_constraints()


class Cvxpy(Solver):
    owns_variables = False

    def __init__(self):
        self.cp, self.model, self.own = pytest.importorskip("cvxpy"), [], set()
        self.add = self.model.append

    def variable(self, lower=-np.inf, upper=np.inf, integer=False):
        variable = self.cp.Variable(bounds=[lower, upper], integer=integer)
        self.own.add(variable.id)
        return variable

    def total(self, output):
        return self.cp.sum(output)

    def minimise(self, objective):
        problem = self.cp.Problem(self.cp.Minimize(objective), self.model)
        problem.solve(solver="HIGHS", mip_rel_gap=0.0)
        return problem.value if problem.status == "optimal" else None

    def counts(self):
        sizes = {each.id: each.size for row in self.model for each in row.variables()}
        new = sum(size for key, size in sizes.items() if key not in self.own)
        return new, sum(row.size for row in self.model)


ENGINES = [Highs, Gurobi, Scip]
BACKENDS = [*ENGINES, Pyomo, Linopy]
# The other three solve with the same engines, so only tests of the backends themselves need them.
EVERY_BACKEND = [*BACKENDS, Pulp, MathOpt, Cvxpy]
