"""Gibbs samplers for two-level models. They share `draw_effects`, and differ in how they weigh the rows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln

from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.likelihoods import Multinomial
from ctimpute.kernels.logistic import find_mode
from ctimpute.kernels.polya_gamma import polya_gamma
from ctimpute.kernels.random_effects import Clustered, ClusterSums, State, draw_effects, residual_contrast
from ctimpute.kernels.streams import Generators

_LEAST_VARIANCE = 1e-8  # a response that is constant within clusters must not make the weights infinite
_LEAST_SHARE = 0.01  # of the pooled variance: one cluster of tied values must not drag down all the others
_SIMILARITIES = np.geomspace(2.5, 320, 15)  # the values of nu, equally likely beforehand


@dataclass(frozen=True, eq=False)
class MixedModel(ABC):
    """A model with its data, for several chains."""

    data: Clustered

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The arrays in one chain's state: beta, the b_j, a, and the inverse of Omega."""
        p, q = self.data.shift.shape[1], self.data.z.shape[1]
        return {"fixed": (p,), "random": (len(self.data.sizes), q), "scales": (q,), "precision": (q, q)}

    def of_chains(self, chains: Ints) -> Self:
        return replace(self, data=self.data.of_chains(chains))

    def run(self, state: State, iterations: int, rngs: Generators) -> State:
        for _ in range(iterations):
            state = self.step(state, rngs)
        return state

    def start(self) -> State:
        """No effects, and a moderate variance between clusters."""
        state = {name: np.zeros((len(self.data.d), *shape)) for name, shape in self.shapes().items()}
        state["scales"] += 0.5
        state["precision"] += np.eye(self.data.z.shape[1])
        return state

    @abstractmethod
    def step(self, state: State, rngs: Generators) -> State:
        """The next state."""


@dataclass(frozen=True, eq=False)
class CommonVariance(MixedModel):
    """Normal residuals with one variance; Schafer and Yucel (2002). The response has a variance near one.

    The prior of sigma^2 is worth `prior_df` residuals of variance 1/2. With none it is Jeffreys'.
    """

    prior_df: Floats

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return super().shapes() | {"variance": (1,)}

    def of_chains(self, chains: Ints) -> Self:
        return replace(super().of_chains(chains), prior_df=self.prior_df[chains])

    def start(self) -> State:
        return super().start() | {"variance": np.full((len(self.prior_df), *self.shapes()["variance"]), 0.5)}

    def step(self, state: State, rngs: Generators) -> State:
        sums, n = self.data.sums, self.data.d.shape[2]
        weight = 1 / state["variance"][:, :, None]
        weighted = ClusterSums(sums.dd * weight, sums.zd * weight[..., None], sums.zz * weight[..., None])
        new = draw_effects(self.data, weighted, state, rngs)
        contrast = residual_contrast(new["fixed"])
        rss = (contrast.mT @ sums.dd @ contrast)[:, 0, 0] - self._explained(new, contrast).sum(axis=1)
        rss = np.maximum(rss, n * _LEAST_VARIANCE) + self.prior_df / 2
        chi_squared = [rng.chisquare(n + df) for rng, df in zip(rngs, self.prior_df.tolist(), strict=True)]
        return new | {"variance": (rss / chi_squared)[:, None]}

    def variances(self, state: State, new: int, rngs: Generators) -> Floats:
        """The residual variance of each cluster, followed by those of `new` clusters that have no data."""
        return state["variance"].repeat(len(self.data.sizes) + new, axis=1)

    def _explained(self, state: State, contrast: Floats) -> Floats:
        """By how much b_j lowers its cluster's sum of squares: b_j'(2 Z_j'r_j - Z_j'Z_j b_j)."""
        sums, effects = self.data.sums, state["random"]
        fitted = (sums.zz * effects[:, :, None, :]).sum(axis=3)
        return (effects * (2 * sums.scores(contrast) - fitted)).sum(axis=2)


