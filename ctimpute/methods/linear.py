"""The linear regression of a target on its predictors, which the normal and matching methods share."""

from collections.abc import Sequence

import numpy as np

from ctimpute.errors import listing
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.regression import Regression, regress
from ctimpute.kernels.scaling import centred
from ctimpute.methods.step import Step, Target
from ctimpute.methods.update import Task, Update

_NEARLY_PERFECT = 1e-8  # below this share of the total, a residual sum of squares is mostly rounding error


def fit_linear(update: Update, target: Target, scores: Floats | None = None) -> Regression:
    """Regress a target's design column on the step's predictors, in every chain, and log what that took.

    A categorical target has several design columns: `scores` (chains by columns) weighs them into one.
    """
    p = len(update.step.predictors)
    means, cross = update.moments(target, np.concatenate([update.step.predictors, target.own]))
    if scores is not None:
        weights = np.zeros((len(means), p + len(target.own), p + 1))
        weights[:, :p, :p], weights[:, p:, p] = np.eye(p), scores
        means, cross = (means[:, None, :] @ weights)[:, 0], weights.transpose(0, 2, 1) @ cross @ weights
    fit = regress(means, cross, target.n_fit)
    if fit.shrunk.any() or not fit.kept.all():
        for task in update.tasks():
            log_screening(task, fit.kept[task.chain], fit.shrunk[task.chain], target=target)
    inexact = fit.rss < _NEARLY_PERFECT * cross[:, p, p]
    if scores is None and inexact.any():
        residual = on_design(update, fit.estimate())
        residual[:, target.own] = -1.0
        for chain in np.flatnonzero(inexact):
            fit.rss[chain] = np.sum((update.design.matrix[chain] @ residual[chain])[target.fit] ** 2)
    return fit


def fit_arrays(
    task: Task, x: Floats, y: Floats, weights: Floats | None = None, labels: Sequence[str] | None = None
) -> Regression:
    """Regress y on the step's predictors in rows of the method's own choosing: a fit with one chain.

    `weights` count each row's repeats, as in a bootstrap sample. `labels` name the columns of x, if they are not
    all of the step's predictors.
    """
    weights = np.ones(len(y)) if weights is None else weights
    used = weights > 0
    means, rows = centred(np.column_stack([x, y])[used], weights[used])
    rows *= np.sqrt(weights[used] / weights[used].mean())[:, None]
    fit = regress(means[None], (rows.T @ rows)[None], len(rows))
    log_screening(task, fit.kept[0], fit.shrunk[0], labels=labels)
    return fit


def log_screening(
    task: Task, kept: Bools, shrunk: bool, *, target: Target | None = None, labels: Sequence[str] | None = None
) -> None:
    """Record the predictors that were dropped, and any shrinkage. `labels` name them, if they are not the step's."""
    if not kept.all():
        dropped = [(labels or task.step.labels)[j] for j in np.flatnonzero(~kept).tolist()]
        task.log(f"left out {listing(dropped)}: constant or collinear in the rows that fit the model", target)
    if shrunk:
        task.log("too few observed rows for its predictors, so their slopes were shrunk by a ridge", target)


def standardiser(step: Step, means: Floats, variances: Floats, kept: Bools) -> Floats:
    """The matrix that takes a row of the design to an intercept and the kept predictors, standardised."""
    scale = np.sqrt(variances[kept])
    result = np.zeros((1 + len(scale), len(step.layout.labels)))
    result[0, 0], result[1:, 0] = 1.0, -means[kept] / scale
    result[np.arange(1, len(result)), step.predictors[kept]] = 1 / scale
    return result


def on_design(update: Update, coefficients: Floats) -> Floats:
    """Spread an intercept and slopes over the design's columns, so that no predictors need to be copied."""
    spread = np.zeros((*coefficients.shape[:-1], update.design.matrix.shape[2]))
    spread[..., 0], spread[..., update.step.predictors] = coefficients[..., 0], coefficients[..., 1:]
    return spread


def predict(rows: Floats, coefficients: Floats) -> Floats:
    """Chains by rows, from rows of the design and coefficients that are `on_design`."""
    return (rows @ coefficients[:, :, None])[:, :, 0]


def units(update: Update, target: Target) -> tuple[float, float]:
    """The centre and scale that take a numeric target's design column back to its own units."""
    layout, (own,) = update.step.layout, target.own
    return layout.centre[own], layout.scale[own]
