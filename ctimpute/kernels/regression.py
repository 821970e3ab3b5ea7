"""Bayesian linear regression from centred cross-products, for several chains at once.

LAPACK is called once for each chain, so that a chain's bits do not depend on its companions.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dpotrf, dtrtri, dtrtrs

from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.streams import normals

_ALIASED = 1e-10  # a predictor is redundant if those before it explain all but this share of its variance


@dataclass(frozen=True)
class Regression:
    """Least squares in Cholesky form. Every array has the chain as its first axis.

    A predictor that is not `kept` has a row of the identity in `root`, and a slope of zero.
    """

    n: int
    means: Floats  # of the predictors, then of the response
    root: Floats  # lower triangular, root @ root.T = X'X
    whitened: Floats  # root^-1 X'y
    rss: Floats
    df: Floats
    kept: Bools
    shrunk: Bools

    def coefficients(self, shifts: Floats) -> Floats:
        """Intercept and slopes for each of k shifts: chains by k by (1 + p).

        A zero shift gives the estimate, and sigma times standard normals gives a draw from
        N(estimate, sigma^2 (X'X)^-1).
        """
        result = np.empty_like(shifts)
        if self.kept.shape[1]:
            right = (self.whitened[:, None, :] + shifts[:, :, 1:]) * self.kept[:, None, :]
            for root, sides, slopes in zip(self.root, right, result[:, :, 1:], strict=True):
                slopes[:] = dtrtrs(root.T, sides.T)[0].T
        at_means = (result[:, :, 1:] * self.means[:, None, :-1]).sum(axis=2)
        result[:, :, 0] = self.means[:, -1:] + shifts[:, :, 0] / np.sqrt(self.n) - at_means
        return result

    def estimate(self) -> Floats:
        """Intercept and slopes: chains by (1 + p)."""
        return self.coefficients(np.zeros_like(self.means)[:, None, :])[:, 0]

    def draw(self, rngs: Sequence[np.random.Generator]) -> tuple[Floats, Floats]:
        """Sigma, and the coefficients as chains by (estimate, draw) by (1 + p).

        Under Jeffreys' prior sigma^2 = RSS / chi^2(df); Rubin (1987), p. 167; Cai et al., eq. 10-13.
        """
        chi_squared = np.array([rng.chisquare(df) for rng, df in zip(rngs, self.df.tolist(), strict=True)])
        sigma = np.sqrt(self.rss / chi_squared)
        shifts = np.zeros((len(rngs), 2, self.means.shape[1]))
        shifts[:, 1] = sigma[:, None] * normals(rngs, self.means.shape[1])
        return sigma, self.coefficients(shifts)

    def whiten(self, x: Floats) -> Floats:
        """W such that W W' is the covariance, over sigma^2, of the regression line at the rows of x."""
        root = self.covariance_root()
        return root[:, :1] + x @ root[:, 1:]

    def covariance_root(self) -> Floats:
        """R such that R R' is the covariance, over sigma^2, of the intercept and slopes."""
        result = np.zeros((*self.means.shape, self.means.shape[1]))
        result[:, 0, 0] = 1 / np.sqrt(self.n)
        if self.kept.shape[1]:
            result[:, 1:, 1:] = np.array([dtrtri(root.T)[0] for root in self.root]) * self.kept[:, None, :]
            result[:, :1, 1:] = -self.means[:, None, :-1] @ result[:, 1:, 1:]
        return result


def regress(means: Floats, cross: Floats, n: int) -> Regression:
    """Regress the last variable on the others, given their means and centred cross-products over n rows.

    One Cholesky factor of [X y]'[X y] holds the whole fit. Where it shows a redundant predictor, that one is
    dropped. Where rows are too few, the slopes get a normal prior.
    """
    chains, p = len(cross), cross.shape[1] - 1
    factor = np.zeros_like(cross)
    if not _too_few_rows(n, p):
        for matrix, result in zip(cross, factor, strict=True):
            upper, failed = dpotrf(matrix.T)
            if not failed:
                result[:] = upper.T
    pivots = factor.diagonal(axis1=1, axis2=2) ** 2
    sound = (pivots > _ALIASED * cross.diagonal(axis1=1, axis2=2)).all(axis=1)
    kept, shrunk = np.ones((chains, p), dtype=bool), np.zeros(chains, dtype=bool)
    for chain in np.flatnonzero(~sound):
        kept[chain], shrunk[chain] = screen(cross[chain, :p, :p], n)
        factor[chain] = _careful_factor(cross[chain], kept[chain], kept[chain].sum() / n * shrunk[chain])
    df = np.maximum(n - 1.0 - kept.sum(axis=1) * ~shrunk, 1.0)
    return Regression(n, means, factor[:, :p, :p], factor[:, p, :p], factor[:, p, p] ** 2, df, kept, shrunk)


def regress_with_ridge(means: Floats, cross: Floats, n: int, ridges: Sequence[float]) -> Regression:
    """As `regress`, with each chain's ridge as a share of the diagonal. A normal prior costs no degrees of freedom."""
    p = cross.shape[1] - 1
    kept = cross.diagonal(axis1=1, axis2=2)[:, :p] > 0
    factor = np.array([_careful_factor(*chain) for chain in zip(cross, kept, ridges, strict=True)])
    df, shrunk = np.full(len(cross), n - 1.0), np.ones(len(cross), dtype=bool)
    return Regression(n, means, factor[:, :p, :p], factor[:, p, :p], factor[:, p, p] ** 2, df, kept, shrunk)


def screen(cross: Floats, n: int) -> tuple[Bools, bool]:
    """Which predictors to keep, and whether n rows are too few to fit them without shrinkage."""
    kept = cross.diagonal() > 0
    if kept.sum() >= n:  # they are all collinear then, and the order is no reason to prefer some
        return kept, True
    while kept.any():
        positions = np.flatnonzero(kept)
        scale = np.sqrt(cross.diagonal()[positions])
        correlation = cross[np.ix_(positions, positions)] / np.outer(scale, scale)
        # The nudge carries the factorisation past a redundant column, so that one pass finds them all.
        upper, failed = dpotrf(correlation + _ALIASED / 1000 * np.eye(len(positions)))
        redundant = [failed - 1] if failed else np.flatnonzero(upper.diagonal() ** 2 <= _ALIASED)
        if not len(redundant):
            break
        kept[positions[redundant]] = False
    return kept, _too_few_rows(n, int(kept.sum()))


def canonical_weights(cross: Floats, p: int, n: int) -> Floats:
    """The weights of the last variables whose sum the first p predict best; Hotelling (1936).

    `cross` holds the centred cross-products of all of them over n rows. The sum has unit variance.
    """
    kept, shrunk = screen(cross[:p, :p], n)
    varying = screen(cross[p:, p:], len(cross) + 1)[0]
    weights = np.zeros(len(varying))
    if not varying.any():
        return weights
    x, y = np.flatnonzero(kept), p + np.flatnonzero(varying)
    inner = cross[np.ix_(x, x)] + np.diag(cross.diagonal()[x]) * (len(x) / n * shrunk)
    explained = cross[np.ix_(y, x)] @ np.linalg.solve(inner, cross[np.ix_(x, y)])
    best = eigh(explained, cross[np.ix_(y, y)] / n)[1][:, -1]
    weights[varying] = best * np.sign(best[np.abs(best).argmax()])
    return weights


def _too_few_rows(n: int, p: int) -> bool:
    """Below three degrees of freedom a draw has no variance, and near p = n a chain can run away."""
    return p > 0 and n - 1 - p < max(3, p / 4)


def _careful_factor(cross: Floats, kept: Bools, ridge: float) -> Floats:
    """The factor of the kept predictors, which may fit perfectly.

    A ridge of p / n is the prior under which predictors and noise explain equal shares of the variance.
    """
    p = len(kept)
    inner = cross[:p, :p] * np.outer(kept, kept)
    np.fill_diagonal(inner, np.where(kept, inner.diagonal() * (1 + max(ridge, _ALIASED / 1000)), 1.0))
    factor = np.zeros_like(cross)
    if p:
        upper = dpotrf(inner)[0]
        factor[:p, :p] = upper.T
        factor[p, :p] = dtrtrs(upper, cross[p, :p] * kept, trans=1)[0]
    factor[p, p] = np.sqrt(max(cross[p, p] - factor[p, :p] @ factor[p, :p], 0.0))
    return factor
