"""Regressions in which the arms share their slopes, apart from differences that are shrunk as far as the data say.

Arm k's slopes are b_k = beta + sum_j C_kj delta_j, where C holds orthonormal contrasts between the arms. Each of the p
shared slopes is N(0, g1 s^2 / p), and each difference between two arms' slopes is N(0, g2 s^2 / p), where s^2 is the
noise's variance. So g is the ratio of explained to unexplained variance. Its prior is uniform in the share explained,
g / (1 + g), and g2 is exactly 0 with probability one half.

The last predictors are the arms' propensities, which are shared and hardly shrunk. Without them, shrinking a
confounder's slope would move its effect into the treatment's (Hahn, Carvalho, Puelz and He 2018, Bayesian Analysis 13).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_solve, helmert, solve_triangular

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.likelihoods import Objective
from ctimpute.kernels.logistic import find_mode
from ctimpute.kernels.scaling import in_standard_units

_LOG_SHARED = np.arange(-6, 9.0, 1.25)  # log g1: the covariates explain from 0.2% to 99.97% of the variance
_LOG_DIFFERENT = np.arange(-6, 7.0, 0.5)  # log g2, whose grid costs nothing to refine
_FLAT = 10.0  # the prior sd of a propensity's slope, in standard deviations of the noise
_ROWS_A_PREDICTOR = 3  # with fewer, the propensities get a ridge, or they would reproduce the arms
_NEGLIGIBLE = 1e-4  # a chance on the grid
_REFINEMENTS = 2  # of the point at which the likelihood is taken as quadratic


def _log_prior(log_ratios: Floats) -> Floats:
    density = -np.logaddexp(0, log_ratios) - np.logaddexp(0, -log_ratios)
    return density - np.logaddexp.reduce(density)


_RATIOS = np.exp(_LOG_SHARED), np.append(0.0, np.exp(_LOG_DIFFERENT))
_LOG_PRIOR = _log_prior(_LOG_SHARED)[:, None] + np.append(0.0, _log_prior(_LOG_DIFFERENT))


def with_propensities(x: Floats, arm: Ints, arms: int) -> Floats:
    """The matrix that takes (1, x) to (1, x, propensities): each arm's standardised linear fit, but for the first's."""
    n, p = x.shape
    centred, members = x - x.mean(axis=0), arm[:, None] == np.arange(1, arms)
    ridge = 1e-6 * n if n > _ROWS_A_PREDICTOR * p else p
    slopes = np.linalg.solve(centred.T @ centred + ridge * np.eye(p), centred.T @ members)
    _, centre, scale = in_standard_units(np.round(x @ slopes, 12))  # a perfectly balanced trial has none
    return np.hstack([np.eye(1 + p), np.vstack([-centre, slopes]) / scale])


@cache
def _mixing(arms: int) -> Floats:
    return np.column_stack([np.ones(arms), helmert(arms).T])


class Quadratic(NamedTuple):
    """Each arm's log-likelihood of its slopes b, as score'b - b' information b / 2."""

    information: Floats  # arms by predictors by predictors
    score: Floats


@dataclass(frozen=True, eq=False)
class SlopePrior:
    """The parameters are beta and then each delta, with an entry for every predictor."""

    arms: int
    covariates: int  # p; the propensities follow
    noise_variance: float

    @property
    def mixing(self) -> Floats:
        """Arms by (beta, deltas)."""
        return _mixing(self.arms)

    @property
    def width(self) -> int:
        return self.covariates + self.arms - 1

    def scales(self, shared: float, different: float) -> Floats:
        """The parameters' standard deviations under g1 and g2: (beta, deltas) by predictors."""
        variances = np.zeros((self.arms, self.width))
        variances[0], variances[0, self.covariates :] = shared / max(self.covariates, 1), _FLAT**2
        variances[1:, : self.covariates] = different / max(self.covariates, 1) / 2
        return np.sqrt(self.noise_variance * variances)

    def stacked(self, arms: Quadratic) -> tuple[Floats, Floats]:
        """The information and the score of all the parameters."""
        pairs = np.einsum("ka,kb->abk", self.mixing, self.mixing)
        information = np.tensordot(pairs, arms.information, 1).swapaxes(1, 2)
        return information.reshape(self.arms * self.width, -1), (self.mixing.T @ arms.score).ravel()

    def chances(self, arms: Quadratic) -> Floats:
        """The posterior probabilities of g1 by g2. Beta is integrated out for each g1, and then delta for every g2."""
        (information, score), d = self.stacked(arms), self.width
        own = d + np.flatnonzero(self.scales(1, 1)[1:])
        scales = np.array([self.scales(ratio, 0)[0] for ratio in _RATIOS[0]])
        root = np.linalg.cholesky(np.eye(d) + scales[:, :, None] * information[:d, :d] * scales[:, None])
        whitened = np.linalg.solve(root, scales[:, :, None] * np.column_stack([information[:d, own], score[:d]]))
        squares = whitened.mT @ whitened
        log_evidence = (squares[:, -1, -1] / 2 - np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1))[:, None]
        values, vectors = np.linalg.eigh(information[np.ix_(own, own)] - squares[:, :-1, :-1])
        rotated = ((score[own] - squares[:, -1, :-1])[:, None] @ vectors).mT
        variances = self.noise_variance * _RATIOS[1] / max(self.covariates, 1) / 2
        gain = np.maximum(values, 0)[:, :, None] * variances
        log_evidence = log_evidence + (rotated**2 * variances / (1 + gain) - np.log1p(gain)).sum(axis=1) / 2
        weights = np.exp(log_evidence + _LOG_PRIOR - (log_evidence + _LOG_PRIOR).max())
        return weights / weights.sum()

    def scales_at(self, position: Any) -> Floats:
        """Those at a position of the flattened `chances`."""
        first, second = np.unravel_index(position, _LOG_PRIOR.shape)
        return self.scales(_RATIOS[0][first], _RATIOS[1][second])

    def posterior(self, arms: Quadratic, scales: Floats) -> tuple[Floats, Floats]:
        """Each arm's mean slopes, and a root of all the slopes' covariance: arms by predictors by parameters."""
        (information, score), sd = self.stacked(arms), scales.ravel()
        free = np.flatnonzero(sd)
        root = np.linalg.cholesky(np.eye(len(free)) + sd[free, None] * information[np.ix_(free, free)] * sd[free])
        mean, spread = np.zeros(len(sd)), np.zeros((len(sd), len(free)))
        mean[free] = sd[free] * cho_solve((root, True), sd[free] * score[free], check_finite=False)
        spread[free] = sd[free, None] * solve_triangular(root, np.eye(len(free)), lower=True, check_finite=False).T
        return self.mixing @ mean.reshape(scales.shape), np.tensordot(self.mixing, spread.reshape(*scales.shape, -1), 1)


