"""Read a statsmodels result, with the quirks of each model."""

import math
import re
from collections.abc import Hashable
from itertools import compress
from typing import Any

import numpy as np

from ctimpute.analysis.clusters import statsmodels_groupings, term_df
from ctimpute.analysis.equations import equations, is_a, slopes
from ctimpute.analysis.families import family_name, family_of, is_generalised_linear, kind
from ctimpute.analysis.fit import CENSORING_FLAG, NOT_CONVERGED, PERFECT_FIT, SEPARATED, Analysis
from ctimpute.analysis.separation import is_separated
from ctimpute.analysis.solvers import ROUNDING, least_squares
from ctimpute.errors import InputError, listing
from ctimpute.kernels.arrays import Floats

_SINGULAR = 1e-15  # statsmodels' pseudo-inverse treats smaller singular values, relatively, as zero
_RUNAWAY = 200  # the standard error of a log hazard ratio across a predictor's range, above which it is infinite
_EXCLUSIVE_OR = (
    "In a statsmodels formula, ^ inside I() is an exclusive or, not a power, and it was used in {}. "
    "Write ** for a power."
)
_FIRST_LEVEL = (
    "statsmodels took the first level of the outcome as the event in {}, where R takes the second, so the "
    "signs are the reverse of R's. Code the outcome as 0 and 1, or give with_ a formula."
)
_STATUS = (
    "The Cox model's status holds values other than 0 and 1 in {}. statsmodels takes 1 as the event and all else as "
    "censored, where R reads 1 and 2 as censored and event. Name the event, as in status=d['status'] == 2."
)


def from_statsmodels(result: Any) -> Analysis:
    model: Any = getattr(result, "model", None)
    require_data(model)
    if is_a(model, "RegressionModel", "GLM", "DiscreteModel", "MixedLM", "PHReg", "OrderedModel"):
        _require_full_rank(result)
    terms, estimates, covariance = parameters(result)
    rows = len(model.endog) if hasattr(model, "endog") else None
    linear = is_a(model, "OLS", "WLS")
    k, dfcom = len(terms), _complete_df(result, model, rows)
    is_slope, data = slopes(model, k), getattr(model, "data", None)
    with np.errstate(all="ignore"):
        return Analysis(
            terms,
            estimates,
            covariance,
            dfcom=dfcom,
            rows=rows,
            dropped=_dropped(model, data),
            doubts=_doubts(result, model, covariance) + _unlike_r(model) + _status_doubts(model),
            r_squared=(result.rsquared, result.rsquared_adj) if linear else None,
            bases=learned_constants(getattr(data, "model_spec", None) or getattr(data, "design_info", None)),
            nuisance=None if is_slope is None else tuple(compress(terms, ~is_slope)),
            term_df=term_df(equations(model, k), statsmodels_groupings(result), k, dfcom),
            model=_model_name(result),
        )


def require_data(model: Any) -> None:
    """Refuse the model of a result after `remove_data()`."""
    if getattr(model, "endog", ()) is None:
        raise InputError(
            "remove_data() has emptied the fit, so its rows cannot be counted or checked. Keep the fit whole, or "
            "return (fit.params, fit.cov_params()) and give pool the dfcom."
        )


def is_constrained(result: Any) -> bool:
    return hasattr(result, "results_constrained") or getattr(result, "constraints", None) is not None


def _model_name(result: Any) -> str:
    """The same for two models that have one likelihood, and the same as a formula's `family_name`."""
    model = getattr(result, "model", result)
    return family_name(family_of(model)) if is_generalised_linear(model) else type(model).__name__


def _status_doubts(model: Any) -> tuple[str, ...]:
    if not is_a(model, "PHReg"):
        return ()
    if not np.isin(model.status, (0, 1)).all():
        return (_STATUS,)
    frame: Any = getattr(model.data, "frame", None)
    flag = frame["CNSR"] if "CNSR" in getattr(frame, "columns", ()) else None
    labels = model.data.row_labels
    if flag is not None and len(flag) != len(model.status) and labels is not None and flag.index.is_unique:
        flag = flag.reindex(labels)  # some rows were left out
    return (CENSORING_FLAG,) if flag is not None and flag.tolist() == model.status.tolist() else ()


def parameters(result: Any) -> tuple[tuple[Hashable, ...], Floats, Floats]:
    """The terms to pool, their estimates and their covariance."""
    model: Any = getattr(result, "model", None)
    estimates = np.array(result.params, dtype=float)
    try:
        covariance = np.atleast_2d(np.array(result.cov_params(), dtype=float))
    except ValueError:
        raise InputError("The fit has no covariance matrix, so it probably failed. Simplify the model.") from None
    names = list(getattr(result.params, "index", ())) or _names(model, len(estimates))
    if is_a(model, "MNLogit"):  # the covariance runs through one outcome's terms, then the next's
        outcomes = [label for _, label in sorted(model._ynames_map.items())][1:]  # noqa: SLF001  (kept nowhere else)
        names = [f"{outcome}:{name}" for outcome in outcomes for name in names]
        estimates = estimates.ravel(order="F")
    if estimates.ndim != 1 or covariance.shape != (len(estimates),) * 2:
        raise InputError(
            f"The parameters of a {type(result).__name__} do not match its covariance matrix. "
            "Return (estimates, covariance) instead."
        )
    if is_a(model, "MixedLM"):  # the others are ratios of variances, which are far from normal
        k = model.k_fe
        return tuple(names[:k]), estimates[:k], covariance[:k, :k]
    if is_a(model, "OrderedModel"):
        estimates, covariance = _with_cut_points(estimates, covariance, model.k_levels - 1)
    return tuple(names), estimates, covariance


