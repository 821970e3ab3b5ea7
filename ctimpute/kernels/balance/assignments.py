"""Assignments of n patients to two arms: their error, random ones, and all of them.

An assignment is a boolean vector that is True for the treated.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats, Ints

_CELLS_AT_ONCE = 500_000


def error_slopes(outcomes: Floats, n1: int) -> Floats:
    """The vector c for which the error of the difference in means is c . A, if A treats n1 patients.

    `outcomes` is patients by (control, treated). The error is sum_i A_i (y1_i / n1 + y0_i / n0) plus a constant
    (Babaei et al., eq. 3 and 4), and averages zero over assignments, so centring removes the constant.
    """
    centred = outcomes - outcomes.mean(axis=0)
    return centred[:, 1] / n1 + centred[:, 0] / (len(outcomes) - n1)


def error_sd(slopes: Floats, n1: int) -> float:
    """The error's standard deviation over random assignments: Neyman's S1^2 / n1 + S0^2 / n0 - S_effect^2 / n."""
    n, size = len(slopes), float(np.abs(slopes).max())
    return size and size * math.sqrt(np.var(slopes / size, ddof=1) * n1 * (n - n1) / n)


def errors(outcomes: Floats, assignments: Bools) -> Floats:
    """Each row's difference in means less the average effect, whatever its group sizes. An empty arm gives NaN."""
    centred = outcomes - outcomes.mean(axis=0)
    sums, n1 = assignments @ centred, assignments.sum(axis=1).astype(float)
    n1[(n1 == 0) | (n1 == len(outcomes))] = np.nan
    return sums[:, 1] / n1 + sums[:, 0] / (len(outcomes) - n1)


def random_assignments(n: int, n1: int, size: int, rng: np.random.Generator) -> Iterator[Bools]:
    """`size` completely random assignments, in batches of rows that start small, since few may be needed."""
    done = 0
    while done < size:
        rows = min(max(done, 256), max(_CELLS_AT_ONCE // n, 8), size - done)
        yield rng.permuted(np.broadcast_to(np.arange(n) < n1, (rows, n)), axis=1)
        done += rows


def best_by_rank(merit: Floats, n1: int) -> Bools:
    """The assignment that treats the n1 patients of highest merit."""
    treated = np.zeros(len(merit), dtype=bool)
    treated[np.argpartition(-merit, n1 - 1)[:n1]] = True
    return treated


class Enumeration:
    """Every assignment that treats n1 of n, in a fixed order, without storing any.

    The smaller arm is a subset of the first half of the patients joined to one of the second half.
    """

    def __init__(self, n: int, n1: int) -> None:
        self._n, self._lists_treated = n, n1 <= n - n1
        smaller, half = min(n1, n - n1), n // 2
        self._parts = [(_subsets(range(half), k), _subsets(range(half, n), smaller - k)) for k in range(smaller + 1)]

    def totals(self, values: Floats) -> Floats:
        """The sum of `values` over the treated, for each assignment."""
        sums = np.concatenate(
            [np.add.outer(values[left].sum(axis=1), values[right].sum(axis=1)).ravel() for left, right in self._parts]
        )
        return sums if self._lists_treated else values.sum() - sums

    def assignment(self, position: int) -> Bools:
        """The assignment at one position of `totals`."""
        for left, right in self._parts:
            if position < len(left) * len(right):
                break
            position -= len(left) * len(right)
        listed = np.zeros(self._n, dtype=bool)
        listed[left[position // len(right)]] = listed[right[position % len(right)]] = True
        return listed if self._lists_treated else ~listed


def _subsets(patients: range, k: int) -> Ints:
    members = np.fromiter(itertools.chain.from_iterable(itertools.combinations(patients, k)), dtype=np.intp)
    return members.reshape(math.comb(len(patients), k), k)
