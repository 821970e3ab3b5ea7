"""The imbalance U of an assignment, and bounds on what an assignment of limited imbalance can gain.

Each of the three scores of Babaei et al. is a norm of d = Z' A, for a matrix Z with centred columns.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.balance.assignments import best_by_rank
from ctimpute.kernels.scaling import standardised

_FINEST_LATTICE = 1000
_LATTICE_ERROR = 1e-8  # in steps, summed over the patients
_LATTICE_MARGIN = 1e-6


class Goal(NamedTuple):
    """Maximise gain . A - price U(A), subject to U(A) <= ceiling. `start` is an assignment within the ceiling."""

    gain: Floats
    start: Bools
    ceiling: float = math.inf
    price: float = 0.0


class Reach(NamedTuple):
    """The values that each difference can take: from `low` to `high`, and none strictly from `below` to `above`."""

    low: Floats
    below: Floats
    above: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Imbalance:
    """U(A) is the sum of |Z' A|, or its maximum if `largest`, for assignments that treat n1 patients."""

    z: Floats
    n1: int
    largest: bool = False

    def __call__(self, assignments: Bools) -> Floats:
        return self.norm(assignments @ self.z)

    def norm(self, differences: Floats) -> Floats:
        sizes = np.abs(differences)
        return sizes.max(axis=-1) if self.largest else sizes.sum(axis=-1)

    def value(self, goal: Goal, assignment: Bools) -> float:
        """A goal's objective, or minus infinity above its ceiling."""
        score = float(self(assignment))
        return float(goal.gain @ assignment) - goal.price * score if score <= goal.ceiling + self.slack else -math.inf

    @cached_property
    def unit(self) -> float:
        """A typical entry of Z."""
        return float(np.abs(self.z).mean())

    @property
    def slack(self) -> float:
        """Imbalances that differ by less than this are equal but for rounding."""
        return 1e-11 * self.unit * self.z.shape[1] * math.sqrt(len(self.z))

    @cached_property
    def steps(self) -> Floats:
        """The spacing of each column's values if they lie on a lattice, as counts and indicators do, or else 0."""
        return np.array([_lattice_step(column) for column in self.z.T])

    @cached_property
    def _reach(self) -> Reach:
        ordered = np.sort(self.z, axis=0)
        low, high = ordered[: self.n1].sum(axis=0), ordered[-self.n1 :].sum(axis=0)
        step = np.where(self.steps > 0, self.steps, 1.0)
        below = low + step * np.floor(-low / step + _LATTICE_MARGIN)
        gap = (self.steps > 0) & (below < -_LATTICE_MARGIN * step)
        return Reach(low, np.where(gap, below, 0.0), np.where(gap, below + step, 0.0), high)

    @cached_property
    def floor(self) -> float:
        """The parity bound on U: a count cannot be split more evenly than whole patients allow."""
        return float(self.norm(np.minimum(-self._reach.below, self._reach.above)))

    def reach(self, ceiling: float) -> Reach:
        """The values that each difference can take while U is at most `ceiling`."""
        low, below, above, high = self._reach
        if math.isinf(ceiling):
            return self._reach
        others = 0.0 if self.largest else self.floor - np.minimum(-below, above)
        room = ceiling + self.slack - others
        step = np.where(self.steps > 0, self.steps, 1.0)
        lowest = np.where(self.steps > 0, below - step * np.floor((room + below) / step + _LATTICE_MARGIN), -room)
        highest = np.where(self.steps > 0, above + step * np.floor((room - above) / step + _LATTICE_MARGIN), room)
        low, high = np.maximum(low, lowest), np.minimum(high, highest)
        return Reach(low, below.clip(low, high), above.clip(low, high), high)

    def bound(self, goal: Goal, multipliers: Floats, shadow_price: float = 0.0) -> float:
        """An upper bound on a goal's objective that holds for any multipliers y, by weak duality.

        gain . A = (gain - Z y) . A + y . d. Sorting maximises the first term, and the second is maximised over
        every d within reach. A solver only proposes y, so its tolerances cannot spoil the bound.
        """
        reduced = goal.gain - self.z @ multipliers
        first = float(reduced @ best_by_rank(reduced, self.n1))
        reach, ceiling = self.reach(goal.ceiling), goal.ceiling + self.slack
        if self.largest:
            # Concave in U, with corners where a difference meets the end of its reach.
            ends = np.where(multipliers > 0, reach.high, -reach.low)
            scores = np.append(ends, self.floor).clip(self.floor, max(ceiling, self.floor))
            return first + float((np.minimum.outer(scores, ends) @ np.abs(multipliers) - goal.price * scores).max())
        # Each price mu >= 0 on the ceiling gives a bound, in which each term is concave in its own difference.
        points = np.array(reach)
        prices = [0.0] if math.isinf(ceiling) else {0.0, shadow_price, *(np.abs(multipliers) - goal.price)}
        return first + min(
            float((multipliers * points - (mu + goal.price) * np.abs(points)).max(axis=0).sum()) + (mu and mu * ceiling)
            for mu in prices
            if mu >= 0
        )


def mean_differences(x: Floats, weights: Floats, n1: int) -> Floats:
    """The Z for which Z' A holds the weighted standardised differences in means; eq. 6."""
    n = len(x)
    return standardised(x) * weights * (n / (n1 * (n - n1)))


def count_differences(categories: Ints, weights: Floats) -> Floats:
    """The Z for which the sum of |Z' A| is Pocock and Simon's score; eq. 10.

    A category's term is 2 |N1 - N n1 / n|, which is |N1 - N0| when the arms are equal. The two terms of a
    covariate with two categories are equal, so one column carries both.
    """
    columns = [np.empty((len(categories), 0))]
    for codes, weight in zip(categories.T, weights, strict=True):
        indicators = 2.0 * weight * (codes[:, None] == np.unique(codes))
        columns.append(2 * indicators[:, :1] if indicators.shape[1] == 2 else indicators)
    z = np.hstack(columns)
    return z - z.mean(axis=0)


def categorised(values: Floats, bins: int) -> Ints:
    """Numbers cut at their quantiles into intervals closed on the right, unless they take at most `bins` values."""
    distinct, codes = np.unique(values, return_inverse=True)
    if len(distinct) <= bins:
        return codes
    # A value exceeds an interpolated quantile exactly when it exceeds the order statistic at or below it.
    cuts = np.sort(codes)[(len(values) - 1) * np.arange(1, bins) // bins]
    return np.unique(np.searchsorted(cuts, codes, side="left"), return_inverse=True)[1]


def _lattice_step(column: Floats) -> float:
    distinct = np.unique(column)
    span = distinct[-1] - distinct[0]
    if len(distinct) < 2 or np.diff(distinct).min() * _FINEST_LATTICE < span:
        return 0.0
    step = span / round(span / np.diff(distinct).min())
    places = (column - distinct[0]) / step
    return float(step) if np.abs(places - np.rint(places)).sum() <= _LATTICE_ERROR else 0.0
