"""One member of the ensemble: a head for a resample, with a drawn residual spread and a drawn group mean."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.margins import Margin, NormalMargin, ThresholdMargin
from ctimpute.kernels.mtal.head import Head
from ctimpute.kernels.mtal.settings import Group, Penalties
from ctimpute.kernels.mtal.tuning import CrossFit, fit_head
from ctimpute.kernels.outcome_models import OutcomeModel, Rows


@dataclass(frozen=True, eq=False)
class Member:
    """`shift` is added to the head's output for the other groups' patients. A binary outcome does not use `sigma`."""

    head: Head
    shift: float
    sigma: float
    penalties: Penalties


@dataclass(frozen=True, eq=False)
class NetworkModel(OutcomeModel):
    """One group's ensemble. An outcome's mean, or its log odds, is `centre + scale * output`."""

    common = ("kept", "centre", "scale", "binary", "share_of_others")

    members: tuple[Member, ...]
    kept: Bools  # the predictors that the heads read
    centre: float
    scale: float
    binary: bool
    share_of_others: float  # of the trial's patients; a new patient gets that share of the shift

    def outputs(self, imputation: int, x: Floats, shifted: Floats | float = 0.0) -> Floats:
        """`x` has no intercept. `shifted` is each row's chance of being one of the patients that the shift is for."""
        member = self.members[imputation]
        return self.centre + self.scale * (member.head(x[:, self.kept]) + shifted * member.shift)

    def margin(self, rows: Rows) -> Margin:
        shifted = np.where(rows.in_trial, ~rows.observed, self.share_of_others)
        outputs = np.array([self.outputs(i, x[:, 1:], shifted) for i, x in enumerate(rows.x)])
        if self.binary:
            return ThresholdMargin(outputs, np.zeros((len(outputs), 1)), np.array([0.0, 1.0]))
        return NormalMargin(outputs, np.array([[self.scale * member.sigma] for member in self.members]))


def draw_member(group: Group, fit: CrossFit, rng: np.random.Generator) -> Member:
    """Train under the Bayesian bootstrap's weights, and find the shift to a drawn mean of the other patients.

    A penalised network's mean is biased among patients unlike its own, and resampling does not show that bias.
    So the mean is the cross-fitted heads', corrected by their weighted held-out residuals, as in the augmented
    estimator.
    """
    n = len(group.own)
    head = fit_head(group, rng.standard_exponential(n), fit.penalties, rng)
    residuals = group.y - group.mean(fit.held_out(group))
    variance = max(residuals.var() * n / rng.chisquare(n - 1), 1e-12)
    if not len(group.others):
        return Member(head, 0.0, np.sqrt(variance), fit.penalties)
    others = group.x[group.others]
    weights, leverage = balancing_weights(group.x[group.own], others.mean(axis=0))
    estimate = np.mean([group.mean(one(others)) for one in fit.heads]) + weights @ residuals
    leverage *= max(1.0, np.average(residuals**2, weights=weights**2) / (np.mean(residuals**2) or 1.0))  # a sandwich
    if group.binary:
        # Jeffreys' interval, for as many patients as give the estimate's variance. It stays open with no responder.
        size = (group.y.var() + 1 / n) / (residuals.var() + 1 / n) / leverage
        rate = np.clip(estimate, 0, 1)
        shift = _logit_shift(head(others), rng.beta(size * rate + 0.5, size * (1 - rate) + 0.5))
    else:
        shift = estimate + np.sqrt(variance * leverage) * rng.standard_normal() - head(others).mean()
    return Member(head, shift, np.sqrt(variance), fit.penalties)


def balancing_weights(x: Floats, target: Floats) -> tuple[Floats, float]:
    """Weights that take the rows' mean towards `target`, and the variance of a weighted mean over the noise's.

    They are those of a ridge regression's prediction at the target, under the prior that the standardised
    predictors could explain as much as the noise. The variance includes the bias that the ridge leaves.
    """
    (n, p), centred, gap = x.shape, x - x.mean(axis=0), target - x.mean(axis=0)
    direction = np.linalg.solve(centred.T @ centred + p * np.eye(p), gap)
    return 1 / n + centred @ direction, 1 / n + float(gap @ direction)


def _logit_shift(log_odds: Floats, rate: float) -> float:
    from scipy.optimize import brentq

    reach = np.abs(log_odds).max() + 40
    return float(brentq(lambda shift: expit(log_odds + shift).mean() - np.clip(rate, 1e-9, 1 - 1e-9), -reach, reach))
