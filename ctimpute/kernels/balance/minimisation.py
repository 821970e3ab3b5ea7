"""Pocock and Simon's minimisation (Babaei et al., algorithm 2), and orders of arrival that lead it to a given end.

The state is each category's difference D = 2 (N1 - share N), which is N1 - N0 for equal arms.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, xlogy

from ctimpute.kernels.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Rule:
    """`categories` is patients by covariates. `share` of the patients should be treated.

    The arm that gives the lower score is taken with probability `p`. A tie, and each of the first `burn_in`
    patients, is treated with probability `share`.
    """

    categories: Ints
    weights: Floats
    p: float
    share: float
    burn_in: int

    @cached_property
    def cells(self) -> Ints:
        """Each patient's categories, numbered across all the covariates."""
        counts = self.categories.max(axis=0) + 1
        return self.categories + (np.cumsum(counts) - counts)

    def shifts(self, treated: Bools) -> Floats:
        """What each patient adds to the differences of their categories."""
        return 2 * (treated - self.share)

    def state(self, patients: Ints, treated: Bools) -> Floats:
        """The differences once these patients have been assigned as in `treated`."""
        shifts = np.repeat(self.shifts(treated[patients]), self.cells.shape[1])
        return np.bincount(self.cells[patients].ravel(), shifts, minlength=self.cells.max() + 1).astype(float)

    def leaning(self, own: Floats) -> Floats:
        """G if treated less G if not, from the differences in a patient's own categories; 0 for a tie."""
        lean = (np.abs(own + 2 * (1 - self.share)) - np.abs(own - 2 * self.share)) @ self.weights
        return np.where(np.abs(lean) < 1e-9 * self.weights.sum(), 0.0, lean)

    def draw(self, order: Ints, earlier: Bools, start: int, stop: int, size: int, rng: np.random.Generator) -> Bools:
        """`size` assignments of the patients order[start:stop], after those before them went as in `earlier`."""
        states = np.repeat(self.state(order[:start], earlier)[:, None], size, axis=1)
        drawn = np.empty((size, stop - start), dtype=bool)
        chances = np.array([self.p, self.share, 1 - self.p])
        for place in range(start, stop):
            cells = self.cells[order[place]]
            own = states[cells]
            chance = chances[np.sign(self.leaning(own.T)).astype(int) + 1] if place >= self.burn_in else self.share
            drawn[:, place - start] = treated = rng.random(size) < chance
            states[cells] = own + self.shifts(treated)
        return drawn

    def verdicts(self, order: Ints, treated: Bools) -> Floats:
        """For each arrival: 1 if they got the arm with the lower score, -1 if the other, and 0 if it was a toss."""
        state, verdicts = self.state(order[:0], treated), np.zeros(len(order))
        for place, patient in enumerate(order):
            cells = self.cells[patient]
            if place >= self.burn_in:
                verdicts[place] = np.sign(self.leaning(state[cells])) * (-1 if treated[patient] else 1)
            state[cells] += self.shifts(treated[patient])
        return verdicts

    def propose_order(self, treated: Bools, last: int, rng: np.random.Generator) -> Ints:
        """An order in which, as far as a greedy choice can manage, each patient's arm is the one preferred.

        The end is the hard part, so the `last` arrivals are chosen first, backwards, each undoing what it can of
        the final imbalance. The others are then chosen forwards, at random among those whom the rule would suit.
        """
        n, shifts, signs = len(treated), self.shifts(treated), np.where(treated, 1.0, -1.0)
        waiting, order = rng.permutation(n), np.empty(n, dtype=np.intp)
        state = self.state(waiting, treated)
        for place in range(n - 1, n - 1 - last, -1):
            own = state[self.cells[waiting]]
            before = own - shifts[waiting, None]
            against = signs[waiting] * self.leaning(before)
            change = (before**2 - own**2) @ self.weights + 4 * self.weights.mean() * rng.gumbel(size=len(waiting))
            choice = int((np.where(against <= 0, change, np.inf) if against.min() <= 0 else against).argmin())
            order[place], waiting = waiting[choice], np.delete(waiting, choice)
            state[self.cells[order[place]]] -= shifts[order[place]]
        state = np.zeros_like(state)
        for place in range(n - last):
            choice = 0 if place < self.burn_in else self._suited(state, waiting, signs)
            order[place], waiting = waiting[choice], np.delete(waiting, choice)
            state[self.cells[order[place]]] += shifts[order[place]]
        return order

    def _suited(self, state: Floats, waiting: Ints, signs: Floats) -> int:
        """The first waiting patient whose arm the rule allows, or else the one whom it opposes least."""
        for candidates in (waiting[:32], waiting):
            against = np.maximum(signs[candidates] * self.leaning(state[self.cells[candidates]]), 0)
            if against.min() == 0:
                break
        return int(against.argmin())

    def expected_scores(self, order: Ints, treated: Bools, places: Ints) -> Floats:
        """After each number of arrivals, the mean final score if a coin assigned the rest; figure 3."""
        totals = np.bincount(self.cells.ravel())
        weights = np.repeat(self.weights, self.categories.max(axis=0) + 1)[:, None]
        heads, log_factorial = np.arange(totals.max() + 1), gammaln(np.arange(totals.max() + 1) + 1)
        means = np.empty(len(places))
        for k, place in enumerate(places):
            left = np.bincount(self.cells[order[place:]].ravel(), minlength=len(totals))[:, None]
            tails = np.maximum(left - heads, 0)
            ways = log_factorial[left] - log_factorial[heads] - log_factorial[tails]
            chances = np.exp(
                np.where(heads <= left, ways + xlogy(heads, self.share) + xlogy(tails, 1 - self.share), -np.inf)
            )
            final = self.state(order[:place], treated)[:, None] + 2 * (heads - self.share * left)
            means[k] = (weights * chances * np.abs(final)).sum()
        return means
