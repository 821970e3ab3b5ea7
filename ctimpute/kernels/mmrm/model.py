"""The data as sums for each pattern of observed visits, and the coefficients given the covariances.

Every function takes leading axes, such as the chain's, before those that it names.
"""

from dataclasses import dataclass, replace

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.patterns import distinct_patterns


@dataclass(frozen=True, eq=False)
class PatternSums:
    """A pattern is a covariance group with a set of observed visits. Missing outcomes count as zero."""

    pattern: Ints  # of each patient
    observed: Bools  # patterns by visits
    group: Ints
    n: Floats
    cross: Floats  # patterns by the cross-products of (x, y)

    def blocks(self) -> tuple[Floats, Floats, Floats]:
        """X'X, X'Y and Y'Y."""
        q = self.cross.shape[-1] - self.observed.shape[1]
        return self.cross[..., :q, :q], self.cross[..., :q, q:], self.cross[..., q:, q:]

    def without(self, patient: int, x: Floats, y: Floats) -> "PatternSums":
        """These sums, less one patient's."""
        n, cross, row = self.n.copy(), self.cross.copy(), np.append(x[patient], np.nan_to_num(y[patient]))
        n[self.pattern[patient]] -= 1
        cross[self.pattern[patient]] -= np.outer(row, row)
        return replace(self, n=n, cross=cross)


def pattern_sums(x: Floats, y: Floats, group: Ints) -> PatternSums:
    """`x` is patients by predictors, and `y` patients by visits, with NaN where it is not to be fitted."""
    firsts, pattern, counts = distinct_patterns(group[:, None], ~np.isnan(y))
    both = np.concatenate([x, np.broadcast_to(np.nan_to_num(y), (*x.shape[:-1], y.shape[1]))], axis=-1)
    parts = (both.compress(pattern == p, axis=-2) for p in range(len(firsts)))
    cross = np.stack([part.mT @ part for part in parts], axis=-3)
    return PatternSums(pattern, ~np.isnan(y[firsts]), group[firsts], counts.astype(float), cross)


def padded(covariance: Floats, observed: Bools) -> Floats:
    """The observed visits' covariance, with the identity in the others' rows and columns."""
    return np.where(observed[..., :, None] & observed[..., None, :], covariance, np.eye(observed.shape[-1]))


def precision(covariance: Floats, observed: Bools) -> Floats:
    """The inverse of the observed visits' covariance, with zeros in the others' rows and columns."""
    return np.linalg.inv(padded(covariance, observed)) * (observed[..., :, None] & observed[..., None, :])


def normal_equations(sums: PatternSums, weights: Floats) -> tuple[Floats, Floats]:
    """Those of generalised least squares for B, flattened by rows, given each pattern's `precision`."""
    xx, xy, _ = sums.blocks()
    *leading, patterns, q, visits = xy.shape
    products = xx.reshape(*leading, patterns, -1).mT @ weights.reshape(*leading, patterns, -1)
    information = products.reshape(*leading, q, q, visits, visits).swapaxes(-2, -3).reshape(*leading, q * visits, -1)
    return information, (xy @ weights).sum(axis=-3).reshape(*leading, -1, 1)
