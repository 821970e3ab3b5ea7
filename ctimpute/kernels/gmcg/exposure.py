"""From a history of doses to the few features through which it acts at each time.

Doses are patients by times by treatments, in units of each treatment's largest dose.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints

_BEND_LIMITS = (-3.0, 7.0)  # half the top dose's effect comes at between 0.95 and 0.001 of that dose
_LOWEST_SHARE = 4  # the lowest dose tried has at most this many times the effect that higher doses can add
_KNOTS = (0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89)  # lags, in visits
_NEGLIGIBLE = 1e-5  # of the doses' standard deviation


@dataclass(frozen=True, eq=False)
class Exposure:
    """How doses become features. The history at a time is every term at that time and before it."""

    usual: Floats  # quantiles of the doses given, by treatments; they standardise the scaled doses
    pairs: Ints  # the treatments whose scaled doses are multiplied to give a further term: (a, a) is a square
    basis: Floats  # times by features by history, padded with zeros
    smoothed: Bools  # the times at which older doses act through a few weighted sums

    def features(self, doses: Floats, bend: Floats) -> Floats:
        """Times by patients by features."""
        return histories(doses, bend, self.usual, self.pairs) @ self.basis.transpose(0, 2, 1)

    def allowed(self, bend: Floats) -> Floats:
        """The nearest scales within the limits.

        Where no one had dose 0, the likelihood is flat as the curve saturates ever further below the lowest dose,
        and the fitted drop to dose 0 grows without bound. So h, in `scaled`, stays above a share of that dose.
        """
        least_h = np.maximum(self.usual.min(axis=0) / _LOWEST_SHARE, 1e-300)
        return np.clip(bend, _BEND_LIMITS[0], np.minimum(np.log1p(1 / least_h), _BEND_LIMITS[1]))

    @property
    def size(self) -> int:
        """The number of features, over all times."""
        return int(self.basis.any(axis=2).sum())


def scaled(doses: Floats, bend: Floats) -> Floats:
    """The Emax scale d (1 + h) / (d + h), with 1 / h = exp(bend) - 1, which runs from 0 to 1.

    It is straight at bend 0, saturates above that, and is convex below. Where it would run into its pole, outside
    the doses that were given, it goes on along its tangent.
    """
    if not bend.any():
        return doses
    k = np.expm1(bend)
    inside = np.clip(doses, 0, np.where(k < 0, 1, np.inf))
    below = 1 + k * inside
    return (1 + k) * (inside / below + (doses - inside) / below**2)


def histories(doses: Floats, bend: Floats, usual: Floats, pairs: Ints) -> Floats:
    """Patients by (times x terms), standardised."""
    reference = scaled(usual, bend)
    terms = (scaled(doses, bend) - reference.mean(axis=0)) / reference.std(axis=0)
    if len(pairs):
        terms = np.concatenate([terms, terms[:, :, pairs[:, 0]] * terms[:, :, pairs[:, 1]]], axis=2)
    return terms.reshape(len(doses), -1)


def make_exposure(doses: Floats, followed: Bools, bends: Bools, pairs: Sequence[tuple[int, int]] = ()) -> Exposure:
    """The directions in which histories vary among the patients who are `followed` (measured) at each time.

    A dose that is constant over time gives one feature, and a crossover two. `bends` marks the scales to be fitted.
    """
    times = doses.shape[1]
    usual = np.quantile(doses[followed], np.linspace(0, 1, 129), axis=0, method="nearest")
    products = np.array(pairs, dtype=np.intp).reshape(-1, 2)
    # Schedules that are proportional on one scale are not on another, so a fitted scale needs the directions of both.
    trial_bends = (0.0, 2.0) if bends.any() else (0.0,)
    versions = [histories(doses, np.where(bends, bend, 0.0), usual, products) for bend in trial_bends]
    terms = versions[0].shape[1] // times
    bases, smoothed = [], np.zeros(times, dtype=bool)
    for t in range(times):
        rows = np.vstack([_centred(version[followed[:, t]]) for version in versions])
        lags, tents = _lags(t, times, terms, smoothed=False), _lags(t, times, terms, smoothed=True)
        directions, sds = _spread(rows @ lags.T)
        if len(sds) > len(tents):
            smoothed[t], lags = True, tents
            directions, sds = _spread(rows @ lags.T)
        bases.append(directions @ lags / max(sds.max(initial=0), 1))
    basis = np.zeros((times, max(1, *map(len, bases)), times * terms))
    for padded, own in zip(basis, bases, strict=True):
        padded[: len(own)] = own
    return Exposure(usual, products, basis, smoothed)


def untried(
    exposure: Exposure, bend: Floats, given: Floats, followed: Bools, doses: Floats, other: Floats | None = None
) -> Floats:
    """How far each history, or its difference from `other`, lies outside the span of those `given` in the trial.

    The data say nothing about that part of its effect. Patients by times, in standard deviations of a dose.
    """
    tried, asked = (histories(some, bend, exposure.usual, exposure.pairs) for some in (given, doses))
    origin = None if other is None else histories(other, bend, exposure.usual, exposure.pairs)
    times = doses.shape[1]
    distance = np.zeros((len(doses), times))
    for t in np.flatnonzero(followed.any(axis=0)).tolist():
        lags = _lags(t, times, tried.shape[1] // times, smoothed=bool(exposure.smoothed[t]))
        rows = tried[followed[:, t]]
        directions, _ = _spread(_centred(rows) @ lags.T)
        offsets = (asked - (rows.mean(axis=0) if origin is None else origin)) @ lags.T
        distance[:, t] = np.linalg.norm(offsets - offsets @ directions.T @ directions, axis=1) / np.sqrt(t + 1)
    return np.where(distance > 100 * _NEGLIGIBLE, distance, 0.0)


def _centred(rows: Floats) -> Floats:
    return rows - rows.mean(axis=0) if len(rows) else rows


def _spread(rows: Floats) -> tuple[Floats, Floats]:
    """The principal directions of centred rows that are not negligible, and their standard deviations."""
    variances, directions = np.linalg.eigh(rows.T @ rows / max(len(rows), 1))
    kept = variances > _NEGLIGIBLE**2
    return directions.T[kept][::-1], np.sqrt(variances[kept])[::-1]


def _lags(t: int, times: int, terms: int, *, smoothed: bool) -> Floats:
    """Rows that pick the history up to time t, or that make its effect piecewise linear in the lag."""
    weights = np.eye(t + 1, times)
    if smoothed:
        knots = [*(knot for knot in _KNOTS if knot < t), t]
        tents = np.array([np.interp(t - np.arange(t + 1), knots, peak) for peak in np.eye(len(knots))])
        weights = tents / np.linalg.norm(tents, axis=1, keepdims=True) @ weights
    return np.asarray(np.kron(weights, np.eye(terms)), dtype=float)
