"""Read plain estimates with their variances or covariance matrix."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.analysis.fit import Analysis
from ctimpute.analysis.mistaken import doubts_of_zero, require_variance_label
from ctimpute.checks import as_numbers
from ctimpute.errors import InputError, listing
from ctimpute.kernels.arrays import Floats


def from_pair(estimates: Any, spread: Any) -> Analysis:
    estimates, spread = (pd.Series(each) if isinstance(each, Mapping) else each for each in (estimates, spread))
    if isinstance(spread, pd.Series):
        require_variance_label(spread.name)
    values = np.atleast_1d(as_numbers(estimates, "The estimates"))
    k = len(values)
    if values.ndim > 1 or k == 0:
        raise InputError(f"The estimates have shape {values.shape}. Return a number or a vector.")
    terms: tuple[Hashable, ...] = ("estimate",) if k == 1 else tuple(range(k))
    if isinstance(estimates, pd.Series):
        terms = tuple(estimates.index)
        spread = by_label(spread, estimates.index)
    elif isinstance(spread, pd.Series | pd.DataFrame) and len(spread) == k:
        terms = tuple(spread.index)
        spread = by_label(spread, spread.index)
    covariance = covariance_matrix(np.atleast_1d(as_numbers(spread, "The covariance")), k)
    return Analysis(terms, values, covariance, doubts=doubts_of_zero(estimates, spread))


def by_label(spread: Any, terms: pd.Index) -> Any:
    """Put labelled variances in the order of the estimates. A default index labels nothing."""
    if not isinstance(spread, pd.Series | pd.DataFrame):
        return spread
    for axis, labels in enumerate(spread.axes):
        if labels.equals(terms):
            continue
        if labels.is_unique and set(labels) == set(terms):
            spread = spread.take(labels.get_indexer(terms), axis=axis)
        elif not isinstance(labels, pd.RangeIndex):
            raise InputError(
                f"The estimates are of {listing(terms)}, but the covariance is of {listing(labels)}. "
                "Give both the same labels."
            )
    return spread


def covariance_matrix(spread: Floats, k: int) -> Floats:
    if spread.shape == (k,):
        return np.where(np.eye(k, dtype=bool), spread, np.nan)
    if spread.shape != (k, k):
        raise InputError(
            f"The covariance has shape {spread.shape}. For these estimates, return variances of shape "
            f"{(k,)} or a matrix of shape {(k, k)}."
        )
    scale = np.sqrt(np.abs(np.outer(spread.diagonal(), spread.diagonal())))
    if np.isfinite(spread).all() and (
        (np.abs(spread - spread.T) > 1e-4 * scale).any() or (np.abs(spread) > 1.0001 * scale).any()
    ):
        raise InputError(
            "The matrix is no covariance matrix: it is not symmetric, or it implies a correlation above 1."
        )
    return spread
