"""Averages over the trial's patients, pooled over the imputations."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.special import logit

from ctimpute.errors import InputError, quoted
from ctimpute.kernels.arrays import Floats
from ctimpute.pooling import Mipo
from ctimpute.pooling.pool import combine
from ctimpute.trials.potential.record import PotentialRecord

_CELLS = 1 << 18  # of the imputations at one time


def trial_outcomes(record: PotentialRecord, imputation: int) -> Floats:
    """One imputation's potential outcomes: the trial's rows by arms."""
    columns = [record.imputations.codes(name, [imputation])[0] for name in record.trial.outcome_columns]
    return np.column_stack(columns)[record.imputations.training]


def outcome_moments(record: PotentialRecord, weights: Floats) -> tuple[Floats, Floats]:
    """For each imputation, the means of weighted sums of the outcomes (terms by arms), and their covariance."""
    imputed, n = record.imputations, int(record.imputations.training.sum())
    means, covariances = (
        np.empty((imputed.m, len(weights))),
        np.empty((imputed.m, len(weights), len(weights))),
    )
    size = max(1, _CELLS // len(record.imputations.training))
    for first in range(0, imputed.m, size):
        some = range(first, min(first + size, imputed.m))
        sums = weights @ np.stack(
            [imputed.codes(name, some)[:, record.imputations.training] for name in record.trial.outcome_columns], axis=1
        )
        means[some] = sums.mean(axis=2)
        sums -= means[some][:, :, None]
        covariances[some] = sums @ sums.transpose(0, 2, 1) / (n * (n - 1))
    return means, covariances


def pooled_means(
    record: PotentialRecord, weights: Floats, terms: Sequence[Hashable], *, population: bool = True
) -> Mipo:
    """With every outcome known, the sample's own mean has no variance: only the imputations' spread is left."""
    means, covariances = outcome_moments(record, weights)
    if population:
        return combine(means, covariances, terms, record.imputations.training.sum() - 1.0)
    return combine(means, np.zeros_like(covariances), terms, np.inf)


def average_effects(record: PotentialRecord) -> Mipo:
    """Each arm against the reference."""
    weights, labels = zip(*map(record.trial.contrast, record.trial.against_reference), strict=True)
    return pooled_means(record, np.array(weights), labels)


def arm_means(record: PotentialRecord) -> Mipo:
    return pooled_means(record, np.eye(len(record.trial.arms)), record.trial.arms)


def pooled_ratios(record: PotentialRecord, weights: Floats) -> Mipo:
    """The log risk ratio and log odds ratio of a binary outcome, with their variances by the delta method."""
    risks, covariances = outcome_moments(record, np.eye(len(weights))[[weights.argmax(), weights.argmin()]])
    if np.isin(risks, (0, 1)).any():
        raise InputError(
            f"In some imputations nobody or everybody has {quoted(record.trial.outcome)} under one of these arms, "
            "so the ratios are not finite. Use ate(), which gives the risk difference."
        )
    estimates = np.stack([np.log(risks), logit(risks)], axis=1) @ [1, -1]
    slopes = np.stack([1 / risks, 1 / (risks * (1 - risks))], axis=1) * [1, -1]
    covariances = slopes @ covariances @ slopes.transpose(0, 2, 1)
    return combine(estimates, covariances, ["risk_ratio", "odds_ratio"], record.imputations.training.sum() - 1.0)


def own_arm_means(record: PotentialRecord, terms: Sequence[Hashable]) -> Mipo:
    """Each arm's mean over its own patients, and last the mean over all patients and arms."""
    own = record.trial.assigned[record.imputations.training, None] == np.arange(len(record.trial.arms))
    members = np.column_stack([own, np.ones(len(own), dtype=bool)])
    sizes = members.sum(axis=0)
    means, covariances = [], []
    for imputation in range(record.imputations.m):
        outcomes = trial_outcomes(record, imputation)
        values = np.column_stack([outcomes, outcomes.mean(axis=1)])
        means.append((values * members).sum(axis=0) / sizes)
        influence = (values - means[-1]) * members / np.sqrt(sizes * (sizes - 1))
        covariances.append(influence.T @ influence)
    return combine(np.array(means), np.array(covariances), terms, sizes.min() - 1.0)
