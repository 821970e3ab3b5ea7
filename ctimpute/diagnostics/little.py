"""Little's test that the patterns of missing data share one mean (1988, JASA 83, 1198-1202)."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ctimpute.diagnostics.homogeneity import group_means
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.patterns import distinct_patterns
from ctimpute.kernels.scaling import in_standard_units

_SWEEPS = 5000
_TOLERANCE = 1e-7
_SINGULAR = 1e-10
_BATCH = 2000


def little_test(values: Floats) -> tuple[float, int, float]:
    """The statistic, its degrees of freedom and its p-value. NaN if the normal model cannot be fitted.

    d2 = sum over patterns of n (mean - mu)' inv(Sigma) (mean - mu) on the pattern's observed columns, with
    mu and Sigma by maximum likelihood. Every column must vary.
    """
    values = in_standard_units(values[~np.isnan(values).all(axis=1)])[0]
    firsts, groups, sizes = distinct_patterns(np.isnan(values))
    df = int((~np.isnan(values[firsts])).sum()) - values.shape[1]
    fit = _fit_normal(values) if df > 0 else None
    if fit is None:
        return np.nan, df, np.nan
    residuals, precision = fit
    # With its missing part set to the conditional mean, a vector has the distance of its observed part.
    means = group_means(residuals, groups)
    statistic = float(sizes @ ((means @ precision) * means).sum(axis=1))
    return statistic, df, float(special.chdtrc(df, statistic))


def _fit_normal(values: Floats) -> tuple[Floats, Floats] | None:
    """By EM: the rows' expected distances from the mean, and the precision matrix."""
    (n, p), missing = values.shape, np.isnan(values)
    batches = list(_batches(missing))
    mean, covariance = np.zeros(p), np.eye(p)
    for _ in range(_SWEEPS):
        precision = np.asarray(np.linalg.inv(covariance), dtype=float)
        residuals = np.where(missing, 0, values - mean)
        pull, spread = residuals @ precision, np.zeros((p, p))
        for rows, holes in batches:
            block = holes[:, :, None], holes[:, None, :]
            conditional = np.linalg.inv(precision[block])
            residuals[rows, holes] = -np.einsum("ijk,ik->ij", conditional, pull[rows, holes])
            np.add.at(spread, block, conditional)
        shift = residuals.mean(axis=0)
        updated = (residuals.T @ residuals + spread) / n - np.outer(shift, shift)
        if np.linalg.eigvalsh(updated)[0] < _SINGULAR:
            return None
        # Relative to the covariance itself, so that a slow slide to a singular one is not convergence.
        change = max(np.abs(shift).max(), np.abs(precision @ (updated - covariance)).max() / 100)
        if change < _TOLERANCE:
            return residuals, precision
        mean, covariance = mean + shift, updated
    return None


def _batches(missing: Bools) -> Iterator[tuple[Ints, Ints]]:
    """Rows with equally many holes, as a column, and where their holes are."""
    counts = missing.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, 1 + len(alike) // _BATCH):
            yield rows[:, None], np.nonzero(missing[rows])[1].reshape(len(rows), count)
