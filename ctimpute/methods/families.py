"""The outcome's families for SPC. Each fits one arm's regression, and draws its parameters.

Those that are not normal draw their parameters by the weighted-likelihood bootstrap (Newton and Raftery 1994).
Unlike a normal approximation, it keeps the arm's fitted mean at its observed one when events are few.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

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
NOT_CONVERGED = "the outcome's regression did not converge, so its last estimate was used"
_BINS = 20  # the ranks from which an empirical margin learns its slopes


@dataclass(frozen=True)
class Arm:
    """One arm of an update. `censored` has, for every row of the data, the time that its outcome exceeds, or NaN."""

    update: Update
    target: Target
    censored: Floats
    shrink: bool

    def cases(self, target: Target) -> Iterator[tuple["Cases", bool]]:
        """Each chain's regression problem, and whether its slopes are to be shrunk."""
        update = self.update
        means, cross = update.moments(target, update.step.predictors)
        for task in update.tasks():
            variances = cross[task.chain].diagonal() / target.n_fit
            kept, crowded = (variances > 0, False) if self.shrink else screen(cross[task.chain], target.n_fit)
            log_screening(task, kept, crowded, target=target)
            standardise = standardiser(update.step, means[task.chain], variances, kept)
            x = standardise @ update.design.matrix[task.chain].compress(target.fit, axis=0).T
            to_terms = standardise.take(np.append(0, update.step.predictors), axis=1)
            yield Cases(task, target, x, to_terms, task.rng.standard_exponential(target.n_fit)), self.shrink or crowded


@dataclass(frozen=True)
class Cases:
    """One chain's standardised predictors, with the intercept's in row 0."""

    task: Task
    target: Target
    x: Floats
    to_terms: Floats  # takes coefficients of `x` to those of an intercept and the step's terms
    bootstrap: Floats | None  # None for the data as they are

    @property
    def weights(self) -> Floats:
        return np.ones(self.x.shape[1]) if self.bootstrap is None else self.bootstrap

    def with_pseudo_cases(self, count: int) -> tuple[Floats, Floats]:
        """`x` and `weights`, followed by average patients who each weigh half a case, as in Jeffreys' prior."""
        halves = np.full(count, 0.5) if self.bootstrap is None else self.task.rng.standard_gamma(0.5, count) + 1e-8
        return np.hstack([self.x, np.eye(len(self.x), 1).repeat(count, axis=1)]), np.append(self.weights, halves)


class Solved(NamedTuple):
    """One chain's regression in one arm. It has no likelihood if its outcomes leave nothing to fit."""

    cases: Cases
    likelihood: Objective | None
    theta: Floats


class Family(ABC):
    labels: ClassVar[bool] = False  # whether the outcome may be categorical

    def fault(self, values: Floats) -> str | None:
        """Why these observed outcomes do not suit the family, with the remedy."""
        return None

    @abstractmethod
    def model(self, arm: Arm) -> OutcomeModel:
        """The arm's regression on its own patients."""


class LikelihoodFamily(Family):
    """A family that is fitted by Newton's method."""

    noise_variance: ClassVar[float] = np.pi**2 / 3  # on the scale of the slopes; this is the logistic distribution's
    precision: ClassVar[float] = WEAK_PRIOR  # of a slope that is not shrunk

    def learns_from(self, arm: Arm) -> Target:
        return arm.target

    @abstractmethod
    def likelihood(self, arm: Arm, cases: Cases) -> Objective | None: ...

    @abstractmethod
    def assembled(self, arm: Arm, chains: Sequence[Solved]) -> OutcomeModel: ...

    def model(self, arm: Arm) -> OutcomeModel:
        return self.assembled(arm, [self._solved(arm, *chain) for chain in arm.cases(self.learns_from(arm))])

    def _solved(self, arm: Arm, cases: Cases, shrink: bool) -> Solved:
        """The weighted mode. The prior's centre is drawn too, or the prior would add no uncertainty."""
        likelihood, rng, precision = self.likelihood(arm, cases), cases.task.rng, self.precision
        if likelihood is None or not len(slopes := likelihood.slopes()):
            return Solved(cases, likelihood, np.empty(0))
        if shrink and slopes.any():
            precision = shrinkage.slope_precision(likelihood, self.noise_variance, rng)
        mode = find_mode(likelihood, precision, centre=rng.standard_normal(len(slopes)) / np.sqrt(precision))
        if not mode.converged:
            cases.task.log(NOT_CONVERGED, cases.target)
        return Solved(cases, likelihood, mode.theta)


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


class Ordinal(LikelihoodFamily):
    """Proportional odds. A level that only other arms show gets half a case, so that it stays possible."""

    labels = True

    def fault(self, values: Floats) -> str | None:
        if not 2 <= (levels := len(np.unique(values))) <= MOST_LEVELS:
            return f"an ordinal outcome has 2 to {MOST_LEVELS} values, not {levels:,}. For more, use 'empirical'."
        return None

    def levels(self, arm: Arm) -> Floats:
        return np.unique(np.concatenate([target.classes[0] for target in arm.update.step.targets]))

    def likelihood(self, arm: Arm, cases: Cases) -> Objective:
        values = self.levels(arm)
        y = values.searchsorted(arm.target.observed)
        unseen = np.flatnonzero(np.bincount(y, minlength=len(values)) == 0)
        x, weights = cases.with_pseudo_cases(len(unseen))
        x = x[:1] if len(unseen) == len(values) - 1 else x  # outcomes that never vary say nothing of the slopes
        return ProportionalOdds(x, np.append(y, unseen), len(values), weights)

    def assembled(self, arm: Arm, chains: Sequence[Solved]) -> OutcomeModel:
        values = self.levels(arm)
        cuts = len(values) - 1
        coefficients = [theta[cuts:] @ cases.to_terms[1 : 1 + len(theta) - cuts] for cases, _, theta in chains]
        return OrdinalModel(np.array(coefficients), np.array([one.theta[:cuts] for one in chains]), values)


