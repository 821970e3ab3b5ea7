"""The best assignment for each of several goals, with a bound: relax, round, repair, and only then branch.

Effort is counted in swaps and nodes, never in seconds, so a seed gives one result unless time runs out.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ctimpute.diagnostics.balance import programme
from ctimpute.diagnostics.balance.deadline import Deadline
from ctimpute.diagnostics.balance.randomisers import random_scores
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.balance.assignments import Enumeration, best_by_rank
from ctimpute.kernels.balance.imbalance import Goal, Imbalance
from ctimpute.kernels.balance.swaps import random_gait, sure_gait, walk

_ALWAYS_LISTED = 20_000  # every allocation of 16 patients
_MOST_LISTED = 3_000_000  # and of 24
_LISTED_A_SECOND = 4e7  # assignments times covariates and goals
_MEAN_DRAWS = 4000  # they give the mean imbalance to about 1%
_SWAPS = 150  # in one walk
_BALANCING_WALKS, _BALANCING_NODES = 8, 500  # the effort spent on the most balanced assignment
_WALKS_BEFORE_BRANCHING, _FIRST_NODES = 30, 500  # walks are cheap, and usually close the gap alone
_MOST_BRANCHED = 1000  # patients that the solver is free to move


class Answer(NamedTuple):
    """An assignment within the goal's ceiling, its value, and a value that none exceeds."""

    assignment: Bools
    value: float
    bound: float


def solver_for(imbalance: Imbalance, goals: int, seconds: float, rng: np.random.Generator) -> "Solver":
    """Try every assignment if that is quick, and otherwise search."""
    n, p = imbalance.z.shape
    smaller = min(imbalance.n1, n - imbalance.n1)
    count = math.comb(n, smaller) if smaller <= 12 else math.inf
    quick = count <= _MOST_LISTED and count * (p + 3 * goals) <= _LISTED_A_SECOND * min(seconds, 20)
    return Exhaustive(imbalance) if count <= _ALWAYS_LISTED or quick else Search(imbalance, rng)


class Exhaustive:
    """Exact answers, from the imbalance of every assignment."""

    def __init__(self, imbalance: Imbalance) -> None:
        self.imbalance, self.every = imbalance, Enumeration(len(imbalance.z), imbalance.n1)
        combine = np.maximum if imbalance.largest else np.add
        self._scores = np.abs(self.every.totals(imbalance.z[:, 0]))
        for column in imbalance.z.T[1:]:
            combine(self._scores, np.abs(self.every.totals(column)), out=self._scores)

    def mean_imbalance(self, deadline: Deadline) -> float:
        return float(self._scores.mean())

    def most_balanced(self, known: Bools | None, gap: float, deadline: Deadline) -> tuple[Bools, float]:
        assignment = self.every.assignment(int(self._scores.argmin()))
        return assignment, float(self.imbalance(assignment))

    def solve(
        self, groups: Sequence[Sequence[Goal]], tolerance: float, least: float, deadline: Deadline
    ) -> list[list[Answer]]:
        return [[self._best(goal) for goal in group] for group in groups]

    def _best(self, goal: Goal) -> Answer:
        values = self.every.totals(goal.gain) - goal.price * self._scores
        values[self._scores > goal.ceiling + self.imbalance.slack / 2] = -np.inf
        assignment = self.every.assignment(int(values.argmax()))
        value = self.imbalance.value(goal, assignment)
        return Answer(assignment, value, value)


class Search:
    """Answers with bounds, for trials too large to list."""

    def __init__(self, imbalance: Imbalance, rng: np.random.Generator) -> None:
        self.imbalance, self._rng = imbalance, rng
        self._programme: programme.Programme | None = None
        self._tried_by: Deadline | None = None

    def mean_imbalance(self, deadline: Deadline) -> float:
        """The mean over random assignments."""
        return float(random_scores(self.imbalance, _MEAN_DRAWS, self._rng, deadline).mean())

    def most_balanced(self, known: Bools | None, gap: float, deadline: Deadline) -> tuple[Bools, float]:
        """The most balanced assignment that a fixed effort finds, and a lower bound on every imbalance."""
        imbalance, (n, p) = self.imbalance, self.imbalance.z.shape
        start = best_by_rank(self._rng.random(len(imbalance.z)), imbalance.n1)
        start = known if known is not None and imbalance(known) < imbalance(start) else start
        task = _Task(imbalance, Goal(np.zeros(n), start, price=1.0), np.zeros(p), self._rng)
        gap = max(gap, imbalance.slack)
        for attempt in range(_BALANCING_WALKS):
            task.walk(gap, deadline)
            if attempt == 0 and task.gap > gap and (model := self._model(deadline)):
                task.relax(model, deadline)
        # Branching proves little about the balance of continuous covariates, except in very small trials.
        small = n <= 40 or (imbalance.steps.all() and n <= 100)
        if small and task.gap > gap and (model := self._model(deadline)):
            task.branch(model, _BALANCING_NODES, gap / 2, deadline)
        return task.best, max(0.0, -task.answer().bound)

    def solve(
        self, groups: Sequence[Sequence[Goal]], tolerance: float, least: float, deadline: Deadline
    ) -> list[list[Answer]]:
        """Work on the goals in turn, until each is near its bound or time runs out.

        Near is within `tolerance` times the mean bound of the goal's group, or times `least` if that is more.
        """
        tasks = [
            [_Task(self.imbalance, goal, self._regression @ goal.gain, self._rng) for goal in group] for group in groups
        ]
        for turn in itertools.count():
            unfinished = False
            for group in tasks:
                for task in group:
                    if turn == 0 and (model := self._model(deadline)):
                        task.relax(model, deadline)
                for task in group:
                    gap = max(tolerance, 1e-7) * max(abs(float(np.mean([one.bound for one in group]))), least)
                    if task.gap > gap:
                        unfinished = True
                        self._improve(task, turn, gap, deadline)
            if not unfinished or deadline.passed():
                break
        _share_assignments(self.imbalance, [task for group in tasks for task in group])
        return [[task.answer() for task in group] for group in tasks]

    def _improve(self, task: "_Task", turn: int, gap: float, deadline: Deadline) -> None:
        task.walk(gap, deadline)
        # Branching comes after 30, 60, 120, ... walks, with more nodes each time.
        spells, rest = divmod(turn + 1, _WALKS_BEFORE_BRANCHING)
        if rest == 0 and spells.bit_count() == 1 and task.gap > gap and (model := self._model(deadline)):
            task.branch(model, min(_FIRST_NODES * spells**2, 2**30), 0.9 * gap, deadline)

    def _model(self, deadline: Deadline) -> programme.Programme | None:
        if deadline.passed():
            return None
        if self._programme is None and self._tried_by is not deadline:
            self._programme, self._tried_by = programme.build(self.imbalance, deadline), deadline
        return self._programme

    @cached_property
    def _regression(self) -> Floats:
        """Times a gain, its slopes on Z: multipliers that give a fair bound and start before any solver runs."""
        z = self.imbalance.z
        return np.linalg.pinv(z.T @ z, rcond=1e-10, hermitian=True) @ z.T


