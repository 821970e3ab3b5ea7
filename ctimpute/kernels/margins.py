"""One arm's distribution of the outcome given the covariates, as a map to and from normal scores.

Parameters are chains by rows, or chains by one. Scores and outcomes end in those two axes, and may have more.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import expit, log_ndtr, logit, ndtr, ndtri

from ctimpute.kernels import counts
from ctimpute.kernels.arrays import Bools, Floats, Ints

_TAIL = 1e-12
_MOST_STEPS = 200  # of a distribution function whose area is summed; more are taken a few at a time


class Margin(ABC):
    @abstractmethod
    def score(self, outcomes: Floats, noise: Floats) -> Floats:
        """Each row's normal score. Where an outcome stands for a range of scores, the normal `noise` picks one."""

    @abstractmethod
    def outcome(self, scores: Floats) -> Floats:
        """The quantile function, of normal scores."""

    @abstractmethod
    def take(self, rows: Ints) -> Self:
        """The margin of some rows."""

    @abstractmethod
    def expected(self) -> Floats:
        """The mean outcome, chains by rows."""


class Line(NamedTuple):
    """The regression behind a normal margin, with its coefficients integrated out."""

    centre: Floats  # chains by rows: the estimate
    leverage: Floats  # the same shape: its variance, over sigma^2
    excess_variance: Floats  # by chain: its variance over the trial less the true line's, over sigma^2
    errors: Floats | None = None  # in place of `leverage`, where the arms are fitted together: see `joint_line`


def joint_line(centre: Floats, errors: Floats) -> Line:
    """`errors` is chains by rows by draws of the line's error. Each draw is the same one in every arm."""
    return Line(centre, 0 * centre, np.zeros(len(centre)), errors)


@dataclass(frozen=True)
class NormalMargin(Margin):
    """N(mean, sigma^2). `line` computes the regression that `mean` was drawn from, if there is one."""

    mean: Floats
    sigma: Floats
    line: Callable[[], Line] | None = None

    def score(self, outcomes: Floats, noise: Floats) -> Floats:
        return (outcomes - self.mean) / self.sigma

    def outcome(self, scores: Floats) -> Floats:
        return self.mean + self.sigma * scores

    def take(self, rows: Ints) -> Self:
        return replace(self, mean=self.mean.take(rows, axis=1), line=None)

    def expected(self) -> Floats:
        return self.line().centre if self.line else self.mean


class DiscreteMargin(Margin):
    @abstractmethod
    def interval(self, outcomes: Floats) -> tuple[Floats, Floats]:
        """The distribution function just below each row's outcome, and at it."""

    def score(self, outcomes: Floats, noise: Floats) -> Floats:
        low, high = self.interval(outcomes)
        return ndtri(np.clip(low + (high - low) * ndtr(noise), _TAIL, 1 - _TAIL))


@dataclass(frozen=True)
class ThresholdMargin(DiscreteMargin):
    """P(Y <= values[j]) = expit(cuts[j] - eta). `cuts` is chains by all values but the last.

    A binary outcome with log odds eta has the one cut 0, and the values 0 and 1.
    """

    eta: Floats
    cuts: Floats
    values: Floats

    def interval(self, outcomes: Floats) -> tuple[Floats, Floats]:
        cuts = np.pad(self.cuts, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        below, through = self.values.searchsorted(outcomes), self.values.searchsorted(outcomes, side="right")
        return self._distribution(cuts[:, below] - self.eta), self._distribution(cuts[:, through] - self.eta)

    def outcome(self, scores: Floats) -> Floats:
        latent = self._error(scores) + self.eta
        for chain, cuts in enumerate(self.cuts):
            latent[..., chain, :] = self.values[cuts.searchsorted(latent[..., chain, :])]
        return latent

    def take(self, rows: Ints) -> Self:
        return replace(self, eta=self.eta.take(rows, axis=1))

    def expected(self) -> Floats:
        """The largest value, less the area under the distribution function."""
        ends = np.unique(np.linspace(0, len(self.values) - 1, _MOST_STEPS + 1).round().astype(int))
        means = np.full(self.eta.shape, self.values[-1])
        for low, high in pairwise(ends):
            below = self._distribution(self.cuts[:, [(low + high) // 2]] - self.eta)
            means -= (self.values[high] - self.values[low]) * below
        return means

    def _distribution(self, errors: Floats) -> Floats:
        return expit(errors)

    def _error(self, scores: Floats) -> Any:
        return logit(ndtr(scores.clip(-8, 8)))


@dataclass(frozen=True)
class ProbitMargin(ThresholdMargin):
    """The same with normal errors."""

    def _distribution(self, errors: Floats) -> Floats:
        return ndtr(errors)

    def _error(self, scores: Floats) -> Any:
        return scores


@dataclass(frozen=True)
class SurvivalMargin(ThresholdMargin):
    """Proportional hazards: the cuts are the log cumulative hazard, and eta is minus the log hazard ratio.

    The last value is the horizon. In a `censored` row, the time is only known to exceed the outcome given.
    """

    censored: Bools

    def interval(self, outcomes: Floats) -> tuple[Floats, Floats]:
        low, high = super().interval(outcomes)
        return np.where(self.censored, high, low), np.where(self.censored, 1.0, high)

    def take(self, rows: Ints) -> Self:
        return replace(super().take(rows), censored=self.censored[rows])

    def _distribution(self, errors: Floats) -> Floats:
        return -np.expm1(-np.exp(np.minimum(errors, 50)))

    def _error(self, scores: Floats) -> Any:
        return np.log(-log_ndtr(-scores.clip(-8, 8)))


@dataclass(frozen=True)
class CountMargin(DiscreteMargin):
    """Negative binomial."""

    mean: Floats
    size: Floats

    def interval(self, outcomes: Floats) -> tuple[Floats, Floats]:
        low, high = (counts.distribution(y, self.mean, self.size) for y in (outcomes - 1, outcomes))
        return low, high

    def outcome(self, scores: Floats) -> Floats:
        chances = np.broadcast_to(np.minimum(ndtr(scores), 1 - _TAIL), np.broadcast(scores, self.mean).shape)
        return counts.quantile(chances, self.mean, self.size)

    def take(self, rows: Ints) -> Self:
        return replace(self, mean=self.mean.take(rows, axis=1))

    def expected(self) -> Floats:
        return self.mean


def matching_cuts(eta: Floats, weights: Floats, shares: Floats) -> Floats:
    """The cuts at which expit(cut - eta), averaged over the weighted cases, equals each of `shares`."""
    masses, edges = np.histogram(eta, 96, weights=weights / weights.sum())
    grid = np.linspace(edges[0] - 14, edges[-1] + 14, 128)
    averages = expit(grid[:, None] - (edges[1:] + edges[:-1]) / 2) @ masses
    return np.interp(logit(shares), logit(averages), grid)
