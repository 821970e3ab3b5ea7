"""One analysis of one completed data set, reduced to what pooling needs."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctimpute.display import which
from ctimpute.errors import InputError, counted, listing
from ctimpute.kernels.arrays import Bools, Floats

NOT_CONVERGED = "The fit did not converge in {}, so its estimates cannot be trusted. Simplify the model."
SEPARATED = (
    "The predictors separate the outcome in {}: some estimates are infinite in truth, and their pooled "
    "figures mean nothing. Merge sparse levels, or drop the term with the huge standard error."
)
PERFECT_FIT = (
    "The model fits perfectly in {}, so its standard errors are rounding error. "
    "Check whether the outcome is constant, or is computed from the predictors."
)
CENSORING_FLAG = (
    "The survival model took CNSR as its event in {}, but in ADaM data CNSR is 1 for a patient who was censored. "
    "Give it an event column instead: d.assign(event=d['CNSR'] == 0)."
)


@dataclass(frozen=True, eq=False)
class Analysis:
    terms: tuple[Hashable, ...]
    estimates: Floats
    covariance: Floats  # NaN off the diagonal when only variances are known
    dfcom: float = math.inf
    rows: int | None = None  # that the fit used
    dropped: int = 0  # rows left out for missing values
    doubts: tuple[str, ...] = ()  # sentences, with a gap for the imputations concerned
    r_squared: tuple[float, float] | None = None  # plain and adjusted
    bases: tuple[float, ...] = ()  # a fingerprint of columns that are built from the data's own spread
    nuisance: tuple[Hashable, ...] | None = None  # the terms that are no slopes, if a function's model shows them
    term_df: Floats | None = None  # in a clustered model, each term's own `dfcom`
    model: str = ""  # the kind of model, where a function fitted one


def aligned(fits: Sequence[Analysis]) -> tuple[Analysis, ...]:
    """The fits with their terms in one order. Refuses fits that do not estimate the same terms."""
    terms = fits[0].terms
    if all(fit.terms == terms for fit in fits):
        return tuple(fits)
    every = dict.fromkeys(term for fit in fits for term in fit.terms)
    if uneven := [term for term in every if any(term not in fit.terms for fit in fits)]:
        lacking = [i for i, fit in enumerate(fits) if uneven[0] not in fit.terms]
        raise InputError(
            f"The analyses differ in the terms {listing(uneven)}: {listing(uneven[:1])} is absent from "
            f"{which(lacking, len(fits))}. Fit the same model to each, and merge any level that is too rare "
            "to occur in all of them."
        )
    return tuple(_reordered(fit, terms) for fit in fits)


def _reordered(fit: Analysis, terms: tuple[Hashable, ...]) -> Analysis:
    order = [fit.terms.index(term) for term in terms]
    covariance, term_df = fit.covariance[np.ix_(order, order)], None if fit.term_df is None else fit.term_df[order]
    return replace(fit, terms=terms, estimates=fit.estimates[order], covariance=covariance, term_df=term_df)


def require_usable(estimates: Floats, covariances: Floats, terms: Sequence[Hashable]) -> None:
    """Refuse estimates (m, k) and covariances (m, k, k) that would pool into nonsense."""
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    _refuse(~np.isfinite(estimates), terms, "estimate is missing or infinite")
    _refuse(~np.isfinite(variances), terms, "variance is missing or infinite")
    _refuse(variances < 0, terms, "variance is negative")


def _refuse(bad: Bools, terms: Sequence[Hashable], problem: str) -> None:
    if bad.any():
        names = [terms[j] for j in np.flatnonzero(bad.any(axis=0)).tolist()]
        where = which(np.flatnonzero(bad.any(axis=1)).tolist(), len(bad))
        raise InputError(
            f"For {listing(names)}, the {problem} in {where}. "
            "Look at that analysis: its data may still have missing values, or too few rows for the model."
        )


def concerns(fits: Sequence[Analysis], blanks: str = "") -> list[str]:
    """What the user must hear before trusting the pooled figures. `blanks` explains rows that were left out."""
    m = len(fits)
    found = [
        doubt.format(which([i for i, fit in enumerate(fits) if doubt in fit.doubts], m))
        for doubt in dict.fromkeys(doubt for fit in fits for doubt in fit.doubts)
    ]
    if dropped := [i for i, fit in enumerate(fits) if fit.dropped]:
        found.append(
            f"The analysis left out {_span([fits[i].dropped for i in dropped])} with missing values in "
            f"{which(dropped, m)}. {blanks or 'Impute every column of the model to use all rows.'}"
        )
    if len(rows := {fit.rows for fit in fits if fit.rows is not None}) > 1:
        found.append(
            f"The analyses use different rows ({_span(list(rows))}), so who is analysed depends on "
            "imputed values. The smallest complete-data degrees of freedom apply."
        )
    if len({fit.bases for fit in fits}) > 1:
        found.append(
            "The model centres, scales or builds a spline or polynomial from each imputation's own data, so "
            "its coefficients mean something different in each. Fix the knots or constants, or give with_ a "
            "formula, which shares one basis."
        )
    if len(models := dict.fromkeys(fit.model for fit in fits if fit.model)) > 1:
        found.append(f"The analyses are different kinds of model: {listing(models)}. Fit one kind to all.")
    return found


def _span(counts: list[int]) -> str:
    least, most = min(counts), max(counts)
    return counted(most, "row") if least == most else f"{least:,} to {counted(most, 'row')}"
