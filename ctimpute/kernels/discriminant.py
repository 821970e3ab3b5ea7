"""Linear discriminant analysis; Hastie, Tibshirani and Friedman (2009), section 4.3."""

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.regression import screen
from ctimpute.kernels.scaling import centred


def discriminate(x: Floats, y: Ints, wanted: Floats) -> tuple[Floats, Bools, bool]:
    """P(class k | x) is proportional to share_k exp(x'S^-1 m_k - m_k'S^-1 m_k / 2); eq. 4.10.

    S is the covariance within classes. Where rows are too few for it, its diagonal gains a ridge.
    Returns the probabilities (recipients by classes), the predictors kept, and whether there was a ridge.
    """
    n, sizes = len(y), np.bincount(y)
    centre, x = centred(x)
    cross = x.T @ x
    kept, shrunk = screen(cross, n - len(sizes) + 1)
    x, wanted, total = x[:, kept], (wanted - centre)[:, kept], cross[np.ix_(kept, kept)] / n
    means = np.zeros((len(sizes), x.shape[1]))
    np.add.at(means, y, x / sizes[y, None])
    df = max(n - len(sizes), 1)
    # A trace of the total covariance keeps S invertible when a predictor separates the classes exactly.
    within = (x - means[y]).T @ (x - means[y]) / df + 1e-6 * total
    if shrunk:
        within += np.diag(total.diagonal()) * (len(total) / df)
    directions = np.linalg.solve(within, means.T)
    scores = wanted @ directions - (means.T * directions).sum(axis=0) / 2 + np.log(sizes)
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True), kept, shrunk and bool(kept.any())