def _names(model: Any, k: int) -> list[Hashable]:
    names = list(getattr(getattr(model, "data", None), "param_names", None) or ())
    if len(names) == k:
        return names
    names = list(getattr(model, "exog_names", None) or ())[:k]
    return [*names, *range(len(names), k)]


def _with_cut_points(estimates: Floats, covariance: Floats, cuts: int) -> tuple[Floats, Floats]:
    """statsmodels holds the first cut point and the logs of the gaps. R's polr pools the cut points."""
    gaps = np.exp(estimates[len(estimates) - cuts + 1 :])
    jacobian = np.eye(len(estimates))
    jacobian[-cuts:, -cuts:] = np.tri(cuts) * np.append(1, gaps)
    cut_points = np.cumsum(np.append(estimates[-cuts], gaps))
    return np.append(estimates[:-cuts], cut_points), jacobian @ covariance @ jacobian.T


def _complete_df(result: Any, model: Any, rows: int | None) -> float:
    k = np.size(result.params)
    if is_a(model, "PHReg"):
        return float(np.count_nonzero(model.status == 1) - k)
    if is_a(model, "MixedLM"):  # the residual variance is a parameter too
        return float(len(model.endog) - k - 1)
    if getattr(result, "df_resid_inference", None) is not None:  # clusters less one
        return float(result.df_resid_inference)
    if is_a(model, "RegressionModel", "GLM") or is_constrained(result):
        return float(result.df_resid)
    return math.inf if rows is None else float(rows - k)


def _dropped(model: Any, data: Any) -> int:
    frame = getattr(data, "frame", None)
    if frame is not None and hasattr(frame, "columns"):
        return max(len(frame) - len(model.endog), 0)
    return len(getattr(data, "missing_row_idx", ()))


def _require_full_rank(result: Any) -> None:
    """statsmodels answers a singular design with arbitrary coefficients, and no error."""
    model = result.model
    if model.exog is None or is_constrained(result):
        return
    x = np.array(model.exog, dtype=float).T
    k, n = x.shape
    if k > n or not np.isfinite(x).all():
        raise InputError("Its design has missing values, or more terms than rows. Check the model's columns.")
    implied = is_a(model, "PHReg", "OrderedModel") and k < n  # the baseline stands for an intercept
    x = np.vstack([np.ones(n), x]) if implied else x
    solution = least_squares(x[None], np.zeros((1, n)), np.ones((1, n)), intercept=bool((x[0] == 1).all()))
    if solution.aliased.any():
        term = _names(model, k)[int(solution.aliased.argmax()) - implied]
        raise InputError(
            f"The term {listing([term])} is constant or follows from the terms before it, so it cannot be "
            "estimated. Drop a redundant term, or merge or remove a level that does not occur."
        )
    if not is_a(model, "RegressionModel", "GLM"):
        return
    rank = model.df_model + (1 if is_a(model, "GLM") else model.k_constant)
    if round(rank) < len(x) or np.linalg.cond(x) > 1 / _SINGULAR:
        raise InputError(
            "Its columns differ so much in size that statsmodels treats the design as singular. "
            "Centre and rescale the largest column, or give with_ a formula."
        )


def _doubts(result: Any, model: Any, covariance: Floats) -> tuple[str, ...]:
    if _separated(result):
        return (SEPARATED,)
    if is_a(model, "OLS", "WLS") and result.ssr <= (ROUNDING / 100) ** 2 * result.uncentered_tss:
        return (PERFECT_FIT,)
    fitted = getattr(result, "results_constrained", result)  # the outer result is a shell that took no step
    report = getattr(fitted, "mle_retvals", None) or {}
    converged = bool(np.all(getattr(fitted, "converged", True)) and np.all(report.get("converged", True)))
    if is_a(model, "PHReg"):  # it keeps no report, and an infinite hazard ratio shows only in its variance
        converged = not (np.sqrt(np.abs(covariance.diagonal())) * np.ptp(model.exog, axis=0) > _RUNAWAY).any()
    return () if converged else (NOT_CONVERGED,)


def _unlike_r(model: Any) -> tuple[str, ...]:
    """Formulas that statsmodels accepts, and reads in another way than R."""
    formula = getattr(model, "formula", None)
    if not isinstance(formula, str):
        return ()
    found: tuple[str, ...] = ()
    if any("^" in re.sub(r"\[.*?]|'.*?'|\".*?\"", "", name) for name in model.exog_names if "I(" in name):
        found += (_EXCLUSIVE_OR,)
    outcomes = model.endog_names
    if is_a(model, "GLM") and isinstance(outcomes, list) and all(name.endswith("]") for name in outcomes):
        found += (_FIRST_LEVEL,)
    return found


def _separated(result: Any) -> bool:
    result = getattr(result, "results_constrained", result)
    model: Any = getattr(result, "model", None)
    if (family := family_of(model)) is None:
        return False
    mu = np.asarray(result.predict())
    return is_separated(np.asarray(model.exog, dtype=float).T, np.asarray(model.endog), mu, kind(family))


def learned_constants(spec: Any) -> tuple[float, ...]:
    """The constants that the transformations of a patsy or formulaic formula learned from this imputation."""
    states = list(getattr(spec, "transform_state", {}).values())  # formulaic
    for factor in getattr(spec, "factor_infos", {}).values():  # patsy
        states += [vars(transform) for transform in factor.state.get("transforms", {}).values()]
    return tuple(_floats(states))


def _floats(state: Any) -> list[float]:
    if isinstance(state, dict):
        return _floats(list(state.values()))
    if isinstance(state, list | tuple) or (isinstance(state, np.ndarray) and state.ndim):
        return [value for part in state for value in _floats(part)]
    is_float = isinstance(state, float | np.floating | np.ndarray) and np.asarray(state).dtype.kind == "f"
    return [float(state)] if is_float and state == state else []
