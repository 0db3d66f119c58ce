"""Maximum likelihood for a censored normal regression, by Newton's method.

The log-likelihood is concave in ``(beta / sigma, 1 / sigma)`` (Olsen, 1978), so a damped Newton
method converges from any start. Each step here is taken in a linear transform of those
parameters that is centred on the present fit: the scaled residuals ``z`` become
``t * z - design @ d``, starting from ``d = 0, t = 1``. The steps are the same, but the Hessian
stays well conditioned however small ``sigma`` gets.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr

from cl_toolkit.formulation.affine import Floats

MAX_STEPS = 300
# The likelihood of noise-free data has no maximum; stop where rounding would set sigma.
SIGMA_FLOOR = 1e-12


@dataclass(frozen=True)
class CensoredFit:
    """The maximum; ``loglik`` and ``information`` are per unit of weight."""

    beta: Floats
    sigma: float
    loglik: float
    information: Floats  # of (beta, sigma), times sigma squared
    n_steps: int
    converged: bool


def maximise(design: Floats, y: Floats, side: Floats, weights: Floats) -> CensoredFit:
    """Fit ``y = design @ beta + sigma * noise``.

    ``weights`` sum to 1, ``design`` is orthonormal under them, and ``y`` is of order 1. ``side``
    is 0 for an observed row, -1 if the latent value is at most ``y``, and 1 if at least ``y``.
    """
    # With the observed rows first and the rows censored above mirrored, two slices cover all.
    order = np.argsort(side != 0, kind="stable")
    mirror = np.where(side[order] > 0, -1.0, 1.0)
    n_observed = int((side == 0).sum())
    beta = design.T @ (weights * y)
    residual = y - design @ beta
    sigma = max(float(np.sqrt(weights @ residual**2)), SIGMA_FLOOR)
    design = design[order] * mirror[:, None]
    weights = weights[order]
    z = residual[order] * mirror / sigma

    n_steps = 0
    value = _loglik(z, 1.0, weights, n_observed)
    while True:
        gradient, information = _derivatives(design, z, weights, n_observed)
        step = np.linalg.lstsq(information, gradient, rcond=1e-15)[0]
        decrement = gradient @ step
        converged = decrement < 1e-18 or sigma <= SIGMA_FLOOR
        if converged or n_steps == MAX_STEPS:
            break
        shift = step[-1] * z - design @ step[:-1]
        for length in 0.5 ** np.arange(60):
            t = 1 + length * step[-1]
            if t > 0:
                trial = _loglik(z + length * shift, t, weights, n_observed)
                # The last term lets through the final steps, whose gain is lost in rounding.
                if trial >= value + 1e-4 * length * decrement - 1e-13:
                    break
        z = z + length * shift
        sigma /= t
        beta = beta + length * sigma * step[:-1]
        value = trial - weights[:n_observed].sum() * np.log(t)
        n_steps += 1

    information[-1, :-1] *= -1  # sigma falls as t rises
    information[:-1, -1] *= -1
    loglik = value - weights[:n_observed].sum() * np.log(sigma * np.sqrt(2 * np.pi))
    return CensoredFit(beta, float(sigma), float(loglik), information, n_steps, bool(converged))


def _loglik(z: Floats, t: float, weights: Floats, n_observed: int) -> float:
    """Return the log-likelihood, less the terms that a step does not change."""
    observed = weights[:n_observed] @ (np.log(t) - z[:n_observed] ** 2 / 2)
    return float(observed + weights[n_observed:] @ log_ndtr(z[n_observed:]))


def _derivatives(
    design: Floats, z: Floats, weights: Floats, n_observed: int
) -> tuple[Floats, Floats]:
    """Return the gradient and the negative Hessian in ``(d, t)``."""
    censored = z[n_observed:]
    mills = np.sqrt(2 / np.pi) / erfcx(-censored / np.sqrt(2))  # pdf / cdf, safe in both tails
    slope = np.concatenate([-z[:n_observed], mills])
    curvature = np.concatenate([np.ones(n_observed), np.clip(mills * (mills + censored), 0, 1)])
    jacobian = np.column_stack([-design, z])
    gradient = jacobian.T @ (weights * slope)
    jacobian *= np.sqrt(weights * curvature)[:, None]
    information = jacobian.T @ jacobian
    observed_weight = weights[:n_observed].sum()
    gradient[-1] += observed_weight
    information[-1, -1] += observed_weight
    return gradient, information
