"""A tabu search that repairs and improves an assignment by swapping a treated patient with a control."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.balance.imbalance import Goal, Imbalance

_MOST_DEPTH = 900
_PENALTY_STEP = 1.15
_LEAST_PENALTY = 0.03


class Gait(NamedTuple):
    """Swaps are among the `depth` or so who cost least to move, and a moved patient rests up to `tenure` steps.

    `strictness` caps the penalty for passing the ceiling.
    """

    depth: int
    strictness: float
    tenure: int


def random_gait(n: int, rng: np.random.Generator) -> Gait:
    """No gait suits every trial: shallow and lenient ones gain most, but may never get under the ceiling."""
    deepest = min(2 * n, _MOST_DEPTH)
    depth = deepest * (min(60, n / 3) / deepest) ** rng.random()
    return Gait(math.ceil(depth), 30 ** rng.random(), int(rng.integers(1, 7)))


def sure_gait(n: int) -> Gait:
    """The gait that is likeliest to get under the ceiling."""
    return Gait(min(2 * n, _MOST_DEPTH), 30.0, 4)


def walk(
    imbalance: Imbalance, goal: Goal, start: Bools, reduced: Floats, gait: Gait, rng: np.random.Generator
) -> Iterator[tuple[float, Bools]]:
    """Walk from `start` without end. Each step yields the best value so far within the ceiling, and its assignment.

    The walk may pass above the ceiling, at a penalty that rises while it stays there. `reduced` is what the
    relaxation would gain by treating each patient.
    """
    z, gain = imbalance.z, goal.gain
    n, balancing = len(z), not gain.any()
    noise = float(np.sort(np.abs(reduced))[min(gait.depth, n - 1)] + 1e-3 * np.abs(gain).mean()) or 1.0
    usual = 1.0 if balancing else noise / (imbalance.unit * math.sqrt(z.shape[1]))
    penalty, level = usual, imbalance.floor if balancing else goal.ceiling
    width, rests_until = max(gait.depth // 3, 16), np.zeros(n, dtype=np.intp)
    current, best, record = start.copy(), start, imbalance.value(goal, start)
    differences, total = current @ z, float(gain @ current)
    for step in itertools.count():
        cost = np.where(current, reduced, -reduced) + noise * rng.random(n)
        cost[rests_until > step] = np.inf
        joining, leaving = _cheapest(cost, ~current, width), _cheapest(cost, current, width)
        price = goal.price + (penalty if math.isfinite(level) else 0.0)
        joining, leaving = _pairs(imbalance, differences, joining, leaving, reduced / price)
        after = differences + z[joining] - z[leaving]
        scores = imbalance.norm(after)
        values = total + gain[joining] - gain[leaving] - goal.price * scores
        allowed = np.where(scores <= goal.ceiling + imbalance.slack, values, -np.inf)
        if allowed.max() > record:
            candidate = _swapped(current, joining[allowed.argmax()], leaving[allowed.argmax()])
            if (value := imbalance.value(goal, candidate)) > record:
                record, best = value, candidate
        # Every difference's excess counts against a maximum, or the walk is blind to all but the largest.
        excess = np.maximum((np.abs(after) if imbalance.largest else scores[:, None]) - level, 0).sum(axis=1)
        swap = (values - penalty * excess).argmax()
        joins, leaves = joining[swap], leaving[swap]
        current, differences, total = _swapped(current, joins, leaves), after[swap], total + gain[joins] - gain[leaves]
        rests_until[[joins, leaves]] = step + 2 + rng.integers(gait.tenure + 1, size=2)
        if not balancing:
            penalty *= _PENALTY_STEP if excess[swap] > imbalance.slack else 1 / _PENALTY_STEP
            penalty = min(max(penalty, usual * _LEAST_PENALTY), usual * gait.strictness)
        yield record, best


def _cheapest(cost: Floats, arm: Bools, width: int) -> Ints:
    """The patients of one arm who cost least to move, leaving out those at rest unless all are."""
    members = np.flatnonzero(arm)
    if len(members) > width:
        members = members[np.argpartition(cost[members], width)[:width]]
    free = members[np.isfinite(cost[members])]
    return free if len(free) else members


def _pairs(imbalance: Imbalance, differences: Floats, joining: Ints, leaving: Ints, worth: Floats) -> tuple[Ints, Ints]:
    """The swaps to score exactly: all if they are few, and otherwise each joining patient's likeliest.

    The likeliest is judged with the squared length of d in place of U, which takes one product of matrices.
    `worth` is each patient's reduced gain in units of imbalance.
    """
    if len(joining) * len(leaving) <= 400:
        return np.repeat(joining, len(leaving)), np.tile(leaving, len(joining))
    joined, left, unit = differences + imbalance.z[joining], imbalance.z[leaving], imbalance.unit
    length = (differences @ differences + unit**2) / (np.abs(differences).sum() + unit)
    merit = joined @ left.T
    merit -= (left * left).sum(axis=1) / 2 + length * worth[leaving]
    return joining, leaving[merit.argmax(axis=1)]


def _swapped(assignment: Bools, joins: int, leaves: int) -> Bools:
    result = assignment.copy()
    result[joins], result[leaves] = True, False
    return result
