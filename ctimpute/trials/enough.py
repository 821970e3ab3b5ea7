"""`m="auto"`: enough imputations that the seed hardly moves the effect."""

import math
from collections.abc import Callable
from typing import Literal, TypeAlias, TypeVar

import numpy as np
from scipy import special

from ctimpute.checks import whole_number
from ctimpute.errors import InputError, quoted
from ctimpute.pooling import Mipo

HowMany: TypeAlias = int | Literal["auto"]
Run = TypeVar("Run")

SHARE = 0.05  # of the standard error, under which the Monte Carlo error is kept
# The squared share is B / (m T), and B is below T, so this many are enough whatever the data.
MOST = round(1 / SHARE**2)
_PILOT = 40
_DOUBT = 0.025  # the chance that the pilot understates B by more than is allowed for
_STEP = 10  # m is a multiple of it


def read_m(m: object) -> HowMany:
    if not isinstance(m, str):
        return whole_number(m, "m", least=2)
    if m != "auto":
        raise InputError(f"m must be a whole number of at least 2, or 'auto', not {quoted(m)}.")
    return "auto"


def with_enough(impute: Callable[[int], Run], effects: Callable[[Run], Mipo]) -> Run:
    """A pilot says how many are needed. Each run starts afresh, so the last is what that m and the seed give."""
    m = _PILOT
    while True:
        run = impute(m)
        if m == MOST or (needed := _needed(effects(run))) <= m:
            return run
        m = min(_STEP * math.ceil(1.1 * needed / _STEP), MOST)  # a tenth more, so that a third run is rare


def _needed(effects: Mipo) -> float:
    """For the worst term, with the variance between imputations at its upper confidence limit."""
    pooled = effects.record.moments()
    upper = pooled.b * (effects.m - 1) / special.chdtri(effects.m - 1, 1 - _DOUBT)
    return MOST * float(np.max(upper / np.where(upper > 0, pooled.ubar + upper, 1.0)))