class Binary(Ordinal):
    """Logistic regression."""

    def fault(self, values: Floats) -> str | None:
        if not np.isin(values, (0, 1)).all():
            return "a binary outcome is 0 or 1, boolean, or has two levels. Recode it, or use 'ordinal'."
        return None

    def levels(self, arm: Arm) -> Floats:
        return np.array([0.0, 1.0])


class Empirical(LikelihoodFamily):
    """Proportional odds on the ranks, with cuts that give the arm's own patients the distribution that they show."""

    precision = WEAK_PRIOR / 100

    def likelihood(self, arm: Arm, cases: Cases) -> Objective | None:
        ranks = arm.target.classes[1]
        tallies = np.bincount(ranks)
        middles = (tallies.cumsum() - tallies / 2) / len(ranks)
        bins = np.unique((middles * _BINS).astype(int), return_inverse=True)[1]
        return ProportionalOdds(cases.x, bins[ranks], bins[-1] + 1, cases.weights) if bins[-1] else None

    def assembled(self, arm: Arm, chains: Sequence[Solved]) -> OutcomeModel:
        values, ranks = arm.target.classes
        coefficients, cuts = [], []
        for cases, likelihood, theta in chains:
            slopes = np.zeros(len(cases.x) - 1) if likelihood is None else theta[likelihood.slopes()]
            shares = np.bincount(ranks, cases.weights).cumsum()
            cuts.append(matching_cuts(slopes @ cases.x[1:], cases.weights, shares[:-1] / shares[-1]))
            coefficients.append(slopes @ cases.to_terms[1:])
        return OrdinalModel(np.array(coefficients), np.array(cuts), values)


class Count(LikelihoodFamily):
    """Negative binomial regression, with a dispersion for each arm."""

    noise_variance = 1.0

    def fault(self, values: Floats) -> str | None:
        if ((values < 0) | (values != np.rint(values)) | (values > 1e9)).any():
            return "a count is a whole number from 0 to 1e9. For other numbers, use 'empirical'."
        return None

    def likelihood(self, arm: Arm, cases: Cases) -> Objective:
        y = arm.target.observed
        x, weights = cases.with_pseudo_cases(int(not y.any()))
        x, counts = (x, y) if y.any() else (x[:1], np.append(y, 1))  # all zeros say nothing of the slopes
        return NegativeBinomial(x, counts, weights)

    def assembled(self, arm: Arm, chains: Sequence[Solved]) -> OutcomeModel:
        coefficients = [theta[:-1] @ cases.to_terms[: len(theta) - 1] for cases, _, theta in chains]
        return CountModel(np.array(coefficients), np.exp([one.theta[-1] for one in chains]))


@dataclass(frozen=True)
class Survival(LikelihoodFamily):
    """Cox regression of a time that is cut off at the horizon."""

    noise_variance = np.pi**2 / 6  # of the log time's error under proportional hazards

    horizon: float

    def fault(self, values: Floats) -> str | None:
        if n := np.count_nonzero((values < 0) | (values > self.horizon)):
            return f"{n:,} of its times lie outside 0 to the horizon. Check them, and cut later ones to the horizon."
        return None

    def learns_from(self, arm: Arm) -> Target:
        """The censored patients too, with the times at which they were."""
        codes = np.where(np.isnan(arm.target.codes), arm.censored, arm.target.codes)
        censored = np.isnan(arm.target.codes) & ~np.isnan(codes) & arm.update.step.layout.training
        return replace(arm.target, codes=codes, fit=arm.target.fit | censored)

    def likelihood(self, arm: Arm, cases: Cases) -> Objective | None:
        times = cases.target.observed
        events = arm.target.fit[cases.target.fit] & (times < self.horizon)
        return Cox(cases.x[1:], times, events, cases.weights) if events.any() else None

    def model(self, arm: Arm) -> OutcomeModel:
        return super().model(arm) if (arm.target.observed < self.horizon).any() else self.assembled(arm, [])

    def assembled(self, arm: Arm, chains: Sequence[Solved]) -> OutcomeModel:
        times = np.union1d(arm.target.observed, self.horizon)
        count, width = len(arm.update.rngs), 1 + len(arm.update.step.predictors)
        coefficients, hazards = np.zeros((count, width)), np.empty((count, len(times) - 1))
        for chain, (cases, likelihood, theta) in enumerate(chains):
            if isinstance(likelihood, Cox):
                coefficients[chain], hazards[chain] = theta @ cases.to_terms[1:], likelihood.cumulative_hazard(theta)
        return CoxModel(coefficients, np.log(hazards), times)


FAMILIES: dict[str, type[Family]] = {
    family.__name__.lower(): family for family in (Gaussian, Binary, Ordinal, Count, Survival, Empirical)
}
