"""The entrances to Rubin's rules."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ctimpute.analysis.fit import require_usable
from ctimpute.analysis.mira import Fits, Mira, as_mira, require_several
from ctimpute.analysis.mistaken import doubts_of_pairs, require_variance_label
from ctimpute.checks import as_numbers, is_number
from ctimpute.errors import InputError, listing, quoted, warn
from ctimpute.kernels.arrays import ArrayLike, Floats
from ctimpute.pooling.mipo import Mipo, Repeats

ByImputation: TypeAlias = ArrayLike | Mapping[Any, float]


def pool(fits: Fits, *, dfcom: float | None = None) -> Mipo:
    """Combine repeated analyses by Rubin's rules.

    Args:
        fits: The result of `Mids.with_`, or a list with one result for each imputation: a statsmodels result, a
            lifelines fitter or `(estimates, covariance)`.
        dfcom: The degrees of freedom that the analysis would have on complete data. By default they are read from
            the model, and are infinite for plain pairs.

    Returns:
        The pooled estimates. Their `summary()` has the intervals and p-values.

    Examples:
        >>> data = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6, 7, 8], "y": [2, None, 3, 6, 5, None, 9, 8]})
        >>> pooled = ct.pool(ct.mice(data, method="norm", seed=1).with_("y ~ x"))
        >>> pooled.terms, pooled.m, pooled.dfcom
        (('Intercept', 'x'), 5, 6.0)

    References:
        Rubin (1987), Multiple Imputation for Nonresponse in Surveys, chapter 3.
        Barnard and Rubin (1999), Biometrika 86, 948-955.
    """
    mira = as_mira(fits, "fits")
    require_several(mira.m)
    repeats = Repeats(mira.record.estimates, mira.record.covariances, complete_df(mira, dfcom))
    return Mipo(mira.terms, repeats, mira.notes)


def pool_scalar(estimates: ByImputation, variances: ByImputation, *, dfcom: float = math.inf) -> Mipo:
    """Combine m estimates of one quantity by Rubin's rules.

    Args:
        estimates: Its estimate in each imputation.
        variances: The squared standard errors. Two Series or dicts are matched by their labels.
        dfcom: The degrees of freedom without missing data.

    Returns:
        The pooled result, whose one term is called `estimate`.

    Examples:
        >>> ct.pool_scalar([1, 2, 3], [1, 1, 1]).pooled.loc["estimate", ["ubar", "b", "t"]].round(3).tolist()
        [1.0, 1.0, 2.333]

    References:
        Barnard and Rubin (1999), Biometrika 86, 948-955.
    """
    estimates, variances = (pd.Series(each) if isinstance(each, Mapping) else each for each in (estimates, variances))
    if isinstance(variances, pd.Series):
        require_variance_label(variances.name)
        variances = _matched(variances, estimates.index) if isinstance(estimates, pd.Series) else variances
    estimates, variances = as_numbers(estimates, "estimates"), as_numbers(variances, "variances")
    if estimates.ndim != 1 or variances.shape != estimates.shape:
        raise InputError(
            "estimates and variances must each hold one number for each imputation, but their shapes are "
            f"{estimates.shape} and {variances.shape}. For several quantities, use pool."
        )
    pooled = combine(estimates[:, None], variances[:, None, None], ["estimate"], dfcom)
    if doubts := doubts_of_pairs(estimates[:, None], variances[:, None]):
        warn(" ".join(doubts))
    return replace(pooled, notes=tuple(doubts))


def _matched(variances: pd.Series, imputations: pd.Index) -> pd.Series:
    """The variances in the order of the estimates. An index that only counts the rows labels nothing."""
    labels = variances.index
    if len(labels) == len(imputations) and labels.is_unique and set(labels) == set(imputations):
        return variances.take(labels.get_indexer(imputations))
    if labels.equals(imputations) or any(one.equals(pd.RangeIndex(len(one))) for one in (labels, imputations)):
        return variances
    raise InputError(
        f"estimates is labelled {listing(imputations)}, but variances {listing(labels)}. Give both the same labels."
    )


def combine(estimates: Floats, covariances: Floats, terms: Sequence[Hashable], dfcom: float) -> Mipo:
    """Pool estimates (m, k) with their covariances (m, k, k), which may be zero."""
    estimates, covariances = np.array(estimates, dtype=float), np.array(covariances, dtype=float)
    m, k = len(estimates), len(terms)
    require_several(m)
    if estimates.shape != (m, k) or covariances.shape != (m, k, k) or len(set(terms)) < k:
        raise InputError(
            f"The terms {listing(terms)} must differ, and need estimates of shape {(m, k)} and covariances "
            f"of shape {(m, k, k)}, not {estimates.shape} and {covariances.shape}."
        )
    require_usable(estimates, covariances, list(terms))
    return Mipo(tuple(terms), Repeats(estimates, covariances, _checked_df(dfcom)))


def complete_df(mira: Mira, dfcom: float | None) -> Floats:
    """By term, the user's complete-data degrees of freedom, or else the model's."""
    if dfcom is not None:
        return np.full(len(mira.terms), _checked_df(dfcom))
    each = [np.full(len(mira.terms), fit.dfcom if fit.term_df is None else fit.term_df) for fit in mira.record.fits]
    return np.min(each, axis=0).clip(min=1.0)


def _checked_df(dfcom: Any) -> float:
    if not is_number(dfcom) or not dfcom > 0:
        raise InputError(
            f"dfcom must be a positive number, such as rows minus parameters or math.inf, not {quoted(dfcom)}."
        )
    return float(dfcom)