@dataclass(frozen=True, eq=False)
class NormalArms:
    """Linear regressions, each with its own intercept and residual variance.

    The variances are estimated first, and the chances of g1 and g2 are those given the estimates.
    """

    prior: SlopePrior
    sizes: Floats
    means: Floats  # arms by (predictors, outcome)
    cross: Floats  # their centred cross-products
    squares: Floats  # the residuals'
    df: Floats
    chances: Floats

    @classmethod
    def fit(
        cls, sizes: Floats, means: Floats, cross: Floats, earlier: tuple[Floats, Floats] | None = None
    ) -> "NormalArms":
        """`earlier` has the variances and the chances of a fit to much the same data. Those chances are kept."""
        arms, covariates = len(sizes), means.shape[1] - len(sizes)
        variances, chances = earlier or (cross[:, -1, -1] / (sizes - 1), np.empty(0))
        for turn in range(1 if earlier else 1 + _REFINEMENTS):
            prior = SlopePrior(arms, covariates, float(np.average(variances, weights=sizes - 1)))
            likelihood = _normal(cross, variances)
            chances = prior.chances(likelihood) if turn else chances
            scales = prior.scales_at(chances.argmax()) if chances.size else prior.scales(1, 1)
            slopes, root = prior.posterior(likelihood, scales)
            line = np.column_stack([-slopes, np.ones(arms)])
            squares = np.maximum(np.einsum("ki,kij,kj->k", line, cross, line), 1e-12 * cross[:, -1, -1])
            df = np.maximum(sizes - 1 - np.sum(likelihood.information @ root * root, axis=(1, 2)), 1.0)
            variances = squares / df
        return cls(prior, sizes, means, cross, squares, df, chances)

    def draw(self, rng: np.random.Generator, errors: int) -> tuple[Floats, Floats, Floats]:
        """Each arm's sigma, its posterior mean intercept and slopes, and `errors` joint draws of their errors."""
        scales = self.prior.scales_at(rng.choice(self.chances.size, p=self.chances.ravel()))
        variances = self.squares / rng.chisquare(self.df)
        slopes, root = self.prior.posterior(_normal(self.cross, variances), scales)
        deviations = root @ rng.standard_normal((root.shape[2], errors))
        levels = np.sqrt(variances / self.sizes)[:, None] * rng.standard_normal((len(slopes), errors))
        intercepts = self.means[:, -1] - np.sum(self.means[:, :-1] * slopes, axis=1)
        at_zero = levels[:, None] - self.means[:, None, :-1] @ deviations
        return np.sqrt(variances), np.column_stack([intercepts, slopes]), np.hstack([at_zero, deviations])

    def variance_of_effects(self, weights: Floats, covariance: Floats) -> float:
        """The posterior mean of var(x'b) for a contrast b of the arms' slopes, where x has this covariance."""
        likelihood, total = _normal(self.cross, self.squares / self.df), 0.0
        for position in np.flatnonzero(self.chances > _NEGLIGIBLE):
            slopes, root = self.prior.posterior(likelihood, self.prior.scales_at(position))
            parts = np.column_stack([weights @ slopes, np.tensordot(weights, root, 1)])
            total += self.chances.flat[position] * np.sum(covariance @ parts * parts)
        return float(total)


