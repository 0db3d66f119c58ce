"""The frequency constraints as the paper prints them: the baseline for the other methods."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

import cl_toolkit as cl
from fcuc_case.errors import InputError
from fcuc_case.learning.estimator import Estimator
from fcuc_case.learning.features import ROCOF
from fcuc_case.scheduling.milp.commitment import Model, build_commitment, dot
from fcuc_case.scheduling.problem import Problem
from fcuc_case.system.fleet import inertia_mws


def build_printed(problem: Problem) -> Model:
    """State equations (6)-(12), in Hz/s and with valid big-Ms."""
    line = _line_of(problem.estimator) if problem.estimator else None
    model = build_commitment(problem)
    settings, p_max = problem.island.settings, problem.island.column("p_max_mw")
    mass = 2 * inertia_mws(problem.island) / settings.nominal_hz
    limit = settings.rocof_limit_hz_s
    for t, (u, p) in enumerate(zip(model.online, model.output, strict=True)):
        reserve = model.variables(0, p_max)
        for k in range(len(u)):
            model.require(p[k] + reserve[k] <= float(p_max[k]) * u[k])  # (7g)
            others, their_mass = np.delete(u, k), np.delete(mass, k)
            model.require(p[k] <= limit * dot(their_mass, others))  # (7k)
            if line is None:
                model.require(pyo.quicksum(np.delete(reserve, k)) >= p[k])  # (7l)
                continue
            rocof, *products = model.variables(np.zeros(len(u)), limit)
            model.require(dot(their_mass, products) == p[k])  # (9a)
            for y, on in zip(products, others, strict=True):
                model.require(y <= limit * on, y <= rocof, y >= rocof - limit * (1 - on))  # (9b-d)
            slope, intercept = line
            latent, below, above = slope * rocof + intercept, -intercept, slope * limit + intercept
            (ufls,), (z,) = (
                model.variables([0], max(above, 0)),
                model.variables([0], 1, binary=True),
            )
            model.require(latent <= max(above, 0) * z, ufls <= max(above, 0) * z)  # (6a-b)
            model.require(ufls <= latent + below * (1 - z), ufls >= latent)  # (6c-d)
            model.require(pyo.quicksum(np.delete(reserve, k)) >= p[k] - ufls)  # (10)
            model.running_eur[t].append(float(problem.shed_eur_mw[k]) * ufls)  # (12)
    return model


def _line_of(estimator: Estimator) -> tuple[float, float]:
    """Return the slope and intercept of equation (5), or refuse an estimator of another form."""
    tobit = estimator.rule
    on_rocof = estimator.features == ROCOF and not estimator.preventive
    if (
        on_rocof
        and isinstance(tobit, cl.TobitConstraint)
        and (tobit.lower, tobit.upper) == (0, None)
    ):
        slope, intercept = float(np.ravel(tobit.coef)[0]), float(np.ravel(tobit.intercept)[0])
        if slope > 0 >= intercept:
            return slope, intercept
    raise InputError(
        f"The method printed takes only a rising Tobit on RoCoF, which {estimator.name} is not. "
        "Use the method auto or milp."
    )