class _Task:
    """The state of the search for one goal. Every assignment is checked here, outside the solver."""

    def __init__(self, imbalance: Imbalance, goal: Goal, multipliers: Floats, rng: np.random.Generator) -> None:
        self._imbalance, self.goal, self._rng = imbalance, goal, rng
        self.best, self.value = goal.start, imbalance.value(goal, goal.start)
        self.bound, self._walks = imbalance.bound(goal, np.zeros_like(multipliers)), 0
        self._gait = sure_gait(len(goal.gain))
        self.offer(best_by_rank(goal.gain, imbalance.n1))
        self._learn(multipliers, 0.0, None)

    @property
    def gap(self) -> float:
        return self.bound - self.value

    def answer(self) -> Answer:
        return Answer(self.best, self.value, max(self.bound, self.value))

    def relax(self, model: programme.Programme, deadline: Deadline) -> None:
        if relaxed := model.relax(self.goal, deadline):
            self._learn(relaxed.multipliers, relaxed.shadow_price, relaxed.shares)

    def walk(self, gap: float, deadline: Deadline) -> None:
        """Swap patients, from the rounded relaxation and from the best so far by turns. A gait that pays is kept."""
        if self.gap <= gap or deadline.passed():
            return
        balancing, before = not self.goal.gain.any(), self.value
        start = self.best if balancing or self._walks % 2 else self._rounded
        reduced = np.zeros_like(self._reduced) if balancing else self._reduced
        steps = walk(self._imbalance, self.goal, start, reduced, self._gait, self._rng)
        for value, assignment in itertools.islice(steps, _SWAPS):
            if value > self.value:
                self.best, self.value = assignment, value
            if self.gap <= gap or deadline.passed():
                break
        if not balancing and (self.value == before or self._walks == 0):
            self._gait = random_gait(len(start), self._rng)
        self._walks += 1

    def branch(self, model: programme.Programme, nodes: int, gap: float, deadline: Deadline) -> None:
        """Branch on the patients whom a better assignment could move. If they are too many, on the likeliest."""
        # Moving a patient against the sign of their reduced gain takes that much off the relaxation's bound.
        cost = np.where(self.best, self._reduced, -self._reduced)
        movable = cost <= (self._relaxed_bound - self.value) * (1 + 1e-6) + 1e-9 * np.abs(self._reduced).max()
        free = movable if movable.sum() <= _MOST_BRANCHED else best_by_rank(-cost, _MOST_BRANCHED // 4)
        assignment, bound = model.branch(self.goal, self.best, free, nodes, gap, deadline)
        self.offer(assignment)
        if free is movable:
            self.bound = min(self.bound, bound)

    def _learn(self, multipliers: Floats, shadow_price: float, shares: Floats | None) -> None:
        imbalance = self._imbalance
        reduced = self.goal.gain - imbalance.z @ multipliers
        self._reduced = reduced - np.sort(reduced)[-imbalance.n1 - 1 :][:2].mean()
        self._rounded = best_by_rank(reduced if shares is None else shares, imbalance.n1)
        self._relaxed_bound = imbalance.bound(self.goal, multipliers, shadow_price)
        self.bound = min(self.bound, self._relaxed_bound)
        self.offer(self._rounded)

    def offer(self, assignment: Bools) -> None:
        if (value := self._imbalance.value(self.goal, assignment)) > self.value:
            self.best, self.value = assignment, value


def _share_assignments(imbalance: Imbalance, tasks: list[_Task]) -> None:
    """What was found for one goal may suit another, above all one that time ran out for."""
    found = np.array([task.best for task in tasks], dtype=float)
    scores = imbalance.norm(found @ imbalance.z)
    for task in tasks:
        goal = task.goal
        values = np.where(scores <= goal.ceiling + imbalance.slack, found @ goal.gain - goal.price * scores, -np.inf)
        task.offer(found[values.argmax()] > 0)


Solver = Exhaustive | Search
