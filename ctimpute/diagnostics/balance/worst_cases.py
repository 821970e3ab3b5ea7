"""The searches that an audit is made of, and those that it runs only when asked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ctimpute.diagnostics.balance.audited_trial import AuditedTrial
from ctimpute.diagnostics.balance.deadline import Deadline
from ctimpute.diagnostics.balance.search import Solver, solver_for
from ctimpute.errors import InputError
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.balance.assignments import error_sd, error_slopes
from ctimpute.kernels.balance.imbalance import Goal

_FRONTIER = (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3)  # beyond the threshold, in mean imbalances
_NEGLIGIBLE = 0.1  # of a standard error: a bound below this is not worth closing in on further


class Admissible(NamedTuple):
    """Eq. 7, with U_min known to lie from `least` to `found`, the imbalance of `balanced`."""

    balanced: Bools
    least: float
    found: float
    mean: float
    threshold: float


class Span(NamedTuple):
    """The lowest and highest error found within a ceiling on the imbalance, and their bounds."""

    imbalance: float
    error_low: float
    error_high: float
    bound_low: float
    bound_high: float


class Extremes(NamedTuple):
    span: Span
    lowest: Bools
    highest: Bools


@dataclass(frozen=True, eq=False)
class AuditRecord:
    """What later searches need of an audit. `known` is for the mean outcomes, at the threshold and the real trial."""

    trial: AuditedTrial
    score: str
    admissible: Admissible
    known: tuple[Extremes, ...]

    @property
    def slopes(self) -> Floats:
        """The error is linear in the outcomes, so the mean outcomes give the mean error over the imputations."""
        return error_slopes(self.trial.outcomes.mean(axis=0), self.trial.n1)

    def solver(self, goals: int, seconds: float, rng: np.random.Generator) -> Solver:
        return solver_for(self.trial.baseline.imbalance(self.score, self.trial.n1), goals, seconds, rng)


def find_admissible(
    solver: Solver, alpha: float, tolerance: float, real: Bools | None, deadline: Deadline
) -> Admissible:
    """U_min is sought to within a tenth of the allowance that alpha gives, or closer if `tolerance` is small."""
    mean = solver.mean_imbalance(deadline.share(0.15))
    balanced, least = solver.most_balanced(real, min(0.1, 5 * tolerance) * alpha * mean, deadline.share(0.4))
    found = float(solver.imbalance(balanced))
    return Admissible(balanced, min(least, found), found, mean, found + alpha * mean)


def find_extremes(
    solver: Solver, wanted: Sequence[tuple[Floats, float, Bools]], tolerance: float, deadline: Deadline
) -> list[Extremes]:
    """For each of (the error's slopes, a ceiling, an assignment within it), solve once in each direction."""
    sds = [error_sd(slopes, solver.imbalance.n1) or 1.0 for slopes, _, _ in wanted]
    groups = [
        [Goal(sign * slopes / sd, start, ceiling) for sign in (-1, 1)]
        for (slopes, ceiling, start), sd in zip(wanted, sds, strict=True)
    ]
    answers = solver.solve(groups, tolerance, _NEGLIGIBLE, deadline)
    found = []
    for (_, ceiling, _), sd, (down, up) in zip(wanted, sds, answers, strict=True):
        span = Span(ceiling, -sd * down.value, sd * up.value, -sd * down.bound, sd * up.bound)
        found.append(Extremes(span, down.assignment, up.assignment))
    return found


def xi_of(span: Span, sd: float) -> tuple[float, float]:
    """Eq. 8, as found and as bounded."""
    return (span.error_high - span.error_low) / (2 * sd), (span.bound_high - span.bound_low) / (2 * sd)


def frontier(record: AuditRecord, tolerance: float, seed: int, deadline: Deadline) -> pd.DataFrame:
    admissible, slopes = record.admissible, record.slopes
    wanted = [(slopes, admissible.threshold + step * admissible.mean, admissible.balanced) for step in _FRONTIER]
    solver = record.solver(2 * len(wanted), deadline.seconds, np.random.default_rng([seed, 1]))
    found = [*record.known, *find_extremes(solver, wanted, tolerance, deadline)]
    table = pd.DataFrame([one.span for one in found]).sort_values("imbalance").drop_duplicates("imbalance")
    # What is within one ceiling is within every higher one.
    table["error_low"], table["error_high"] = table["error_low"].cummin(), table["error_high"].cummax()
    table["bound_low"] = np.minimum(table["bound_low"][::-1].cummax()[::-1], table["error_low"])
    table["bound_high"] = np.maximum(table["bound_high"][::-1].cummin()[::-1], table["error_high"])
    return table.reset_index(drop=True)


def lambda_form(
    record: AuditRecord, lambdas: Sequence[float], tolerance: float, seed: int, deadline: Deadline
) -> pd.DataFrame:
    slopes, admissible = record.slopes, record.admissible
    solver = record.solver(len(lambdas), deadline.seconds, np.random.default_rng([seed, 2]))
    starts = [admissible.balanced, record.known[0].lowest, record.known[0].highest]
    goals = [Goal(one * slopes, admissible.balanced, price=1.0) for one in lambdas]
    goals = [goal._replace(start=max(starts, key=lambda a: solver.imbalance.value(goal, a))) for goal in goals]
    answers = [answer for (answer,) in solver.solve([[goal] for goal in goals], tolerance, admissible.mean, deadline)]
    columns = {
        "error": [slopes @ answer.assignment for answer in answers],
        "imbalance": [float(solver.imbalance(answer.assignment)) for answer in answers],
        "objective": [answer.value for answer in answers],
        "bound": [answer.bound for answer in answers],
        "assignment": [answer.assignment.astype(np.int64) for answer in answers],
    }
    return pd.DataFrame(columns, pd.Index(lambdas, name="lambda"))


def by_size(
    record: AuditRecord, sizes: list[int], repeats: int, alpha: float, tolerance: float, seed: int, deadline: Deadline
) -> pd.DataFrame:
    """Figure 4: xi in random subsets of the patients. The imputations take turns."""
    trial, n = record.trial, len(record.trial.index)
    # The small ones come last, since they alone tend to use all of their time.
    runs = [(size, repeat) for size in sorted(sizes, reverse=True) for repeat in range(repeats)]
    rows, seconds = [], deadline.remaining / len(runs)
    for k, (size, repeat) in enumerate(runs):
        rng = np.random.default_rng([seed, 3, size, repeat])
        chosen, n1 = rng.choice(n, size, replace=False), min(max(round(size * trial.n1 / n), 1), size - 1)
        slopes = error_slopes(trial.outcomes[repeat % len(trial.outcomes)][chosen], n1)
        share = deadline.share(min(2 / (len(runs) - k), 1))
        if not (sd := error_sd(slopes, n1)):
            raise InputError(f"In a subset of {size} patients, no assignment has any error. Use larger sizes.")
        solver = solver_for(trial.baseline.rows(chosen).imbalance(record.score, n1), 2, seconds, rng)
        admissible = find_admissible(solver, alpha, tolerance, None, share)
        (found,) = find_extremes(solver, [(slopes, admissible.threshold, admissible.balanced)], tolerance, share)
        rows.append((size, repeat + 1, *xi_of(found.span, sd)))
    return pd.DataFrame(sorted(rows), columns=["size", "repeat", "xi", "xi_bound"])
