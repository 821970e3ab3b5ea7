"""A design, applied to one trial's patients: it draws the arms of some, given those of the ones before."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy.special import bdtr

from ctimpute.diagnostics.balance.deadline import Deadline
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.balance.assignments import random_assignments
from ctimpute.kernels.balance.imbalance import Imbalance
from ctimpute.kernels.balance.minimisation import Rule

_BATCH = 250  # minimisations drawn between two looks at the clock
_FEWEST_DRAWS = 199  # enough for a p-value of 0.005


class Randomiser(ABC):
    """`order` is the order of arrival, if that matters to the design."""

    order: Ints | None = None
    cheap = True  # whether some draws are worth making even when time is up

    def draw(self, order: Ints, earlier: Bools, span: range, size: int, rng: Generator, deadline: Deadline) -> Bools:
        """Draw the arms of order[span], given that those before went as in `earlier`. Time may allow fewer."""
        batches, count = [], 0
        for batch in self._batches(order, earlier, span, size, rng):
            batches.append(batch)
            count += len(batch)
            if count >= size or ((count >= _FEWEST_DRAWS or not self.cheap) and deadline.passed()):
                break
        return np.concatenate(batches)[:size]

    def arranged(self, order: Ints) -> Ints:
        """The order in which to test the patients, given a blind one. For designs that have no `order`."""
        return order

    def excludes(self, real: Bools) -> bool:
        """Whether the design could never have given this assignment."""
        return False

    def doubt(self, real: Bools) -> str | None:
        """A reason to think that the design is not the one that gave this assignment."""
        return None

    @abstractmethod
    def _batches(self, order: Ints, earlier: Bools, span: range, size: int, rng: Generator) -> Iterator[Bools]:
        """At least `size` draws in all."""


class Shuffling(Randomiser):
    """Complete randomisation, with `n1` treated."""

    def __init__(self, n1: int) -> None:
        self.n1 = n1

    def _batches(self, order: Ints, earlier: Bools, span: range, size: int, rng: Generator) -> Iterator[Bools]:
        left = self.n1 - int(earlier[order[: span.start]].sum())
        for batch in random_assignments(len(order) - span.start, left, size, rng):
            yield batch[:, : len(span)]


class Rejecting(Randomiser):
    """Shuffle until the imbalance is at most `limit`. If that is an estimate, the true limit is below `outer`."""

    cheap = False

    def __init__(self, imbalance: Imbalance, limit: float, outer: float) -> None:
        self._imbalance, self._limit, self._outer = imbalance, limit, outer

    def excludes(self, real: Bools) -> bool:
        return bool(self._imbalance(real) > self._outer + self._imbalance.slack)

    def doubt(self, real: Bools) -> str | None:
        if not self.excludes(real):
            return None
        return (
            f"could not have given the real assignment, whose imbalance of {self._imbalance(real):.3g} is above "
            f"its limit of {self._limit:.3g}, so the p-value is 0"
        )

    def _batches(self, order: Ints, earlier: Bools, span: range, size: int, rng: Generator) -> Iterator[Bools]:
        imbalance, before, limit = self._imbalance, order[: span.start], self._limit
        if earlier.any():  # the real assignment, which an estimated limit must not shut out
            limit = max(limit, float(imbalance(earlier)))
        fixed, z = earlier[before] @ imbalance.z[before], imbalance.z[order[span.start :]]
        for batch in random_assignments(len(z), imbalance.n1 - int(earlier[before].sum()), 2**62, rng):
            yield batch[imbalance.norm(fixed + batch @ z) <= limit + imbalance.slack, : len(span)]


def random_scores(imbalance: Imbalance, size: int, rng: Generator, deadline: Deadline) -> Floats:
    """The imbalance of `size` random assignments, or of as many as time allows."""
    scores: list[Floats] = []
    for batch in random_assignments(len(imbalance.z), imbalance.n1, size, rng):
        if scores and deadline.passed():
            break
        scores.append(imbalance(batch))
    return np.concatenate(scores)


def accepting(imbalance: Imbalance, acceptance: float, rng: Generator, deadline: Deadline) -> Rejecting:
    """Rerandomisation whose limit is a quantile of the imbalance, estimated from random assignments."""
    size = math.ceil(max(200 / acceptance, 4000))  # so that 200 or more fall below the quantile
    scores = np.append(np.sort(random_scores(imbalance, size, rng, deadline)), math.inf)
    rank = math.ceil(acceptance * (len(scores) - 1))
    outer = min(rank + math.ceil(4 * math.sqrt(rank)) + 4, len(scores))  # four standard errors higher
    return Rejecting(imbalance, float(scores[rank - 1]), float(scores[outer - 1]))


class Minimising(Randomiser):
    order: Ints

    def __init__(self, rule: Rule, order: Ints) -> None:
        self.rule, self.order = rule, order

    def doubt(self, real: Bools) -> str | None:
        verdicts = self.rule.verdicts(self.order, real)
        followed, decided = int((verdicts > 0).sum()), int((verdicts != 0).sum())
        if followed == decided or bdtr(followed, decided, self.rule.p) > 1e-4:
            return None
        return (
            f"does not fit the real assignment: {followed:,} of {decided:,} patients got the arm that it prefers, "
            f"where p is {self.rule.p:g}. The p-value rests on its order of arrival, covariates and weights: check them"
        )

    def _batches(self, order: Ints, earlier: Bools, span: range, size: int, rng: Generator) -> Iterator[Bools]:
        for done in range(0, size, _BATCH):
            yield self.rule.draw(order, earlier, span.start, span.stop, min(_BATCH, size - done), rng)
