"""Test several terms at once, by comparing a model with one nested in it."""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ctimpute.analysis.mira import Fits, Mira, as_mira, require_several
from ctimpute.display import Tabled
from ctimpute.errors import InputError, listing, warn
from ctimpute.kernels import rubin
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.monte_carlo import FAR, jackknife_margins
from ctimpute.pooling.cautions import seed_cautions
from ctimpute.pooling.likelihood import deviances, null_deviances
from ctimpute.pooling.mipo import ONLY_VARIANCES
from ctimpute.pooling.nesting import Hypothesis, hypothesis
from ctimpute.pooling.pool import complete_df

_NEGATIVE_RIV = -0.1  # nearer zero it is the noise of a small true value, and barely moves the statistic
_ALPHA = 0.05  # the level at which a note says that the seed could decide the test
_CLEARLY_NULL = 0.5  # a p above it needs no jackknife
_MOST_DF = 1e9  # beyond it the F function loses its digits, and the chi-square limit takes over


@dataclass(frozen=True, repr=False)
class Comparison(Tabled):
    """An F test that `terms`, or `df1` combinations of them, are all zero.

    Attributes:
        method: "D1", "D2" or "D3".
        riv: The terms' mean relative increase in variance due to the missing data.
        notes: Whatever was dropped or doubtful in the analyses or the test, and whether Monte Carlo error could
            move p across 0.05.
    """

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
        """The test as a table of one row.

        Returns:
            `statistic`, `df1`, `df2`, `p_value` and `riv`, under the name of the method.

        Examples:
            >>> ct.D1([({"dose": slope}, 1.0) for slope in (1, 2, 3)]).summary()["statistic"].round(3).to_dict()
            {'D1': 1.714}
        """
        names = ("statistic", "df1", "df2", "p_value", "riv")
        return pd.DataFrame({name: getattr(self, name) for name in names}, index=[self.method])

    def _shown(self) -> tuple[str, pd.DataFrame, tuple[str, ...]]:
        return self.headline(), self.summary(), self.notes

    def headline(self) -> str:
        return f"Test of {listing(self.terms)} over {self.m} imputations"


def D1(fit1: Fits, fit0: Fits | None = None, *, dfcom: float | None = None) -> Comparison:
    """The multivariate Wald test of the terms that `fit1` has and `fit0` lacks. The usual choice.

    Args:
        fit1: The larger model: the result of `Mids.with_`, or a list with one fit for each imputation.
        fit0: The smaller model, fitted to the same imputations. Without it every slope is tested, and no
            intercept, cut point or dispersion.
        dfcom: The complete-data degrees of freedom, as in `pool`.

    Returns:
        An F test: `statistic`, `df1`, `df2` and `p_value`.

    Examples:
        >>> data = pd.DataFrame({"arm": list("abc") * 4, "y": [1, 4, 9, 2, 5, None, 0, 6, 8, 1, None, 10]})
        >>> test = ct.D1(ct.mice(data, method="norm", m=20, seed=1).with_("y ~ arm"))
        >>> test.terms, test.df1, test.p_value < 0.05
        (('arm[T.b]', 'arm[T.c]'), 2, True)

    References:
        Li, Raghunathan and Rubin (1991), Journal of the American Statistical Association 86, 1065-1073.
        Reiter (2007), Biometrika 94, 502-508.
    """
    full, _, tested = _models(fit1, fit0)
    (estimates, covariances), df = _part(full, tested), float(complete_df(full, dfcom)[tested.positions].min())
    with _invertible():
        test, notes = _tested(lambda some: rubin.d1(estimates[some], covariances[some], df), full.m, tested.df)
    if test.df2 == 4:
        notes.insert(0, "With so few imputations df2 is at its floor of 4, and the test is conservative. Raise m.")
    return _result("D1", full, tested, test, *notes)


def D2(fit1: Fits, fit0: Fits | None = None) -> Comparison:
    """The same hypothesis as `D1`, from each imputation's Wald statistic alone. It is less reliable.

    Args:
        fit1: The larger model: the result of `Mids.with_`, or a list with one fit for each imputation.
        fit0: The smaller model, fitted to the same imputations. Without it every slope is tested, and no
            intercept, cut point or dispersion.

    Returns:
        An F test: `statistic`, `df1`, `df2` and `p_value`.

    Examples:
        >>> data = pd.DataFrame({"arm": list("abc") * 4, "y": [1, 4, 9, 2, 5, None, 0, 6, 8, 1, None, 10]})
        >>> test = ct.D2(ct.mice(data, method="norm", m=20, seed=1).with_("y ~ arm"))
        >>> test.terms, test.df1, test.p_value < 0.05
        (('arm[T.b]', 'arm[T.c]'), 2, True)

    References:
        Li, Meng, Raghunathan and Rubin (1991), Statistica Sinica 1, 65-92.
    """
    full, _, tested = _models(fit1, fit0)
    with _invertible():
        statistics = rubin.wald_statistics(*_part(full, tested))
    clustered = any(fit.term_df is not None for fit in full.record.fits)
    dfcom = float(complete_df(full, None)[tested.positions].min())

    def pooled(some: Ints) -> rubin.FTest:
        test = rubin.d2(statistics[some], tested.df)  # it assumes a large sample, and clusters may be few
        return test._replace(df2=rubin.limited_df(test.df2, test.riv, dfcom)) if clustered else test

    test, notes = _tested(pooled, full.m, tested.df)
    return _result("D2", full, tested, test, *notes)


