"""The polynomial combination b1 y + b2 y^2, and its two roots; Vink and van Buuren (2013)."""

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.likelihoods import Multinomial
from ctimpute.kernels.logistic import draw_classes, draw_parameters, find_mode, pseudo_cases, slope_precision
from ctimpute.kernels.regression import screen
from ctimpute.kernels.scaling import centre_and_scale


def determined_by(y: Floats, x: Floats) -> Bools:
    """Which columns of x vary, and are a polynomial in y that needs its square."""
    if len(np.unique(y)) <= 3:  # a parabola passes through any three points
        return np.zeros(x.shape[1], dtype=bool)
    basis = np.linalg.qr(np.vander(y, 3, increasing=True))[0]
    shifted = x - x[0]
    loadings = basis.T @ shifted
    return ((shifted - basis @ loadings) ** 2).sum(axis=0) < 1e-10 * loadings[2] ** 2


def slopes(outcome: Floats, y: Floats, square: Floats) -> tuple[float, float]:
    """b1 and b2 in outcome = a + b1 y + b2 square."""
    terms = np.column_stack([y, square])
    linear, quadratic = np.linalg.lstsq(terms - terms.mean(axis=0), outcome - outcome.mean(), rcond=1e-10)[0]
    return float(linear), float(quadratic)


def draw_sides(right: Bools, outcome: Floats, combination: Floats, rng: np.random.Generator) -> Bools:
    """Whether each recipient lies right of the vertex, by logistic regression on outcome, z and outcome * z.

    `outcome` and `combination` (z) hold the rows of `right`, and then the recipients. Pseudo-cases guard
    against perfect prediction, as in Cai and Vink (2022).
    """
    n = len(right)
    x = np.column_stack([outcome, combination, outcome * combination])
    centre, scale = centre_and_scale(x[:n])
    x = (x - centre).T / scale[:, None]
    kept, shrunk = screen(x[:, :n] @ x[:, :n].T, n)
    x = np.vstack([np.ones(len(outcome)), x[kept]])
    y = right.astype(np.intp)
    pseudo_x, pseudo_y, pseudo_weights = pseudo_cases(np.bincount(y) / n, len(x) - 1)
    cases = np.hstack([x[:, :n], np.vstack([np.ones(len(pseudo_y)), pseudo_x])])
    likelihood = Multinomial(cases, np.append(y, pseudo_y), 2, np.append(np.ones(n), pseudo_weights))
    precision = slope_precision(len(x) - 1, shrunk)
    theta = draw_parameters(likelihood, precision, find_mode(likelihood, precision), rng)
    return draw_classes(likelihood.cumulative(theta, x[:, n:]), rng) == 1
