"""One Gibbs step for the coefficients of a two-level model, given each row's residual precision.

The model is y_j = X_j beta + Z_j b_j + e_j in cluster j, with b_j ~ N(0, Psi) (Schafer and Yucel 2002).
It is sampled in the expanded form b_j = a * u_j, u_j ~ N(0, Omega), which keeps the chain moving when a
variance is near zero (Liu, Rubin and Wu 1998). The priors a ~ N(0, I) and Omega ~ inverse Wishart(q + 1, 2 I)
make each standard deviation in Psi half-t on 2 degrees of freedom with scale 1 (Gelman 2006), and each
correlation uniform (Barnard, McCulloch and Meng 2000).

Every array has the chain as its first axis.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.streams import Generators, normals

State: TypeAlias = dict[str, Floats]

_PRIOR_DF = 2.0


class ClusterSums(NamedTuple):
    """The sufficient statistics, with D = [X y] and each row weighted by its residual precision."""

    dd: Floats  # D'D over all clusters
    zd: Floats  # Z_j'D_j for each cluster
    zz: Floats  # Z_j'Z_j for each cluster

    def scores(self, contrast: Floats) -> Floats:
        """Z_j'(y_j - X_j beta) for each cluster, given the `residual_contrast`."""
        chains, clusters, q, width = self.zd.shape
        return (self.zd.reshape(chains, clusters * q, width) @ contrast).reshape(chains, clusters, q)


@dataclass(frozen=True, eq=False)
class Clustered:
    """Rows sorted by cluster, and a prior for beta with log density shift'beta - beta'penalty beta / 2."""

    d: Floats  # chains by (fixed effects, response) by rows
    z: Floats  # chains by random effects by rows
    sizes: Ints  # of the clusters
    penalty: Floats
    shift: Floats

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def sums(self) -> ClusterSums:
        """With a weight of one for each row."""
        return self.weighted_sums(self.d, np.ones((len(self.d), self.d.shape[2])))

    def weighted_sums(self, d: Floats, weights: Floats) -> ClusterSums:
        z = self.z * weights[:, None, :]
        return ClusterSums((d * weights[:, None, :]) @ d.mT, self._products(z, d), self._products(z, self.z))

    def totals(self, values: Floats) -> Floats:
        """Sum the last axis within each cluster."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def of_chains(self, chains: Ints) -> "Clustered":
        parts = {name: getattr(self, name).take(chains, axis=0) for name in ("d", "z", "penalty", "shift")}
        return replace(self, **parts)

    def _products(self, left: Floats, right: Floats) -> Floats:
        result = np.empty((len(left), len(self.sizes), left.shape[1], right.shape[1]))
        for k in range(left.shape[1]):
            result[:, :, k] = self.totals(left[:, k, None] * right).mT
        return result


def draw_effects(data: Clustered, sums: ClusterSums, state: State, rngs: Generators) -> State:
    """Draw beta with the u_j integrated out, then the u_j, then a, then Omega."""
    scales, (chains, clusters, q, width) = state["scales"], sums.zd.shape
    noise = normals(rngs, width - 1 + q + clusters * q)
    for_fixed, for_scales, for_units = noise[:, : width - 1], noise[:, width - 1 :][:, :q], noise[:, -clusters * q :]

    # Given beta, u_j has precision a Z_j'Z_j a + Omega^-1. Woodbury's identity then gives D'V^-1 D.
    roots = _inverse_root(sums.zz * _outer(scales)[:, None] + state["precision"][:, None])
    whitened = _times(roots * scales[:, None, None, :], sums.zd).reshape(chains, clusters * q, width)
    marginal = sums.dd - whitened.mT @ whitened
    fixed = _draw_normal(marginal[:, :-1, :-1] + data.penalty, marginal[:, :-1, -1] + data.shift, for_fixed)

    contrast = residual_contrast(fixed)
    centres = (whitened @ contrast)[:, :, 0] + for_units
    units = _times(roots.mT, centres.reshape(chains, clusters, q, 1))[..., 0]

    # Given beta and the u_j, a is the coefficient of a regression of y - X beta on the columns of Z_j u_j.
    information = (sums.zz * _outer(units)).sum(axis=1) + np.eye(q)
    scales = _draw_normal(information, (units * sums.scores(contrast)).sum(axis=1), for_scales)
    precision = draw_wishart(clusters + q - 1 + _PRIOR_DF, units.mT @ units + _PRIOR_DF * np.eye(q), rngs)
    return {"fixed": fixed, "random": units * scales[:, None], "scales": scales, "precision": precision}


def effects_with_new_clusters(state: State, new: int, rngs: Generators) -> Floats:
    """The b_j, followed by draws from N(0, Psi) for clusters that have no data."""
    units = normals(rngs, new, state["scales"].shape[1]) @ _inverse_root(state["precision"])
    return np.concatenate([state["random"], units * state["scales"][:, None]], axis=1)


def residual_contrast(fixed: Floats) -> Floats:
    """The column c for which D c = y - X beta."""
    contrast = np.ones((len(fixed), fixed.shape[1] + 1, 1))
    contrast[:, :-1, 0] = -fixed
    return contrast


def draw_wishart(df: float, inverse_scale: Floats, rngs: Generators) -> Floats:
    """By Bartlett's decomposition."""
    q = inverse_scale.shape[1]
    factor = np.zeros_like(inverse_scale)
    for rng, triangle in zip(rngs, factor, strict=True):
        for k in range(q):
            triangle[k, k] = rng.chisquare(df - k) ** 0.5
            if k:
                triangle[k, :k] = rng.standard_normal(k)
    factor = _inverse_root(inverse_scale).mT @ factor
    return factor @ factor.mT


def _draw_normal(precision: Floats, shift: Floats, noise: Floats) -> Floats:
    """From N(precision^-1 shift, precision^-1)."""
    root = _inverse_root(precision)
    return (root.mT @ (root @ shift[..., None] + noise[..., None]))[..., 0]


def _inverse_root(matrices: Floats) -> Floats:
    """The inverse of each lower Cholesky factor. For the commonest sizes, LAPACK's call is all of its cost."""
    if matrices.shape[-1] == 1:
        return 1 / np.sqrt(matrices)
    if matrices.shape[-1] > 2:
        return np.linalg.inv(np.linalg.cholesky(matrices))
    root, slope = np.zeros(matrices.shape), matrices[..., 1, 0] / matrices[..., 0, 0]
    root[..., 0, 0] = 1 / np.sqrt(matrices[..., 0, 0])
    root[..., 1, 1] = 1 / np.sqrt(matrices[..., 1, 1] - slope * matrices[..., 1, 0])
    root[..., 1, 0] = -slope * root[..., 1, 1]
    return root


def _times(left: Floats, right: Floats) -> Floats:
    return left * right if left.shape[-1] == 1 else left @ right


def _outer(vectors: Floats) -> Floats:
    return vectors[..., :, None] * vectors[..., None, :]
