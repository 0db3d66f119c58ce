"""The toolkit's estimators inside ``gurobi_ml.add_predictor_constr``."""

from __future__ import annotations

from typing import Any

import gurobipy as gp
import numpy as np
import pandas as pd
from gurobi_ml.exceptions import NoSolutionError
from gurobi_ml.modeling.base_predictor_constr import AbstractPredictorConstr

from cl_toolkit.backends.base import backend_for
from cl_toolkit.constraints.tobit import TobitConstraint
from cl_toolkit.converters.registry import convert, original_prediction
from cl_toolkit.embedding import embed
from cl_toolkit.errors import UnboundedInputError
from cl_toolkit.inputs.reading import arrange_inputs


class ToolkitConstr(AbstractPredictorConstr):
    """Embeds an estimator, and answers as gurobi-machinelearning's own classes do."""

    def __init__(
        self, gp_model: Any, predictor: Any, input_vars: Any, output_vars: Any = None, **kwargs: Any
    ) -> None:
        self.predictor = predictor
        self._constraint = convert(predictor)
        names = self._constraint.feature_names
        if names and isinstance(input_vars, pd.DataFrame | pd.Series | dict):
            # It would read them by position.
            table = arrange_inputs(backend_for(gp_model), input_vars, len(names), names)
            input_vars = pd.DataFrame(table.cells, columns=list(names))
        self._input_shape = self._constraint.n_inputs
        self._output_shape = self._constraint.n_outputs
        self._default_name = type(predictor).__name__.lower()
        super().__init__(gp_model, input_vars, output_vars, **kwargs)

    def _mip_model(self, **kwargs: Any) -> None:
        model = self.gp_model
        constraint = self._constraint
        try:
            output = embed(model, constraint, self.input).output
        except UnboundedInputError:
            # Its scalers hand on unbounded variables, so this is the usual case in a pipeline.
            if isinstance(constraint, TobitConstraint):
                output = _censor(model, constraint, self.input)
            else:
                bounds = _implied_bounds(model, self.input)
                output = embed(model, constraint, self.input, bounds=bounds).output
        model.addConstr(self.output == output)

    def get_error(self, eps: float | None = None) -> np.ndarray:
        """Return the distance from each output in the solution to the estimator's prediction."""
        if not self._has_solution:
            raise NoSolutionError()
        inputs = np.asarray(self.input_values, dtype=float)
        return np.abs(original_prediction(self.predictor, self._constraint, inputs) - self.output.X)


def _censor(model: Any, tobit: TobitConstraint, inputs: Any) -> Any:
    """Write a Tobit with Gurobi's own max and min constraints, which need no bounds."""
    values = embed(model, tobit.steps[0], inputs).output
    for limit, add in ((tobit.lower, model.addGenConstrMax), (tobit.upper, model.addGenConstrMin)):
        if limit is not None:
            latent = values
            values = model.addMVar(values.shape, lb=-np.inf)
            model.update()  # with UpdateMode=0, no row may use a variable that is pending
            for at in np.ndindex(values.shape):
                add(values[at].item(), [latent[at].item()], limit)
    return values


def _implied_bounds(model: Any, inputs: Any) -> tuple[np.ndarray, np.ndarray]:
    """Fill in missing bounds from the linear relaxation of the model as it stands."""
    model.update()
    lower = inputs.LB.copy()
    upper = inputs.UB.copy()
    with model.relax() as relaxed:
        relaxed.Params.OutputFlag = 0
        relaxed.remove(relaxed.getQConstrs())
        columns = relaxed.getVars()
        for ends, sense in ((lower, gp.GRB.MINIMIZE), (upper, gp.GRB.MAXIMIZE)):
            for at in map(tuple, np.argwhere(np.abs(ends) >= gp.GRB.INFINITY)):
                relaxed.setObjective(columns[inputs[at].item().index], sense)
                relaxed.optimize()
                if relaxed.Status == gp.GRB.OPTIMAL:
                    ends[at] = relaxed.ObjVal
    return lower, upper
