"""The augmented inverse-probability-weighted mean of an arm; Tsiatis, Davidian, Zhang and Lu (2008)."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.likelihoods import Multinomial
from ctimpute.kernels.logistic import WEAK_PRIOR, find_mode
from ctimpute.kernels.shrinkage import slope_precision


class ArmTerms(NamedTuple):
    """`terms` average to the arm's mean. `weights` are those of its outcomes, and `rank` counts its coefficients."""

    terms: Floats
    weights: Floats
    rank: int


def arm_terms(x: Floats, y: Floats, assigned: Bools, randomised: bool) -> ArmTerms:
    """m(x) + A R (y - m(x)) / (p pi(x)), where m is the arm's linear regression on the standardised x.

    p is the arm's share, or its logistic propensity if not `randomised`. pi is the chance that y is observed (R).
    """
    seen = assigned & ~np.isnan(y)
    centred, level = x - x[seen].mean(axis=0), y[seen].mean()
    slopes, _, rank, _ = np.linalg.lstsq(centred[seen], y[seen] - level, rcond=1e-10)
    fitted = level + centred @ slopes
    share = np.full(len(y), assigned.mean()) if randomised else chances(x, assigned)
    weights = 1 / (share[seen] * chances(x[assigned], seen[assigned])[seen[assigned]])
    terms = fitted.copy()
    terms[seen] += weights * (y - fitted)[seen]
    return ArmTerms(terms, weights, int(rank) + 1)


def chances(x: Floats, happened: Bools, shrink: np.random.Generator | None = None) -> Floats:
    """The fitted probabilities of a logistic regression. `shrink` draws a ridge penalty that suits the data."""
    if happened.all():
        return np.ones(len(happened))
    design = np.vstack([np.ones(len(x)), x.T])
    likelihood = Multinomial(design, happened.astype(np.intp), 2, np.ones(len(x)))
    precision = slope_precision(likelihood, np.pi**2 / 3, shrink) if shrink and x.size else WEAK_PRIOR
    return expit(find_mode(likelihood, precision).theta @ design)
