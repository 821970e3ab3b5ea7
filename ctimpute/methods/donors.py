"""The choice of donors, for the methods that match on arrays of their own making."""

import numpy as np

from ctimpute.errors import listing
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.matching import match
from ctimpute.kernels.regression import Regression
from ctimpute.methods.contract import Method
from ctimpute.methods.step import Step


def require_donors(method: Method, step: Step) -> None:
    """Refuse bounds that no observed value meets."""
    for target in step.targets:
        if not target.within_bounds(target.observed).any():
            raise method.refusal(
                step,
                f"no observed value of {listing([target.name])} lies within its bounds. Widen them, or use 'norm'.",
            )


def matched(fit: Regression, x: Floats, wanted: Floats, eligible: Bools, donors: int, rng: np.random.Generator) -> Ints:
    """Predictive mean matching: an eligible row of x for each row of `wanted`, under drawn coefficients."""
    estimate, drawn = fit.draw([rng])[1][0]
    scores, targets = estimate[0] + x @ estimate[1:], drawn[0] + wanted @ drawn[1:]
    barred = np.flatnonzero(~eligible)
    return match(scores[None], barred, targets[None], donors, rng.random((1, len(wanted))))[0]
