"""Take the estimates and their covariance from whatever an analysis returned."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.analysis.fit import Analysis
from ctimpute.analysis.lifelines_results import from_lifelines, is_lifelines
from ctimpute.analysis.mistaken import IS_A_TEST, require_variance_label
from ctimpute.analysis.pairs import from_pair
from ctimpute.analysis.statsmodels_results import from_statsmodels
from ctimpute.errors import InputError, listing

_VARIANCES = ("var", "variance", "variances", "cov", "covariance", "vcov")


def extract(result: Any, imputation: int, frame: Callable[[], pd.DataFrame] | None = None) -> Analysis:
    """Reduce a statsmodels result, a lifelines fitter or `(estimates, covariance)`. `frame` gives its data."""
    try:
        fit = _reduced(result, frame)
        if len(set(fit.terms)) < len(fit.terms):
            raise InputError(f"The terms {listing(fit.terms)} repeat a name. Give each its own.")
    except InputError as error:
        raise InputError(f"Cannot pool the analysis of imputation {imputation + 1}. {error}") from None
    return fit


def _reduced(result: Any, frame: Callable[[], pd.DataFrame] | None) -> Analysis:
    if any(hasattr(result, name) for name in ("pvalue", "p_value")) and not hasattr(result, "params"):
        raise InputError(IS_A_TEST)
    if isinstance(result, tuple | list) and len(result) == 2:
        first, second = getattr(result, "_fields", ("", ""))
        require_variance_label(second)
        return from_pair(*(result[::-1] if first.lower() in _VARIANCES else result))
    if is_lifelines(result):
        return from_lifelines(result, frame)
    if hasattr(result, "params") and hasattr(result, "cov_params"):
        return from_statsmodels(result)
    remedy = "Call its fit() and return that." if hasattr(result, "endog") else ""
    if isinstance(result, Real | pd.Series | pd.DataFrame | np.ndarray):
        remedy = "Return its variance with it; or, to look without pooling, write [f(d) for d in imp]."
    raise InputError(
        f"It is a {type(result).__name__}, not a statsmodels result, a lifelines fitter or a pair "
        f"(estimates, covariance). {remedy or 'Return one of those.'}"
    )