@dataclass(frozen=True, eq=False)
class ClusterVariances(CommonVariance):
    """Normal residuals with a variance for each cluster; Kasim and Raudenbush (1998).

    sigma_j^2 ~ nu sigma_0^2 / chi^2(nu), where sigma_0^2 is the "typical" variance and nu their "similarity".
    `prior_df` acts as one more cluster.
    """

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return super().shapes() | {"variance": (len(self.data.sizes),), "typical": (), "similarity": ()}

    def start(self) -> State:
        chains = len(self.prior_df)
        return super().start() | {"typical": np.full(chains, 0.5), "similarity": np.full(chains, _SIMILARITIES[-1])}

    def step(self, state: State, rngs: Generators) -> State:
        data, weights = self.data, 1 / state["variance"]
        dd = (data.d * weights.repeat(data.sizes, axis=1)[:, None]) @ data.d.mT
        weights = weights[:, :, None, None]
        new = draw_effects(data, ClusterSums(dd, data.sums.zd * weights, data.sums.zz * weights), state, rngs)
        contrast = residual_contrast(new["fixed"])
        rss = data.totals((contrast.mT @ data.d)[:, 0] ** 2) - self._explained(new, contrast)
        floor = np.maximum(_LEAST_SHARE * rss.sum(axis=1, keepdims=True) / data.d.shape[2], _LEAST_VARIANCE)
        rss = np.column_stack([np.maximum(rss, floor * data.sizes), self.prior_df / 2])
        return new | self._draw_variances(rss, state["typical"], rngs)

    def variances(self, state: State, new: int, rngs: Generators) -> Floats:
        nu = state["similarity"]
        chi_squared = np.array([rng.chisquare(df, new) for rng, df in zip(rngs, nu, strict=True)])
        return np.hstack([state["variance"], (nu * state["typical"])[:, None] / chi_squared])

    def _draw_variances(self, rss: Floats, typical: Floats, rngs: Generators) -> State:
        """Draw nu with the sigma_j integrated out, then the sigma_j, then sigma_0 twice.

        The first draw of sigma_0 holds the ratios sigma_j / sigma_0, and moves freely if nu is large. The
        second holds the sigma_j, and moves freely if it is small (Yu and Meng 2011).
        """
        nu = _SIMILARITIES[:, None]
        kernel = (nu + self._counts[:, None]) / 2 * np.log1p((rss / typical[:, None])[:, None] / nu)
        density = self._constants - kernel.sum(axis=2)
        cumulative = np.exp(density - density.max(axis=1, keepdims=True)).cumsum(axis=1)
        variance, drawn = np.empty_like(rss), np.empty((2, len(rss)))
        for i, (rng, counts) in enumerate(zip(rngs, self._counts, strict=True)):
            df = _SIMILARITIES[cumulative[i].searchsorted(rng.random() * cumulative[i, -1])]
            ratios = rng.chisquare(df + counts) / (df + rss[i] / typical[i])
            variance[i] = (ratios * rss[i]).sum() / rng.chisquare(counts.sum()) / ratios
            drawn[:, i] = df, rng.chisquare(df * len(counts)) / (df * (1 / variance[i]).sum())
        return {"variance": variance[:, :-1], "similarity": drawn[0], "typical": drawn[1]}

    @cached_property
    def _counts(self) -> Floats:
        return np.column_stack([np.tile(self.data.sizes, (len(self.prior_df), 1)), self.prior_df])

    @cached_property
    def _constants(self) -> Floats:
        """The part of each nu's log likelihood, a product of multivariate t densities, that stays the same."""
        half, counts = _SIMILARITIES[:, None] / 2, self._counts[:, None] / 2
        return (gammaln(half + counts) - gammaln(half) - counts * np.log(half)).sum(axis=2)


@dataclass(frozen=True, eq=False)
class MixedLogistic(MixedModel):
    """A response of 0 or 1 with a logit link. The first fixed effect is the intercept.

    Given omega ~ PG(1, eta), (y - 1/2) / omega is normal about eta with precision omega; Polson, Scott and
    Windle (2013).
    """

    def start(self) -> State:
        """At the single-level fit, because the chain travels slowly where probabilities are extreme."""
        modes = [
            find_mode(Multinomial(d[:-1], d[-1].astype(np.intp), 2, np.ones(d.shape[1])), penalty[-1, -1])
            for d, penalty in zip(self.data.d, self.data.penalty, strict=True)
        ]
        return super().start() | {"fixed": np.array([mode.theta for mode in modes])}

    def step(self, state: State, rngs: Generators) -> State:
        data = self.data
        effects = state["random"].mT.repeat(data.sizes, axis=2)
        logits = (state["fixed"][:, None] @ data.d[:, :-1])[:, 0] + (data.z * effects).sum(axis=1)
        weights = np.array([polya_gamma(row, rng) for row, rng in zip(logits, rngs, strict=True)])
        working = data.d.copy()
        working[:, -1] = (data.d[:, -1] - 0.5) / weights
        return draw_effects(data, data.weighted_sums(working, weights), state, rngs)
