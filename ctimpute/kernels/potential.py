"""A patient's potential outcomes given one imputation's variances, covariates and rho.

They are jointly normal. The regression coefficients are integrated out, not drawn, so a mixture over the
imputations has almost no Monte Carlo error, and keeps its width at rho = 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctimpute.kernels import mixtures
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.margins import Line, NormalMargin
from ctimpute.kernels.normal import square_root


@dataclass(frozen=True)
class NormalPredictive:
    """Each method takes the correlation matrices, chains by arms by arms."""

    centre: Floats  # chains by rows by arms: the estimated regression line
    leverage: Floats  # the same shape: the line's variance, over sigma^2
    sigma: Floats  # chains by arms
    excess_variance: Floats  # chains by arms: see `Line`
    observed: Floats  # rows by arms, with at most one value in a row
    joint: Floats | None = None  # in place of `leverage`: the lines' covariance, chains by rows by arms by arms

    @classmethod
    def of(cls, margins: Sequence[NormalMargin], observed: Floats) -> "NormalPredictive":
        """A margin with no regression behind it keeps its drawn mean."""
        lines = [one.line() if one.line else Line(one.mean, 0 * one.mean, 0 * one.sigma[:, 0]) for one in margins]
        centre, leverage, excess = (np.stack(parts, axis=-1) for parts in zip(*(one[:3] for one in lines), strict=True))
        joint = None
        if errors := [line.errors for line in lines if line.errors is not None]:
            stacked = np.stack(errors, axis=2)
            joint = stacked @ stacked.mT / stacked.shape[-1]
        return cls(centre, leverage, np.hstack([one.sigma for one in margins]), excess, observed, joint)

    @cached_property
    def own(self) -> Bools:
        return ~np.isnan(self.observed)

    def covariance(self, correlation: Floats) -> Floats:
        """Of the residuals; Cai et al., eq. 18."""
        return correlation * self.sigma[:, :, None] * self.sigma[:, None, :]

    def carry(self, correlation: Floats) -> Floats:
        """How much of the observed residual each outcome takes on: rho sigma_b / sigma_own, or 0 if none is seen."""
        return self.own @ (self.covariance(correlation) / self.sigma[:, :, None] ** 2)

    def means(self, correlation: Floats) -> Floats:
        """Chains by rows by arms; Cai et al., eq. 15-16."""
        residual = np.where(self.own, self.observed - self.centre, 0.0).sum(axis=2, keepdims=True)
        return self.centre + self.carry(correlation) * residual

    def contrast(self, weights: Floats, correlation: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of a weighted sum of the outcomes, chains by rows."""
        # Seeing one outcome takes its error, times the carry, out of every outcome's error.
        net = weights - self.own * (self.carry(correlation) @ weights)[:, :, None]
        spread = net @ self.covariance(correlation) + net * self.sigma[:, None] ** 2 * self.leverage
        if self.joint is not None:
            spread += (self.joint @ net[..., None])[..., 0]
        variance = (spread * net).sum(axis=2)
        return self.means(correlation) @ weights, np.sqrt(np.maximum(variance, 0.0))

    def benefit(self, weights: Floats, threshold: float, correlation: Floats) -> tuple[Floats, Floats]:
        """`means`, and the probability that a weighted sum of the outcomes exceeds the threshold."""
        return self.means(correlation), mixtures.above(*self.contrast(weights, correlation), threshold)

    def best(self, sign: float, correlation: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """`means`, and how often each arm has the largest of sign times outcome.

        `normals` are the points to integrate over, chains by points by twice the arms.
        """
        chains, rows, arms = self.centre.shape
        if arms == 2:
            means, second = self.benefit(np.array([-sign, sign]), 0.0, correlation)
            return means, np.stack([1 - second, second], axis=2)
        means, carry = self.means(correlation), self.carry(correlation)
        residuals = normals[:, :, :arms] @ square_root(correlation)
        root = None if self.joint is None else square_root(self.joint)
        wins = np.zeros((chains, rows, arms))
        for point in range(normals.shape[1]):
            errors = residuals[:, None, point] + np.sqrt(self.leverage) * normals[:, None, point, arms:]
            errors *= self.sigma[:, None]
            if root is not None:
                errors += (root @ normals[:, None, point, arms:, None])[..., 0]
            outcomes = means + errors - carry * (errors * self.own).sum(axis=2, keepdims=True)
            wins += (sign * outcomes).argmax(axis=2)[:, :, None] == np.arange(arms)
        return means, wins / normals.shape[1]
