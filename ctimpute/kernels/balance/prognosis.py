"""A patient's prognosis from the covariates, in a linear part and a part that balanced means cannot balance."""

import math

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.scaling import standardised

_MOST_MULTIPLIED = 30
_MOST_CELLS = 2e7
_STEP = 0.2
_MOST_STEPS = 300


def bases(x: Floats) -> tuple[Floats, Floats]:
    """The standardised columns, and curved terms from which those have been projected out.

    The curved terms are squares, distances from the quartiles, and products of pairs among up to 30 columns.
    """
    linear = standardised(x)
    tame, graded = linear.clip(-3, 3), np.array([len(np.unique(column)) > 2 for column in x.T])
    numbers = tame[:, graded]
    kinks = [np.abs(numbers - np.quantile(numbers, q, axis=0)) for q in (0.25, 0.5, 0.75)]
    paired = np.argsort(~graded, kind="stable")[: min(_MOST_MULTIPLIED, int(math.sqrt(_MOST_CELLS / len(x))))]
    first, second = np.triu_indices(len(paired), 1)
    curved = np.hstack([numbers**2, *kinks, tame[:, paired[first]] * tame[:, paired[second]]])
    curved -= curved.mean(axis=0)
    curved -= linear @ (np.linalg.pinv(linear.T @ linear, rcond=1e-10, hermitian=True) @ (linear.T @ curved))
    spread = curved.std(axis=0)
    return linear, curved[:, spread > 1e-6] / spread[spread > 1e-6]


def boosted_slopes(terms: Floats, outcome: Floats, treated: Bools) -> Floats:
    """Sparse slopes of the outcome on the terms within the arms, up to a factor, by componentwise boosting.

    It stops when no term's correlation with the residual stands out from noise. Every term then gets a small
    share of its remaining correlation, so that there is always a direction to test.
    """
    x, y = terms.copy(), outcome.copy()
    for arm in (treated, ~treated):
        if arm.any():
            x[arm] -= x[arm].mean(axis=0)
            y[arm] -= y[arm].mean()
    n, slopes = len(y), np.zeros(x.shape[1])
    if n < 3 or np.abs(y).max() <= 1e-12 * np.abs(outcome).max():
        return slopes
    y /= np.abs(y).max()
    # The floor keeps a term that hardly varies in these rows from getting a huge slope.
    lengths = np.maximum((x * x).sum(axis=0), n / 2)
    covariances, squares = x.T @ y, float(y @ y)
    products: dict[int, Floats] = {}
    for _ in range(_MOST_STEPS):
        j = int((covariances**2 / lengths).argmax())
        if covariances[j] ** 2 / lengths[j] <= max(math.log(2 * len(slopes)) * squares / n, 1e-12):
            break
        if j not in products:
            products[j] = x.T @ x[:, j]
        step = _STEP * covariances[j] / lengths[j]
        slopes[j] += step
        squares += step**2 * products[j][j] - 2 * step * covariances[j]
        covariances = covariances - step * products[j]
    return slopes + 0.02 * covariances / lengths
