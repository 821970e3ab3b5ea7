"""The outcome's families for SPC. Each fits one arm's regression, and draws its margin.

Those that are not normal draw their parameters by the weighted-likelihood bootstrap (Newton and Raftery 1994).
Unlike a normal approximation, it keeps the arm's fitted mean at its observed one when events are few.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ctimpute.kernels import shrinkage
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.counts import LARGEST_LOG, NegativeBinomial
from ctimpute.kernels.cox import Cox
from ctimpute.kernels.likelihoods import Objective, ProportionalOdds
from ctimpute.kernels.logistic import WEAK_PRIOR, find_mode
from ctimpute.kernels.margins import (
    CountMargin,
    Line,
    Margin,
    NormalMargin,
    SurvivalMargin,
    ThresholdMargin,
    matching_cuts,
)
from ctimpute.kernels.regression import Regression, regress_with_ridge, screen
from ctimpute.methods.linear import fit_linear, log_screening, on_design, predict, standardiser, units
from ctimpute.methods.step import Target
from ctimpute.methods.visit import Task, Visit

MOST_LEVELS = 50
_LOGISTIC_VARIANCE = np.pi**2 / 3
_BINS = 20  # the ranks from which an empirical margin learns its slopes


@dataclass(frozen=True)
class Arm:
    """One arm of a visit. `censored` has, for every row of the data, the time that its outcome exceeds, or NaN."""

    visit: Visit
    target: Target
    censored: Floats
    shrink: bool

    def cases(self, target: Target | None = None) -> Iterator["Cases"]:
        """Each chain's regression problem."""
        visit, target = self.visit, target or self.target
        means, cross = visit.moments(target, visit.step.predictors)
        for task in visit.tasks():
            variances = cross[task.chain].diagonal() / target.n_fit
            kept, crowded = (variances > 0, False) if self.shrink else screen(cross[task.chain], target.n_fit)
            log_screening(task, kept, crowded, target=target)
            standardise = standardiser(visit.step, means[task.chain], variances, kept)
            x = standardise @ visit.design.matrix[task.chain].compress(target.fit, axis=0).T
            weights = task.rng.standard_exponential(target.n_fit)
            yield Cases(task, target, x, standardise @ visit.recipients[task.chain].T, weights, self.shrink or crowded)


@dataclass(frozen=True)
class Cases:
    """One chain's standardised predictors, with the intercept's in row 0, and its bootstrap weights."""

    task: Task
    target: Target
    x: Floats
    x_fill: Floats
    weights: Floats
    shrink: bool

    def with_pseudo_cases(self, count: int) -> tuple[Floats, Floats]:
        """`x` and `weights`, followed by average patients who each weigh half a case, as in Jeffreys' prior."""
        x = np.hstack([self.x, np.eye(len(self.x), 1).repeat(count, axis=1)])
        return x, np.append(self.weights, self.task.rng.standard_gamma(0.5, count) + 1e-8)

    def draw(self, likelihood: Objective, noise_variance: float, precision: float = WEAK_PRIOR) -> Floats:
        """The weighted mode. The prior's centre is drawn too, or the prior would add no uncertainty."""
        slopes, rng = likelihood.slopes(), self.task.rng
        if not len(slopes):
            return np.empty(0)
        if self.shrink and slopes.any():
            precision = shrinkage.slope_precision(likelihood, noise_variance, rng)
        mode = find_mode(likelihood, precision, centre=rng.standard_normal(len(slopes)) / np.sqrt(precision))
        if not mode.converged:
            self.task.log("the outcome's regression did not converge, so its last estimate was used", self.target)
        return mode.theta


class Family(ABC):
    labels: ClassVar[bool] = False  # whether the outcome may be categorical

    def fault(self, values: Floats) -> str | None:
        """Why these observed outcomes do not suit the family, with the remedy."""
        return None

    @abstractmethod
    def margin(self, arm: Arm) -> Margin: ...


class Gaussian(Family):
    """Linear regression; Cai et al., eq. 10-13."""

    def margin(self, arm: Arm) -> Margin:
        visit = arm.visit
        fit = self._ridge_fit(arm) if arm.shrink else fit_linear(visit, arm.target)
        sigma, coefficients = fit.draw(visit.rngs)
        centre, scale = units(visit, arm.target)
        coefficients = scale * on_design(visit, coefficients)
        coefficients[:, :, 0] += centre

        def line() -> Line:
            whitened = fit.whiten(visit.recipients.take(visit.step.predictors, axis=2))
            inside = whitened[:, visit.step.layout.training[visit.step.rows]]
            wobble = inside.var(axis=1).sum(axis=1) if inside.size else np.zeros(len(inside))
            # Least squares spreads the line by its error, and shrinkage narrows it by as much.
            leverage = np.einsum("crp,crp->cr", whitened, whitened)
            return Line(predict(visit.recipients, coefficients[:, 0]), leverage, np.where(fit.shrunk, -wobble, wobble))

        spread = scale * np.maximum(sigma[:, None], 1e-12)
        return NormalMargin(predict(visit.recipients, coefficients[:, 1]), spread, line)

    def _ridge_fit(self, arm: Arm) -> Regression:
        visit, n = arm.visit, arm.target.n_fit
        means, cross = visit.moments(arm.target, np.concatenate([visit.step.predictors, arm.target.own]))
        ridges = [shrinkage.linear_ridge(matrix, n, rng) for matrix, rng in zip(cross, visit.rngs, strict=True)]
        fit = regress_with_ridge(means, cross, n, ridges)
        for task in visit.tasks():
            log_screening(task, fit.kept[task.chain], False, target=arm.target)
        return fit


