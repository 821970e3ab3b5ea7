"""A patient's outcomes after an event, by reference to another arm; Carpenter, Roger and Kenward (2013)."""

from typing import NamedTuple

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.mmrm.reml import Estimate
from ctimpute.kernels.normal import conditional
from ctimpute.kernels.patterns import distinct_patterns

STRATEGIES = ("MAR", "JR", "CR", "CIR", "LMCF")


class PatientEvents(NamedTuple):
    """Arm 0 is the reference. `onset` is the first affected visit, or the number of visits if there is none."""

    arm: Ints
    group: Ints  # which covariance; the reference has the first
    strategy: Ints  # a position in STRATEGIES
    onset: Ints

    def take(self, rows: Ints | Bools) -> "PatientEvents":
        return PatientEvents(*(values[rows] for values in self))

    def to_fit(self, y: Floats) -> Floats:
        """The outcomes, less those that follow an event that is not MAR."""
        return np.where((self.strategy > 0)[:, None] & (np.arange(y.shape[1]) >= self.onset[:, None]), np.nan, y)


def strategy_mean(strategy: str, own: Floats, reference: Floats, k: int) -> Floats:
    """The mean at every visit, where visit `k` is the first affected."""
    if strategy == "MAR":
        return own
    if strategy == "CR" or k == 0:
        return reference
    last = slice(k - 1, k)
    after = {"JR": reference, "CIR": reference + (own - reference)[..., last], "LMCF": own[..., last]}[strategy]
    return np.where(np.arange(own.shape[-1]) < k, own, after)


def strategy_covariance(strategy: str, own: Floats, reference: Floats, k: int) -> Floats:
    """For JR and CIR: the own arm's before visit `k`, and given those visits, the reference's after it."""
    if strategy in ("MAR", "LMCF"):
        return own
    if strategy == "CR" or k == 0:
        return reference
    slopes = np.linalg.solve(reference[..., :k, :k], reference[..., :k, :])
    return reference + slopes.mT @ (own - reference)[..., :k, :k] @ slopes


def completed(y: Floats, covariates: Floats, patients: PatientEvents, fit: Estimate, noise: Floats | None) -> Floats:
    """Replicates by patients by visits, with each NaN drawn, or at its conditional mean if there is no `noise`.

    The rows of the coefficients are the arms' and then the covariates'.
    """
    arms, visits = fit.coefficients.shape[1] - covariates.shape[-1], y.shape[1]
    shared = covariates @ fit.coefficients[:, arms:]
    result, holed = np.tile(y, (len(shared), 1, 1)), np.flatnonzero(np.isnan(y).any(axis=1))
    firsts, which, _ = distinct_patterns(np.column_stack(patients)[holed], np.isnan(y[holed]))
    for position, first in enumerate(holed[firsts]):
        arm, group, code, k = (values[first] for values in patients)
        rows, known, strategy = holed[which == position], ~np.isnan(y[first]), STRATEGIES[code]
        means = [shared[:, rows] + fit.coefficients[:, None, one] for one in (arm, 0)]
        covariances = fit.covariances[:, group], fit.covariances[:, 0]
        values, before = result[:, rows], np.arange(visits) < k
        scores = np.zeros(values.shape) if noise is None else noise[:, rows]
        if strategy == "CR" and (before & ~known).any():  # CR changes the earlier means too, but a gap stays MAR
            gaps = _filled(values, known & before, means[0], covariances[0], scores)
            # The later visits take the same scores. With a triangular factor, the earlier ones then cancel.
            values, known = np.where(before & ~known, gaps, values), known | before
        mean = strategy_mean(strategy, means[0], means[1], k)
        result[:, rows] = _filled(values, known, mean, strategy_covariance(strategy, *covariances, k), scores)
    return result


def _filled(values: Floats, known: Bools, mean: Floats, covariance: Floats, scores: Floats) -> Floats:
    """Draw every visit, and move the draw to agree with the known ones."""
    free = mean + scores @ np.linalg.cholesky(covariance).mT
    slopes = conditional(covariance, known, definite=True)[0]
    filled = values.copy()
    filled[..., ~known] = free[..., ~known] + (values - free).compress(known, axis=-1) @ slopes.mT
    return filled
