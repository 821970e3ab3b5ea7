"""What the methods that work on arrays of their own making share: fits, and the choice of donors."""

from collections.abc import Sequence

import numpy as np

from ctimpute.errors import listing
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.matching import match
from ctimpute.kernels.regression import Regression
from ctimpute.methods.contract import Method
from ctimpute.methods.linear import fit_arrays, log_screening
from ctimpute.methods.step import Step, Target
from ctimpute.methods.update import Task


def within_bounds(target: Target, values: Floats) -> Bools:
    """Which of these values may be imputed."""
    low, high = target.bounds or (-np.inf, np.inf)
    return (low <= values) & (values <= high)


def require_donors(method: Method, step: Step) -> None:
    """Refuse bounds that no observed value meets."""
    for target in step.targets:
        if not within_bounds(target, target.observed).any():
            raise method.refusal(
                step,
                f"no observed value of {listing([target.name])} lies within its bounds. Widen them, or use 'norm'.",
            )


def fit_columns(task: Task, x: Floats, y: Floats, labels: Sequence[str]) -> Regression:
    """Regress y on some of the step's predictors, or on all and more, and log what that took."""
    fit = fit_arrays(task, x, y)
    if len(labels) != len(task.step.predictors):  # else it is logged already
        log_screening(task, fit.kept[0], fit.shrunk[0], labels=labels)
    return fit


def matched(fit: Regression, x: Floats, wanted: Floats, eligible: Bools, donors: int, rng: np.random.Generator) -> Ints:
    """Predictive mean matching: an eligible row of x for each row of `wanted`, under drawn coefficients."""
    estimate, drawn = fit.draw([rng])[1][0]
    scores, targets = estimate[0] + x @ estimate[1:], drawn[0] + wanted @ drawn[1:]
    barred = np.flatnonzero(~eligible)
    return match(scores[None], barred, targets[None], donors, rng.random((1, len(wanted))))[0]