class Ordinal(Family):
    """Proportional odds. A level that only other arms show gets half a case, so that it stays possible."""

    labels = True

    def fault(self, values: Floats) -> str | None:
        if not 2 <= (levels := len(np.unique(values))) <= MOST_LEVELS:
            return f"an ordinal outcome has 2 to {MOST_LEVELS} values, not {levels:,}. For more, use 'empirical'."
        return None

    def levels(self, arm: Arm) -> Floats:
        return np.unique(np.concatenate([target.classes[0] for target in arm.visit.step.targets]))

    def margin(self, arm: Arm) -> Margin:
        values = self.levels(arm)
        y = values.searchsorted(arm.target.observed)
        unseen = np.setdiff1d(np.arange(len(values)), y)
        etas, cuts = [], []
        for cases in arm.cases():
            x, weights = cases.with_pseudo_cases(len(unseen))
            if len(unseen) == len(values) - 1:  # outcomes that never vary say nothing of the slopes
                x = x[:1]
            theta = cases.draw(ProportionalOdds(x, np.append(y, unseen), len(values), weights), _LOGISTIC_VARIANCE)
            cuts.append(theta[: len(values) - 1])
            etas.append(theta[len(values) - 1 :] @ cases.x_fill[1 : len(x)])
        return ThresholdMargin(np.array(etas), np.array(cuts), values)


class Binary(Ordinal):
    """Logistic regression."""

    def fault(self, values: Floats) -> str | None:
        if not np.isin(values, (0, 1)).all():
            return "a binary outcome is 0 or 1, boolean, or has two levels. Recode it, or use 'ordinal'."
        return None

    def levels(self, arm: Arm) -> Floats:
        return np.array([0.0, 1.0])


class Empirical(Family):
    """Proportional odds on the ranks, with cuts that give the arm's own patients the distribution that they show."""

    def margin(self, arm: Arm) -> Margin:
        values, ranks = arm.target.classes
        tallies = np.bincount(ranks)
        middles = (tallies.cumsum() - tallies / 2) / len(ranks)
        bins = np.unique((middles * _BINS).astype(int), return_inverse=True)[1]
        etas, cuts = [], []
        for cases in arm.cases():
            slopes = np.zeros(len(cases.x) - 1)
            if bins[-1]:
                likelihood = ProportionalOdds(cases.x, bins[ranks], bins[-1] + 1, cases.weights)
                slopes = cases.draw(likelihood, _LOGISTIC_VARIANCE, WEAK_PRIOR / 100)[bins[-1] :]
            shares = np.bincount(ranks, cases.weights).cumsum()
            cuts.append(matching_cuts(slopes @ cases.x[1:], cases.weights, shares[:-1] / shares[-1]))
            etas.append(slopes @ cases.x_fill[1:])
        return ThresholdMargin(np.array(etas), np.array(cuts), values)


class Count(Family):
    """Negative binomial regression, with a dispersion for each arm."""

    def fault(self, values: Floats) -> str | None:
        if ((values < 0) | (values != np.rint(values)) | (values > 1e9)).any():
            return "a count is a whole number from 0 to 1e9. For other numbers, use 'empirical'."
        return None

    def margin(self, arm: Arm) -> Margin:
        y = arm.target.observed
        means, sizes = [], []
        for cases in arm.cases():
            x, weights = cases.with_pseudo_cases(int(not y.any()))
            likelihood = (
                NegativeBinomial(x, y, weights) if y.any() else NegativeBinomial(x[:1], np.append(y, 1), weights)
            )
            theta = cases.draw(likelihood, 1.0)
            means.append(np.exp(np.clip(theta[:-1] @ cases.x_fill[: len(theta) - 1], -LARGEST_LOG, LARGEST_LOG)))
            sizes.append(np.exp(theta[-1:]))
        return CountMargin(np.array(means), np.array(sizes))


@dataclass(frozen=True)
class Survival(Family):
    """Cox regression of a time that is cut off at the horizon."""

    horizon: float

    def fault(self, values: Floats) -> str | None:
        if n := np.count_nonzero((values < 0) | (values > self.horizon)):
            return f"{n:,} of its times lie outside 0 to the horizon. Check them, and cut later ones to the horizon."
        return None

    def margin(self, arm: Arm) -> Margin:
        censored = ~np.isnan(arm.censored) & np.isnan(arm.target.codes)
        followed = replace(arm.target, fit=arm.target.fit | (censored & arm.visit.step.layout.training))
        times = np.where(censored, arm.censored, arm.target.codes)[followed.fit]
        events = ~censored[followed.fit] & (times < self.horizon)
        values = np.append(np.unique(times[events]), self.horizon)
        etas, cuts = np.zeros(arm.visit.recipients.shape[:2]), np.empty((len(arm.visit.rngs), len(values) - 1))
        for chain, cases in enumerate(arm.cases(followed) if events.any() else ()):
            likelihood = Cox(cases.x[1:], times, events, cases.weights)
            theta = cases.draw(likelihood, np.pi**2 / 6)
            etas[chain], cuts[chain] = -theta @ cases.x_fill[1:], np.log(likelihood.cumulative_hazard(theta))
        return SurvivalMargin(etas, cuts, values, censored[arm.visit.step.rows])


FAMILIES: dict[str, type[Family]] = {
    family.__name__.lower(): family for family in (Gaussian, Binary, Ordinal, Count, Survival, Empirical)
}
