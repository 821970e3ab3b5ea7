"""Restricted maximum likelihood, by Fisher scoring. A step that does not climb is replaced by one of EM."""

from typing import NamedTuple

import numpy as np

from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.mmrm.model import PatternSums, normal_equations, padded, precision

_MOST_STEPS = 500
_TOLERANCE = 1e-8
_SINGULAR = 1e-9


class Estimate(NamedTuple):
    coefficients: Floats  # predictors by visits
    covariances: Floats  # groups by visits by visits


class _Point(NamedTuple):
    estimate: Estimate
    deviance: float
    weights: Floats
    gradient: Floats  # twice the log-likelihood's, by covariance


def reml(sums: PatternSums, start: Floats | None = None) -> Estimate | None:
    """The estimate for outcomes of about unit variance, or None if no positive definite covariance is best."""
    groups, visits = sums.group.max() + 1, sums.observed.shape[1]
    members = (sums.group == np.arange(groups)[:, None]) * sums.n * sums.observed.any(axis=1)
    point = _evaluate(sums, np.tile(np.eye(visits), (groups, 1, 1)) if start is None else start)
    for _ in range(_MOST_STEPS):
        if point is None:
            return None
        now, flat = point.estimate.covariances, point.weights.reshape(len(sums.n), -1)
        information = ((flat.T * members[:, None]) @ flat).reshape(groups, *[visits] * 4).swapaxes(2, 3)
        step = np.linalg.solve(information.reshape(groups, visits**2, -1), point.gradient.reshape(groups, -1, 1))
        step = (step := step.reshape(now.shape)) / 2 + step.mT / 2
        if np.abs(np.linalg.solve(now, step)).max() < _TOLERANCE:
            return point.estimate
        tried = (_evaluate(sums, now + share * step) for share in (1, 0.5, 0.25))
        better = next((one for one in tried if one and one.deviance <= point.deviance + 1e-9), None)
        point = better or _evaluate(sums, now + now @ point.gradient @ now / members.sum(axis=1)[:, None, None])
    return point.estimate if point and np.abs(np.linalg.solve(now, step)).max() < 1e-4 else None


def _evaluate(sums: PatternSums, covariances: Floats) -> _Point | None:
    """None unless the covariances are positive definite."""
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    if variances.min() <= _SINGULAR**2:
        return None
    if np.linalg.eigvalsh(covariances / np.sqrt(variances[:, None] * variances[:, :, None])).min() <= _SINGULAR:
        return None
    xx, xy, yy = sums.blocks()
    (patterns, q, visits), weights = xy.shape, precision(covariances[sums.group], sums.observed)
    information, score = normal_equations(sums, weights)
    variance = np.linalg.inv(information)
    b = (variance @ score).reshape(q, visits)
    squares = yy - b.T @ xy - xy.mT @ b + b.T @ xx @ b
    sizes = np.linalg.slogdet(padded(covariances[sums.group], sums.observed))[1]
    deviance = sums.n @ sizes + np.linalg.slogdet(information)[1] + np.sum(weights * squares)
    # The coefficients' own variance adds to the residuals' expected squares, which is what sets REML apart from ML.
    added = xx.reshape(patterns, -1) @ variance.reshape(q, visits, q, visits).swapaxes(1, 2).reshape(q * q, -1)
    parts = weights @ (squares + added.reshape(squares.shape)) @ weights - sums.n[:, None, None] * weights
    gradient = np.array([parts[sums.group == g].sum(axis=0) for g in range(len(covariances))])
    return _Point(Estimate(b, covariances), float(deviance), weights, gradient)
