"""Read a fitted lifelines regression."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.analysis.clusters import grouping, term_df
from ctimpute.analysis.equations import Equation, is_a
from ctimpute.analysis.fit import CENSORING_FLAG, Analysis
from ctimpute.analysis.pairs import by_label, covariance_matrix
from ctimpute.analysis.statsmodels_results import learned_constants
from ctimpute.checks import as_numbers
from ctimpute.errors import InputError
from ctimpute.kernels.arrays import Floats

_ALL_EVENTS = (
    "The survival model found no censored row in {}. lifelines takes every status but 0 as an event, where R reads "
    "1 and 2 as censored and event. Code the status as 0 and 1, or leave event_col out if nobody was censored."
)
_SEVERAL_EVENTS = (
    "The survival model's status holds values other than 0 and 1 in {}, and lifelines takes all but 0 as the event. "
    "Name the event, as in d.assign(event=d['status'] == 2)."
)
# The parameter that covariates shift, in the models whose other parameters are shapes and spreads.
_LOCATIONS = {
    "WeibullAFTFitter": "lambda_",
    "LogNormalAFTFitter": "mu_",
    "LogLogisticAFTFitter": "alpha_",
    "GeneralizedGammaRegressionFitter": "mu_",
}


def is_lifelines(result: Any) -> bool:
    return any(base.__module__.startswith("lifelines.") for base in type(result).__mro__)


def from_lifelines(fitter: Any, frame: Callable[[], pd.DataFrame] | None) -> Analysis:
    """A fitter keeps no copy of its data. `frame` gives the completed data, from which its own were derived."""
    try:
        estimates, covariance = fitter.params_, fitter.variance_matrix_
        errors, observed = fitter.standard_errors_, np.asarray(fitter.event_observed)
    except AttributeError:
        raise InputError(
            f"This {type(fitter).__name__} has no regression coefficients. Return a fitted regression model, "
            "or the estimate that you want and its variance."
        ) from None
    labels = estimates.index
    matrix = as_numbers(covariance, "The covariance")
    if isinstance(covariance, pd.DataFrame) and set(covariance.index) == set(labels):
        matrix = as_numbers(by_label(covariance, labels), "The covariance")
    variances = errors[labels].to_numpy() ** 2
    if not np.allclose(matrix.diagonal(), variances, rtol=1e-8, atol=0):
        # With robust errors or clusters, variance_matrix_ is still the model-based one.
        matrix = covariance_matrix(variances, len(labels))
    terms = tuple(":".join(map(str, label)) if isinstance(label, tuple) else label for label in labels)
    information = np.count_nonzero(observed) if type(fitter).__name__.startswith("Cox") else len(observed)
    dfcom = float(information - len(terms))
    rows = None if frame is None else _fitted_rows(fitter, frame())
    specifications = getattr(getattr(fitter, "regressors", None), "mappings", {}).values()
    return Analysis(
        terms,
        as_numbers(estimates, "The estimates"),
        matrix,
        dfcom,
        rows=len(observed),
        doubts=_status_doubts(fitter, observed, rows),
        bases=tuple(constant for one in specifications for constant in learned_constants(one)),
        nuisance=tuple(term for term, label in zip(terms, labels, strict=True) if not _is_slope(fitter, label)),
        term_df=_cluster_df(fitter, rows, dfcom),
        model=type(fitter).__name__,
    )


def _is_slope(fitter: Any, label: Hashable) -> bool:
    if not isinstance(label, tuple):
        return True
    parameter, covariate = label
    location = next((name for model, name in _LOCATIONS.items() if is_a(fitter, model)), parameter)
    return bool(parameter == location and covariate != "Intercept")


def _fitted_rows(fitter: Any, frame: pd.DataFrame) -> pd.DataFrame | None:
    """The rows of the frame in the fitter's order, if their labels and durations show them to be its own."""
    durations = getattr(fitter, "durations", None)
    if not isinstance(durations, pd.Series) or not frame.index.is_unique or fitter.duration_col not in frame:
        return None
    if durations.index.nlevels != frame.index.nlevels or not durations.index.isin(frame.index).all():
        return None
    rows = frame.loc[durations.index]
    return rows if rows[fitter.duration_col].tolist() == durations.tolist() else None


def _status_doubts(fitter: Any, observed: np.ndarray, rows: pd.DataFrame | None) -> tuple[str, ...]:
    name = getattr(fitter, "event_col", None)
    if name is None:
        return ()
    if rows is None or name not in rows or (rows[name] != 0).tolist() != observed.astype(bool).tolist():
        return (_ALL_EVENTS,) if observed.all() else ()  # the column that the fitter saw is out of sight
    if not rows[name].isin((0, 1, False, True)).all():
        return (_ALL_EVENTS if observed.all() else _SEVERAL_EVENTS,)
    return (CENSORING_FLAG,) if name == "CNSR" else ()


def _cluster_df(fitter: Any, rows: pd.DataFrame | None, dfcom: float) -> Floats | None:
    """Without its rows, which terms are constant within clusters is unknown, and each has clusters less one."""
    labels = getattr(fitter, "_clusters", None) if getattr(fitter, "cluster_col", None) is not None else None
    if labels is None:
        return None
    k, equations = len(fitter.params_), []
    if rows is not None:
        with suppress(Exception):  # the function changed the columns before it fitted them
            x = fitter.regressors.transform_df(rows)["beta_"][fitter.params_.index].to_numpy(float)
            equations = [Equation(0, x, has_baseline=True)] if len(x) == len(rows) and np.isfinite(x).all() else []
    return term_df(equations, [grouping(labels, robust=True)], k, dfcom)
