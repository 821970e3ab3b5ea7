"""Pool the R squared of a linear model on Fisher's z scale; Harel (2009)."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ctimpute.analysis.mira import as_mira, require_several
from ctimpute.checks import flag
from ctimpute.display import which
from ctimpute.errors import InputError, warn
from ctimpute.kernels import rubin
from ctimpute.kernels.arrays import Floats
from ctimpute.pooling.mipo import Mipo


def pool_r_squared(fits: Any, *, adjusted: bool = False) -> Mipo:
    """Pool the R squared, or the adjusted R squared, of repeated linear models.

    The estimate and the interval are transformed back from z = atanh(R), and the variances by the delta
    method. There is no test: `D1(fits)` tests whether the model explains anything.
    """
    position = int(flag(adjusted, "adjusted"))
    mira = as_mira(fits, "fits")
    require_several(mira.m)
    if any(fit.r_squared is None for fit in mira._fits):
        raise InputError("R squared needs a linear model: a formula with no family, or OLS or WLS results.")
    values = np.array([fit.r_squared[position] for fit in mira._fits if fit.r_squared])
    rows = np.array([fit.rows for fit in mira._fits])
    if rows.min() <= 3 or not (values < 1).all():
        raise InputError("R squared cannot be pooled for a perfect fit, or for fewer than 4 rows.")
    notes = mira.notes
    if negative := np.flatnonzero(values < -1e-12).tolist():
        notes += (f"R squared is negative in {which(negative, mira.m)}, and counts there as zero.",)
        warn(notes[-1])
    z = np.arctanh(np.sqrt(values.clip(min=0)))
    term = "adj_r_squared" if adjusted else "r_squared"
    return RSquared((term,), z[:, None], 1 / (rows[:, None, None] - 3.0), math.inf, notes)


class RSquared(Mipo):
    """Holds Fisher's z, and shows R squared."""

    def summary(self, *, conf_level: float = 0.95, exponentiate: bool = False) -> pd.DataFrame:
        if flag(exponentiate, "exponentiate"):
            raise InputError("R squared is not on a log scale. Leave exponentiate out.")
        return super().summary(conf_level=conf_level)

    def contrast(self, contrast: Any) -> Mipo:
        raise InputError("R squared has no contrasts. Compare two models with D1.")

    def _moments(self, imputations: Any = slice(None)) -> rubin.Moments:
        z = super()._moments(imputations)
        r = np.tanh(z.estimate)
        factor = _slope(r) ** 2
        return z._replace(estimate=r**2, ubar=z.ubar * factor, b=z.b * factor, t=z.t * factor)

    def _inference(self, imputations: Any, level: float) -> dict[str, Floats]:
        z, shown = super()._moments(imputations), self._moments(imputations)
        margin = (1.96 if level == 0.95 else special.ndtri((1 + level) / 2)) * np.sqrt(z.t)  # as mice rounds it
        return {
            "estimate": shown.estimate,
            "std_error": np.sqrt(shown.t),
            "statistic": np.full(1, np.nan),
            "df": np.full(1, np.inf),
            "p_value": np.full(1, np.nan),
            "conf_low": np.tanh((z.estimate - margin).clip(min=0)) ** 2,
            "conf_high": np.tanh(z.estimate + margin) ** 2,
        }


def _slope(r: Floats) -> Floats:
    """The derivative of R squared with respect to z."""
    return 2 * r * (1 - r**2)
