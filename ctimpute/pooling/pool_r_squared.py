"""Pool the R squared of a linear model on Fisher's z scale; Harel (2009)."""

import math

import numpy as np
import pandas as pd
from scipy import special

from ctimpute.analysis.mira import Fits, as_mira, require_several
from ctimpute.checks import flag
from ctimpute.display import which
from ctimpute.errors import InputError, warn
from ctimpute.kernels import rubin
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.pooling.contrasts import Contrast
from ctimpute.pooling.mipo import Mipo, Repeats


def pool_r_squared(fits: Fits, *, adjusted: bool = False) -> Mipo:
    """Pool the R squared, or the adjusted R squared, of repeated linear models.

    The estimate and the interval are transformed back from z = atanh(R), and the variances by the delta
    method. There is no test: `D1(fits)` tests whether the model explains anything.

    Args:
        fits: The result of `Mids.with_`, or a list with one fitted model for each imputation.
        adjusted: Pool the adjusted R squared.

    Returns:
        A result with one term, `r_squared` or `adj_r_squared`.

    Examples:
        >>> data = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6], "y": [2, 1, 4, 3, 6, 5]})
        >>> fits = ct.mice(data, seed=1).with_("y ~ x")
        >>> ct.pool_r_squared(fits).summary()["estimate"].round(3).to_dict()
        {'r_squared': 0.687}

    References:
        Harel (2009), Journal of Applied Statistics 36, 1109-1118.
    """
    position = int(flag(adjusted, "adjusted"))
    mira = as_mira(fits, "fits")
    require_several(mira.m)
    if any(fit.r_squared is None for fit in mira.record.fits):
        raise InputError("R squared needs a linear model: a formula with no family, or OLS or WLS results.")
    values = np.array([fit.r_squared[position] for fit in mira.record.fits if fit.r_squared])
    rows = np.array([fit.rows for fit in mira.record.fits])
    if rows.min() <= 3 or not (values < 1).all():
        raise InputError("R squared cannot be pooled for a perfect fit, or for fewer than 4 rows.")
    notes = mira.notes
    if negative := np.flatnonzero(values < -1e-12).tolist():
        notes += (f"R squared is negative in {which(negative, mira.m)}, and counts there as zero.",)
        warn(notes[-1])
    z = np.arctanh(np.sqrt(values.clip(min=0)))
    term = "adj_r_squared" if adjusted else "r_squared"
    return RSquared((term,), FisherZ(z[:, None], 1 / (rows[:, None, None] - 3.0), math.inf), notes)


class RSquared(Mipo):
    """A pooled R squared, which has no log scale and no contrasts."""

    def summary(self, *, conf_level: float = 0.95, exponentiate: bool = False) -> pd.DataFrame:
        if flag(exponentiate, "exponentiate"):
            raise InputError("R squared is not on a log scale. Leave exponentiate out.")
        return super().summary(conf_level=conf_level)

    def contrast(self, contrast: Contrast) -> Mipo:
        raise InputError("R squared has no contrasts. Compare two models with D1.")


class FisherZ(Repeats):
    """Holds Fisher's z, and shows R squared."""

    def moments(self, imputations: Bools | slice = slice(None)) -> rubin.PooledMoments:
        z = super().moments(imputations)
        r = np.tanh(z.estimate)
        factor = (2 * r * (1 - r**2)) ** 2  # from the derivative of R squared with respect to z
        return z._replace(estimate=r**2, ubar=z.ubar * factor, b=z.b * factor, t=z.t * factor)

    def inference(self, level: float, imputations: Bools | slice = slice(None)) -> dict[str, Floats]:
        z = super().moments(imputations)
        margin = (1.96 if level == 0.95 else special.ndtri((1 + level) / 2)) * np.sqrt(z.t)  # as mice rounds it
        low, high = np.tanh([(z.estimate - margin).clip(min=0), z.estimate + margin]) ** 2
        no_test = {"statistic": np.full(1, np.nan), "df": np.full(1, np.inf), "p_value": np.full(1, np.nan)}
        return super().inference(level, imputations) | no_test | {"conf_low": low, "conf_high": high}
