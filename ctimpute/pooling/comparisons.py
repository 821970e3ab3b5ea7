"""Test several terms at once, by comparing a model with one nested in it."""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ctimpute.analysis.mira import Mira, as_mira, require_several
from ctimpute.display import as_html, as_text
from ctimpute.errors import InputError, listing, warn
from ctimpute.kernels import rubin
from ctimpute.kernels.arrays import Floats
from ctimpute.pooling.likelihood import deviances, null_deviances
from ctimpute.pooling.nesting import Hypothesis, hypothesis
from ctimpute.pooling.pool import complete_df

_NEGATIVE_RIV = -0.1  # nearer zero it is the noise of a small true value, and barely moves the statistic


@dataclass(frozen=True, repr=False)
class Comparison:
    """An F test that `terms`, or `df1` combinations of them, are all zero.

    `riv` is their mean relative increase in variance."""

    method: str
    terms: tuple[Hashable, ...]
    m: int
    statistic: float
    df1: int
    df2: float
    p_value: float
    riv: float
    notes: tuple[str, ...] = ()

    def summary(self) -> pd.DataFrame:
        """The test as a table of one row."""
        names = ("statistic", "df1", "df2", "p_value", "riv")
        return pd.DataFrame({name: getattr(self, name) for name in names}, index=[self.method])

    def __repr__(self) -> str:
        return as_text(self._title(), self.summary(), self.notes)

    def _repr_html_(self) -> str:
        return as_html(self._title(), self.summary(), self.notes)

    def _title(self) -> str:
        return f"Test of {listing(self.terms)} over {self.m} imputations"


def D1(fit1: Any, fit0: Any = None, *, dfcom: float | None = None) -> Comparison:
    """The multivariate Wald test of the terms that `fit1` has and `fit0` lacks. The usual choice.

    Without `fit0`, every slope is tested, and no intercept, cut point or dispersion.
    `dfcom` is as in `pool`.
    """
    full, _, tested = _models(fit1, fit0)
    with _invertible():
        test = rubin.d1(*_part(full, tested), float(complete_df(full, dfcom)[tested.positions].min()))
    if test.df2 == 4:
        note = "With so few imputations df2 is at its floor of 4, and the test is conservative. Raise m."
        return _result("D1", full, tested, test, note)
    return _result("D1", full, tested, test)


def D2(fit1: Any, fit0: Any = None) -> Comparison:
    """The same hypothesis as `D1`, from each imputation's Wald statistic alone. It is less reliable."""
    full, _, tested = _models(fit1, fit0)
    with _invertible():
        test = rubin.d2(rubin.wald_statistics(*_part(full, tested)), tested.df)
    if any(fit.term_df is not None for fit in full._fits):  # D2 assumes a large sample, and clusters may be few
        dfcom = float(complete_df(full, None)[tested.positions].min())
        test = test._replace(df2=rubin.limited_df(test.df2, test.riv, dfcom))
    return _result("D2", full, tested, test)


def D3(fit1: Any, fit0: Any = None) -> Comparison:
    """The same hypothesis as `D1`, by the pooled likelihood ratio."""
    full, reduced, tested = _models(fit1, fit0)
    at_own, at_pooled = deviances(full, reduced)
    null_at_own, null_at_pooled = (
        null_deviances(full, tested.positions) if reduced is None else deviances(reduced, full)
    )
    test = rubin.d3(null_at_own - at_own, null_at_pooled - at_pooled, tested.df)
    if not math.isfinite(test.statistic):
        raise InputError(
            "D3 is undefined here, because the likelihood at the pooled estimates is far from that of the "
            "separate fits. Use D1."
        )
    if test.riv >= _NEGATIVE_RIV:
        return _result("D3", full, tested, test)
    note = "D3 estimates a negative increase in variance, which inflates it. Use D1, or more imputations."
    warn(note)
    return _result("D3", full, tested, test, note)


def _models(fit1: Any, fit0: Any) -> tuple[Mira, Mira | None, Hypothesis]:
    full, reduced = as_mira(fit1, "fit1"), None if fit0 is None else as_mira(fit0, "fit0")
    require_several(full.m)
    return full, reduced, hypothesis(full, reduced)


def _part(mira: Mira, tested: Hypothesis) -> tuple[Floats, Floats]:
    estimates, covariances = mira._stacked()
    covariances = covariances[:, tested.positions][:, :, tested.positions]
    if np.isnan(covariances).any():
        raise InputError(
            "A test of several terms needs their covariances, but the analyses gave only variances. "
            "Return the whole covariance matrix from the analysis."
        )
    weights = tested.weights
    return estimates[:, tested.positions] @ weights.T, weights @ covariances @ weights.T


@contextmanager
def _invertible() -> Iterator[None]:
    try:
        with np.errstate(divide="raise", invalid="raise"):
            yield
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError("The covariance matrix of the tested terms is singular. Drop any redundant term.") from None


def _result(method: str, full: Mira, tested: Hypothesis, test: rubin.FTest, *notes: str) -> Comparison:
    k, statistic = tested.df, max(test.statistic, 0.0)  # D2 and D3 can fall below zero
    # Beyond 1e9 the F function loses its digits, and the chi-square limit takes over.
    p_value = special.chdtrc(k, k * statistic) if test.df2 > 1e9 else special.fdtrc(k, test.df2, statistic)
    terms = tuple(full.terms[position] for position in tested.positions)
    return Comparison(
        method,
        terms,
        full.m,
        test.statistic,
        k,
        test.df2,
        float(p_value),
        test.riv,
        (*full.notes, *tested.notes, *notes),
    )