def D3(fit1: Fits, fit0: Fits | None = None) -> Comparison:
    """The same hypothesis as `D1`, by the pooled likelihood ratio.

    Args:
        fit1: The larger model: the result of `Mids.with_`, or a list with one fit for each imputation.
        fit0: The smaller model, fitted to the same imputations. Without it every slope is tested, and no
            intercept, cut point or dispersion.

    Returns:
        An F test: `statistic`, `df1`, `df2` and `p_value`.

    Examples:
        >>> data = pd.DataFrame({"arm": list("abc") * 4, "y": [1, 4, 9, 2, 5, None, 0, 6, 8, 1, None, 10]})
        >>> test = ct.D3(ct.mice(data, method="norm", m=20, seed=1).with_("y ~ arm"))
        >>> test.terms, test.df1, test.p_value < 0.05
        (('arm[T.b]', 'arm[T.c]'), 2, True)

    References:
        Meng and Rubin (1992), Biometrika 79, 103-111.
    """
    full, reduced, tested = _models(fit1, fit0)
    at_own, at_pooled = deviances(full, reduced)
    null_at_own, null_at_pooled = (
        null_deviances(full, tested.positions) if reduced is None else deviances(reduced, full)
    )
    own, pooled = null_at_own - at_own, null_at_pooled - at_pooled
    test, notes = _tested(lambda some: rubin.d3(own[some], pooled[some], tested.df), full.m, tested.df)
    if not math.isfinite(test.statistic):
        raise InputError(
            "D3 is undefined here, because the likelihood at the pooled estimates is far from that of the "
            "separate fits. Use D1."
        )
    if test.riv >= _NEGATIVE_RIV:
        return _result("D3", full, tested, test, *notes)
    note = "D3 estimates a negative increase in variance, which inflates it. Use D1, or more imputations."
    warn(note)
    return _result("D3", full, tested, test, note, *notes)


def _tested(pooled: Callable[[Ints], rubin.FTest], m: int, k: int) -> tuple[rubin.FTest, list[str]]:
    """The test of k terms on all m imputations, and a note if the seed could decide it."""
    test = pooled(np.arange(m))
    near = test.riv and FAR * _ALPHA < _p_value(test, k) < _CLEARLY_NULL
    return test, seed_cautions(jackknife_margins(pooled, m, k, _ALPHA)) if near else []


def _models(fit1: Fits, fit0: Fits | None) -> tuple[Mira, Mira | None, Hypothesis]:
    full, reduced = as_mira(fit1, "fit1"), None if fit0 is None else as_mira(fit0, "fit0")
    require_several(full.m)
    return full, reduced, hypothesis(full, reduced)


def _part(mira: Mira, tested: Hypothesis) -> tuple[Floats, Floats]:
    covariances, weights = mira.record.covariances[:, tested.positions][:, :, tested.positions], tested.weights
    if np.isnan(covariances).any():
        raise InputError(ONLY_VARIANCES.format("test"))
    return mira.record.estimates[:, tested.positions] @ weights.T, weights @ covariances @ weights.T


@contextmanager
def _invertible() -> Iterator[None]:
    try:
        with np.errstate(divide="raise", invalid="raise"):
            yield
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError("The covariance matrix of the tested terms is singular. Drop any redundant term.") from None


def _p_value(test: rubin.FTest, k: int) -> float:
    statistic = max(test.statistic, 0.0)  # D2 and D3 can fall below zero
    return float(special.chdtrc(k, k * statistic) if test.df2 > _MOST_DF else special.fdtrc(k, test.df2, statistic))


def _result(method: str, full: Mira, tested: Hypothesis, test: rubin.FTest, *notes: str) -> Comparison:
    k, p_value = tested.df, _p_value(test, tested.df)
    terms = tuple(full.terms[position] for position in tested.positions)
    notes = (*full.notes, *tested.notes, *notes)
    return Comparison(method, terms, full.m, test.statistic, k, test.df2, p_value, test.riv, notes)
