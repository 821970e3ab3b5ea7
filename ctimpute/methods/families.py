"""The outcome's families for SPC. Each fits one arm's regression, and draws its parameters.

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
from ctimpute.kernels.counts import NegativeBinomial
from ctimpute.kernels.cox import Cox
from ctimpute.kernels.likelihoods import Objective, ProportionalOdds
from ctimpute.kernels.logistic import WEAK_PRIOR, find_mode
from ctimpute.kernels.margins import matching_cuts
from ctimpute.kernels.outcome_models import CountModel, CoxModel, LinearModel, OrdinalModel, OutcomeModel
from ctimpute.kernels.regression import Regression, regress_with_ridge, screen
from ctimpute.methods.linear import fit_linear, log_screening, standardiser, units
from ctimpute.methods.step import Target
from ctimpute.methods.update import Task, Update

MOST_LEVELS = 50
_LOGISTIC_VARIANCE = np.pi**2 / 3
_GUMBEL_VARIANCE = np.pi**2 / 6  # of the log time's error under proportional hazards
_BINS = 20  # the ranks from which an empirical margin learns its slopes


@dataclass(frozen=True)
class Arm:
    """One arm of an update. `censored` has, for every row of the data, the time that its outcome exceeds, or NaN."""

    update: Update
    target: Target
    censored: Floats
    shrink: bool

    def cases(self, target: Target | None = None) -> Iterator["Cases"]:
        """Each chain's regression problem."""
        update, target = self.update, target or self.target
        means, cross = update.moments(target, update.step.predictors)
        for task in update.tasks():
            variances = cross[task.chain].diagonal() / target.n_fit
            kept, crowded = (variances > 0, False) if self.shrink else screen(cross[task.chain], target.n_fit)
            log_screening(task, kept, crowded, target=target)
            standardise = standardiser(update.step, means[task.chain], variances, kept)
            x = standardise @ update.design.matrix[task.chain].compress(target.fit, axis=0).T
            weights = task.rng.standard_exponential(target.n_fit)
            to_terms = standardise.take(np.append(0, update.step.predictors), axis=1)
            yield Cases(task, target, x, to_terms, weights, self.shrink or crowded)


@dataclass(frozen=True)
class Cases:
    """One chain's standardised predictors, with the intercept's in row 0, and its bootstrap weights."""

    task: Task
    target: Target
    x: Floats
    to_terms: Floats  # takes coefficients of `x` to those of an intercept and the step's terms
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
    def model(self, arm: Arm) -> OutcomeModel: ...


class Gaussian(Family):
    """Linear regression; Cai et al., eq. 10-13."""

    def model(self, arm: Arm) -> OutcomeModel:
        update = arm.update
        fit = self._ridge_fit(arm) if arm.shrink else fit_linear(update, arm.target)
        sigma, coefficients = fit.draw(update.rngs)
        centre, scale = units(update, arm.target)
        coefficients *= scale
        coefficients[:, :, 0] += centre
        estimate, drawn = coefficients.transpose(1, 0, 2)
        return LinearModel(drawn, scale * np.maximum(sigma, 1e-12), estimate, fit.covariance_root(), fit.shrunk)

    def _ridge_fit(self, arm: Arm) -> Regression:
        update, n = arm.update, arm.target.n_fit
        means, cross = update.moments(arm.target, np.concatenate([update.step.predictors, arm.target.own]))
        ridges = [shrinkage.linear_ridge(matrix, n, rng) for matrix, rng in zip(cross, update.rngs, strict=True)]
        fit = regress_with_ridge(means, cross, n, ridges)
        for task in update.tasks():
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
        return np.unique(np.concatenate([target.classes[0] for target in arm.update.step.targets]))

    def model(self, arm: Arm) -> OutcomeModel:
        values = self.levels(arm)
        y = values.searchsorted(arm.target.observed)
        unseen = np.setdiff1d(np.arange(len(values)), y)
        coefficients, cuts = [], []
        for cases in arm.cases():
            x, weights = cases.with_pseudo_cases(len(unseen))
            if len(unseen) == len(values) - 1:  # outcomes that never vary say nothing of the slopes
                x = x[:1]
            theta = cases.draw(ProportionalOdds(x, np.append(y, unseen), len(values), weights), _LOGISTIC_VARIANCE)
            cuts.append(theta[: len(values) - 1])
            coefficients.append(theta[len(values) - 1 :] @ cases.to_terms[1 : len(x)])
        return OrdinalModel(np.array(coefficients), np.array(cuts), values)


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

    def model(self, arm: Arm) -> OutcomeModel:
        values, ranks = arm.target.classes
        tallies = np.bincount(ranks)
        middles = (tallies.cumsum() - tallies / 2) / len(ranks)
        bins = np.unique((middles * _BINS).astype(int), return_inverse=True)[1]
        coefficients, cuts = [], []
        for cases in arm.cases():
            slopes = np.zeros(len(cases.x) - 1)
            if bins[-1]:
                likelihood = ProportionalOdds(cases.x, bins[ranks], bins[-1] + 1, cases.weights)
                slopes = cases.draw(likelihood, _LOGISTIC_VARIANCE, WEAK_PRIOR / 100)[bins[-1] :]
            shares = np.bincount(ranks, cases.weights).cumsum()
            cuts.append(matching_cuts(slopes @ cases.x[1:], cases.weights, shares[:-1] / shares[-1]))
            coefficients.append(slopes @ cases.to_terms[1:])
        return OrdinalModel(np.array(coefficients), np.array(cuts), values)


