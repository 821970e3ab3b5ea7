"""Tell real outcomes from generated ones, and measure how far patients lie outside an arm's range."""

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.balance.prognosis import bases

_SWAPS = 1999
_SHUFFLES = 999
_CELLS = 1 << 22
_MOST_BINNED = 30


def contexts(x: Floats) -> tuple[Floats, Floats]:
    """Functions of the covariates along which a model may err: straight ones, and curves, products and bins."""
    x = x[:, np.ptp(x, axis=0) > 0]
    if not x.shape[1]:
        return x, x
    straight, curved = bases(x)
    graded = [column for column in straight.T if len(np.unique(column)) > 16][:_MOST_BINNED]
    octiles = [np.searchsorted(np.quantile(column, np.arange(1, 8) / 8), column) for column in graded]
    bins = [(octile[:, None] == np.arange(8)) - 1 / 8 for octile in octiles]
    return straight.clip(-3, 3), np.hstack([curved.clip(-3, 3), *bins])


def _factors(outcomes: Floats, straight: Floats, curved: Floats) -> list[tuple[Floats, Floats]]:
    """The classifier's features are products: a function of the residual times one of the covariates.

    Each pair has the first by outcomes and patients, and the second by patients and features. Both are scaled
    by all of a patient's outcomes alike, so a swap changes nothing but the label.
    """
    spread = outcomes.std(axis=0)
    z = ((outcomes - outcomes.mean(axis=0)) / np.maximum(spread, spread.mean() / 4 or 1.0)).clip(-3, 3)
    one = np.ones((z.shape[1], 1))
    shapes = [z**2, z**3, *(np.exp(-2 * (z - knot) ** 2) for knot in (-1.5, -0.5, 0, 0.5, 1.5))]
    pairs = [(z, np.hstack([one, straight, curved])), (np.abs(z), np.hstack([one, straight]))]
    factors = []
    for shape, context in [*pairs, *((shape, one) for shape in shapes)]:
        scale = np.sqrt(shape.var(axis=0) @ context**2 / len(context))
        factors.append((shape - shape.mean(axis=0), context[:, scale > 1e-9] / scale[scale > 1e-9]))
    return factors


def swap_test(outcomes: Floats, x: Floats, folds: Ints, rng: np.random.Generator) -> tuple[float, float]:
    """The cross-validated AUC of a classifier, and its p-value. The first row of `outcomes` is real, the rest drawn.

    The null comes from swapping each patient's real outcome with one of their drawn ones. The classifier is
    nearest shrunken centroids (Tibshirani et al. 2002). It is trained anew for every swap, because the folds'
    scores depend on each other, and a fixed classifier's p-value would be too small. The predicted mean is
    no feature: it carries the other folds' noise, which would tell the outcomes apart under a right model.
    """
    factors = _factors(outcomes, *contexts(x))
    widths, n = [context.shape[1] for _, context in factors], outcomes.shape[1]
    if not sum(widths):
        return 0.5, 1.0
    members = [np.flatnonzero(folds == fold) for fold in np.unique(folds)]
    sizes = np.array([max(n - len(rows), 1) for rows in members])[:, None, None]

    def trained(real: Ints) -> tuple[Floats, Floats]:
        """Folds by swaps by features: the weights from the other folds, and the fold's own sums."""
        sums = np.array([np.hstack([f[real[:, rows], rows] @ g[rows] for f, g in factors]) for rows in members])
        z = (sums.sum(axis=0) - sums) / np.sqrt(sizes)
        threshold = np.minimum(np.sqrt(np.log(sum(widths) + 1)), np.abs(z).max(axis=2, keepdims=True) * 0.75)
        return np.sign(z) * np.maximum(np.abs(z) - threshold, 0), sums

    weights, sums = trained(np.zeros((1, n), dtype=np.intp))
    observed, beaten = np.sum(weights * sums), 0
    size = max(1, _CELLS // (n + len(members) * sum(widths)))
    for first in range(0, _SWAPS, size):
        swapped = trained(rng.integers(len(outcomes), size=(min(size, _SWAPS - first), n)))
        beaten += int(np.count_nonzero(np.einsum("fsp,fsp->s", *swapped) >= observed - 1e-9))
    aucs = []
    for rows, own in zip(members, weights[:, 0], strict=True):
        parts = zip(factors, np.split(own, np.cumsum(widths)[:-1]), strict=True)
        scores = np.sum([f[:, rows] * (g[rows] @ part) for (f, g), part in parts], axis=0)
        aucs.append(_auc(scores[0], scores[1:].ravel()))
    return float(np.average(aucs, weights=[len(rows) for rows in members])), (1 + beaten) / (1 + _SWAPS)


def _auc(high: Floats, low: Floats) -> float:
    low = np.sort(low)
    return float(np.mean(low.searchsorted(high) + low.searchsorted(high, side="right")) / (2 * len(low)))


def separating_score(x: Floats, own: Bools, folds: Ints) -> Floats:
    """Each patient's place on the line that best parts the arm from the rest, as fitted to the other folds."""
    score = np.zeros(len(x))
    for fold in np.unique(folds):
        rest, label = x[folds != fold], own[folds != fold]
        centred = rest - rest.mean(axis=0)
        direction = np.linalg.solve(centred.T @ centred + x.shape[1] * np.eye(x.shape[1]), centred.T @ label)
        score[folds == fold] = x[folds == fold] @ direction / ((centred @ direction).std() or 1.0)
    return score


def overlap(x: Floats, own: Bools) -> float:
    """The share of the other rows that lie within the own rows' range in every column. NaN lies within any range."""
    low, high = np.fmin.reduce(x[own], axis=0), np.fmax.reduce(x[own], axis=0)
    return float(1 - ((x[~own] < low) | (x[~own] > high)).any(axis=1).mean())


def random_overlaps(x: Floats, size: int, rng: np.random.Generator) -> Floats:
    """`overlap` for arms of this size that are drawn at random. With many covariates it is far below 1."""
    return np.array([overlap(x, rng.permutation(len(x)) < size) for _ in range(_SHUFFLES)])