def _normal(cross: Floats, variances: Floats) -> Quadratic:
    return Quadratic(cross[:, :-1, :-1] / variances[:, None, None], cross[:, :-1, -1] / variances[:, None])


class JointLikelihood(Objective):
    """The arms' likelihoods together. Each keeps its own cuts, intercept or dispersion.

    Theta is those, and then the free parameters of the prior in units of their standard deviations. An arm whose
    outcomes say nothing of the slopes has a likelihood without any, or none at all.
    """

    def __init__(self, arms: Sequence[Objective | None], prior: SlopePrior, scales: Floats) -> None:
        self.arms = {k: arm for k, arm in enumerate(arms) if arm is not None}
        self.prior, self.free, self.sd = prior, np.flatnonzero(scales), scales[scales > 0]
        self.masks = {k: arm.slopes() for k, arm in self.arms.items()}
        ends = np.cumsum([0, *(np.count_nonzero(~mask) for mask in self.masks.values())])
        self.own = {k: slice(ends[i], ends[i + 1]) for i, k in enumerate(self.arms)}
        self.first = int(ends[-1])
        self.x = np.empty((0, sum(arm.x.shape[1] for arm in self.arms.values())))

    def start(self) -> Floats:
        return np.concatenate([*(arm.start()[~self.masks[k]] for k, arm in self.arms.items()), 0 * self.sd])

    def slopes(self) -> Bools:
        return np.arange(self.first + len(self.sd)) >= self.first

    def by_arm(self, theta: Floats) -> dict[int, Floats]:
        """Each arm's parameters, as its own likelihood has them."""
        parameters = np.zeros((self.prior.arms, self.prior.width))
        parameters.flat[self.free] = self.sd * theta[self.first :]
        thetas = {k: np.empty(len(mask)) for k, mask in self.masks.items()}
        for k, mask in self.masks.items():
            thetas[k][~mask], thetas[k][mask] = theta[self.own[k]], (self.prior.mixing[k] @ parameters)[: mask.sum()]
        return thetas

    def evaluate(self, theta: Floats) -> tuple[float, Any]:
        found = {k: self.arms[k].evaluate(own) for k, own in self.by_arm(theta).items()}
        return sum(value for value, _ in found.values()), {k: point for k, (_, point) in found.items()}

    def gradient(self, point: Any) -> Floats:
        result = np.zeros(self.first + len(self.sd))
        for k, mask in self.masks.items():
            gradient = self.arms[k].gradient(point[k])
            result[self.own[k]] = gradient[~mask]
            result[self.first :] += self._through(k, gradient[mask][None])[0]
        return result

    def information(self, point: Any) -> Floats:
        result, shared = np.zeros((self.first + len(self.sd),) * 2), slice(self.first, None)
        for k, mask in self.masks.items():
            information, own = self.arms[k].information(point[k]), self.own[k]
            result[own, own] = information[np.ix_(~mask, ~mask)]
            result[own, shared] = self._through(k, information[np.ix_(~mask, mask)])
            result[shared, own] = result[own, shared].T
            result[shared, shared] += self._through(k, self._through(k, information[np.ix_(mask, mask)]).T)
        return result

    def quadratic(self, theta: Floats) -> Quadratic:
        """The likelihood of each arm's slopes near theta, with its other parameters profiled out."""
        arms, width = self.prior.arms, self.prior.width
        result = Quadratic(np.zeros((arms, width, width)), np.zeros((arms, width)))
        for k, own in self.by_arm(theta).items():
            if (mask := self.masks[k]).any():
                point = self.arms[k].evaluate(own)[1]
                information, across = (
                    (whole := self.arms[k].information(point))[np.ix_(mask, mask)],
                    whole[mask][:, ~mask],
                )
                result.information[k] = information - across @ np.linalg.solve(whole[np.ix_(~mask, ~mask)], across.T)
                result.score[k] = self.arms[k].gradient(point)[mask] + result.information[k] @ own[mask]
        return result

    def _through(self, arm: int, rows: Floats) -> Floats:
        """Rows of derivatives by an arm's slopes, as derivatives by the free parameters."""
        if not rows.shape[1]:
            return np.zeros((len(rows), len(self.sd)))
        part, predictor = np.divmod(self.free, self.prior.width)
        return rows[:, predictor] * (self.prior.mixing[arm, part] * self.sd)


def laplace_chances(arms: Sequence[Objective | None], prior: SlopePrior) -> Floats:
    """`SlopePrior.chances` by Laplace's approximation, at the mode under the likeliest g1 and g2."""
    scales = prior.scales(1, 1)
    for _ in range(_REFINEMENTS):
        joint = JointLikelihood(arms, prior, scales)
        chances = prior.chances(joint.quadratic(find_mode(joint, 1.0).theta))
        scales = prior.scales_at(chances.argmax())
    return chances