class Count(Family):
    """Negative binomial regression, with a dispersion for each arm."""

    def fault(self, values: Floats) -> str | None:
        if ((values < 0) | (values != np.rint(values)) | (values > 1e9)).any():
            return "a count is a whole number from 0 to 1e9. For other numbers, use 'empirical'."
        return None

    def model(self, arm: Arm) -> OutcomeModel:
        y = arm.target.observed
        coefficients, sizes = [], []
        for cases in arm.cases():
            x, weights = cases.with_pseudo_cases(int(not y.any()))
            x, counts = (x, y) if y.any() else (x[:1], np.append(y, 1))  # all zeros say nothing of the slopes
            theta = cases.draw(NegativeBinomial(x, counts, weights), 1.0)
            coefficients.append(theta[:-1] @ cases.to_terms[: len(theta) - 1])
            sizes.append(np.exp(theta[-1]))
        return CountModel(np.array(coefficients), np.array(sizes))


@dataclass(frozen=True)
class Survival(Family):
    """Cox regression of a time that is cut off at the horizon."""

    horizon: float

    def fault(self, values: Floats) -> str | None:
        if n := np.count_nonzero((values < 0) | (values > self.horizon)):
            return f"{n:,} of its times lie outside 0 to the horizon. Check them, and cut later ones to the horizon."
        return None

    def model(self, arm: Arm) -> OutcomeModel:
        censored = ~np.isnan(arm.censored) & np.isnan(arm.target.codes)
        followed = replace(arm.target, fit=arm.target.fit | (censored & arm.update.step.layout.training))
        times = np.where(censored, arm.censored, arm.target.codes)[followed.fit]
        events = ~censored[followed.fit] & (times < self.horizon)
        values = np.append(np.unique(times[events]), self.horizon)
        chains, width = len(arm.update.rngs), 1 + len(arm.update.step.predictors)
        coefficients, hazards = np.zeros((chains, width)), np.empty((chains, len(values) - 1))
        for chain, cases in enumerate(arm.cases(followed) if events.any() else ()):
            likelihood = Cox(cases.x[1:], times, events, cases.weights)
            theta = cases.draw(likelihood, _GUMBEL_VARIANCE)
            coefficients[chain], hazards[chain] = theta @ cases.to_terms[1:], likelihood.cumulative_hazard(theta)
        return CoxModel(coefficients, np.log(hazards), values)


FAMILIES: dict[str, type[Family]] = {
    family.__name__.lower(): family for family in (Gaussian, Binary, Ordinal, Count, Survival, Empirical)
}
