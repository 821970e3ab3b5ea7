"""Fit a logistic model, and draw its parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtrs

from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.likelihoods import Likelihood, Objective

WEAK_PRIOR = 1 / 2.5**2  # the precision of a standardised slope, which keeps it finite under perfect prediction
_FAINT_PRIOR = 1e-3  # the precision of a standardised slope: it only keeps the information positive definite
_CONVERGED = 1e-3  # the squared length of Newton's step, in standard errors
_NEARBY = 0.25  # a Hessian serves on while each step is at most this share of the last, in squared length
_STALE = 1 / 400  # and while those squared lengths sum to less than this for each case, so that it is still accurate
_MOST_STEPS = 100
_SLACK = 2.0  # the log-likelihood by which a normal draw may fall short before it risks rejection


@dataclass(frozen=True)
class Mode:
    """The peak of the posterior, and the upper Cholesky factor of the information near it."""

    theta: Floats
    value: float
    root: Floats
    converged: bool


def pseudo_cases(shares: Floats, p: int) -> tuple[Floats, Ints, Floats]:
    """Cases that rule out perfect prediction: standardised predictors (p by cases), classes and weights.

    Each predictor is put half a standard deviation either side of its mean, once with each class, and all
    weigh p + 1 together; White, Daniel and Royston (2010). The weight follows the classes' shares, as in
    Clogg et al. (1991), so that a rare class stays rare.
    """
    k = len(shares)
    x = np.repeat(np.hstack([np.eye(p), -np.eye(p)]) / 2, k, axis=1)
    y = np.tile(np.arange(k), 2 * p)
    return x, y, shares[y] * (p + 1) / max(2 * p, 1)


def slope_precision(p: int, shrunk: bool) -> float:
    """With too few rows: the prior under which predictors and logistic noise have equal variance."""
    return p / (np.pi**2 / 3) if shrunk else _FAINT_PRIOR


def find_mode(
    likelihood: Objective, precision: float, start: Floats | None = None, centre: Floats | float = 0.0
) -> Mode:
    """Newton's method with step halving, under a normal prior on the slopes with this precision and centre.

    The Hessian, which is most of the cost, is reused while it serves.
    """
    penalty = np.where(likelihood.slopes(), float(precision), 0.0)

    def posterior(theta: Floats) -> tuple[float, Any]:
        value, point = likelihood.evaluate(theta)
        return value - float(penalty @ (theta - centre) ** 2) / 2, point

    plain = likelihood.start()
    theta = plain if start is None or start.shape != plain.shape else start
    value, point = posterior(theta)
    if theta is not plain and value < likelihood.null_value():
        theta = plain
        value, point = posterior(theta)
    root, age, last = _root(likelihood.information(point), penalty), 0, np.inf
    travelled = 0.0
    for _ in range(_MOST_STEPS):
        gradient = likelihood.gradient(point) - penalty * (theta - centre)
        step = dpotrs(root, gradient)[0]
        length = gradient @ step
        if age and (length > _NEARBY * last or travelled > _STALE * likelihood.x.shape[1]):
            root, age, travelled = _root(likelihood.information(point), penalty), 0, 0.0
            step = dpotrs(root, gradient)[0]
            length = gradient @ step
        if length < _CONVERGED:
            return Mode(theta, value, root, True)
        for _ in range(40):
            new_value, new_point = posterior(theta + step)
            if new_value >= value:
                break
            step /= 2
        else:
            break
        theta, value, point = theta + step, new_value, new_point
        age, last, travelled = age + 1, length, travelled + length
    return Mode(theta, value, root, False)


def draw_parameters(likelihood: Likelihood, precision: float, mode: Mode, rng: np.random.Generator) -> Floats:
    """A draw from the normal approximation to the posterior, unless the data contradict it.

    Near perfect prediction the posterior is lopsided, and a normal draw can reverse what every observed case
    shows. Such a draw is rejected (Liu, Chen and Wong 1998) for a weighted-likelihood bootstrap draw (Newton
    and Raftery 1994), which always fits the data.
    """
    normals = rng.standard_normal(len(mode.theta))
    theta = mode.theta + dtrtrs(mode.root, normals)[0]
    value = likelihood.evaluate(theta)[0] - precision * likelihood.slopes() @ theta**2 / 2
    shortfall = mode.value - normals @ normals / 2 - value
    if shortfall < _SLACK + rng.standard_exponential():
        return theta
    weights = likelihood.weights * rng.standard_exponential(len(likelihood.y))
    reweighted = type(likelihood)(likelihood.x, likelihood.y, likelihood.classes, weights)
    return find_mode(reweighted, precision, mode.theta).theta


def draw_classes(cumulative: Floats, rng: np.random.Generator) -> Ints:
    """One class for each column of cumulative probabilities."""
    return (rng.random(cumulative.shape[1]) >= cumulative).sum(axis=0)


def _root(information: Floats, penalty: Floats) -> Floats:
    jitter = 1e-10
    while True:
        root, failed = dpotrf(information + np.diag(penalty + jitter))
        if not failed or jitter > 1e10:
            return root
        jitter *= 1000
