"""Rubin's rules, and the tests of several parameters that build on them. Imputations run along axis 0."""

import math
from typing import Any, NamedTuple

import numpy as np

from ctimpute.kernels.arrays import Floats

FEWEST_DF = 0.02  # below this a t quantile is past the range of a double, and comes back wrong


class PooledMoments(NamedTuple):
    """The pooled estimate with its within, between and total variance, and what follows from them."""

    estimate: Floats
    ubar: Floats
    b: Floats
    t: Floats
    df: Floats
    riv: Floats
    lam: Floats
    fmi: Floats


class FTest(NamedTuple):
    """A statistic to refer to an F distribution, and the relative increase in variance behind it."""

    statistic: float
    df2: float
    riv: float


def mean_and_deviations(values: Floats) -> tuple[Floats, Floats]:
    """The mean, and the deviations from it, which are exactly zero when all imputations agree."""
    shifted = values - values[0]
    centre = shifted.mean(axis=0)
    return values[0] + centre, shifted - centre


def moments(estimates: Floats, variances: Floats, dfcom: float | Floats) -> PooledMoments:
    """Pool m analyses: T = Ubar + (1 + 1/m) B; Rubin (1987), eqs. 3.1.2-3.1.10. A lone one needed no imputation."""
    m = len(estimates)
    estimate, deviations = mean_and_deviations(estimates)
    ubar = variances.mean(axis=0)
    b = (deviations**2).sum(axis=0) / max(m - 1, 1)
    added = (1 + 1 / m) * b
    t = ubar + added
    with np.errstate(divide="ignore", invalid="ignore"):
        riv = np.where(b > 0, added / ubar, 0.0)
        lam = np.where(b > 0, added / t, 0.0)
    # With no sampling variance there is none to estimate, and B alone has m - 1 degrees of freedom.
    df = np.where(lam == 1, m - 1.0, barnard_rubin(lam, m, dfcom)) if m > 1 else np.full(b.shape, dfcom)
    fmi = lam + (1 - lam) * 2 / (df + 3) * (m > 1)  # (r + 2 / (df + 3)) / (r + 1), also for infinite r
    return PooledMoments(estimate, ubar, b, t, df, riv, lam, fmi)


def barnard_rubin(lam: Floats, m: int, dfcom: float | Floats) -> Floats:
    """Degrees of freedom that never exceed the complete data's; Barnard and Rubin (1999)."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        observed = np.where(np.isinf(dfcom), np.inf, _shrunk(dfcom) * (1 - lam))
        return 1 / (lam**2 / (m - 1) + 1 / observed)


def jackknife_error(left_out: Floats) -> Floats:
    """The Monte Carlo error of a statistic, from its m values with one imputation left out."""
    m = len(left_out)
    return np.sqrt((m - 1) / m * (mean_and_deviations(left_out)[1] ** 2).sum(axis=0))


def wald_statistics(estimates: Floats, covariances: Floats) -> Floats:
    """Q' U^-1 Q for each imputation, solved on the correlation scale so that units do not matter."""
    scale = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    root = np.linalg.cholesky(covariances / scale[..., :, None] / scale[..., None, :])
    return (np.linalg.solve(root, (estimates / scale)[..., None]) ** 2).sum(axis=(-2, -1))


def d1(estimates: Floats, covariances: Floats, dfcom: float) -> FTest:
    """The multivariate Wald test of Q = 0; Li, Raghunathan and Rubin (1991).

    r = (1 + 1/m) tr(B Ubar^-1) / k and D1 = Qbar' Ubar^-1 Qbar / (k (1 + r)).
    """
    m, k = estimates.shape
    estimate, deviations = mean_and_deviations(estimates)
    ubar = covariances.mean(axis=0)
    riv = float((1 + 1 / m) * wald_statistics(deviations, ubar).sum() / ((m - 1) * k))
    statistic = float(wald_statistics(estimate, ubar)) / (k * (1 + riv))
    return FTest(statistic, _small_sample_df(riv, k, m, dfcom), riv)


def d2(chi_squares: Floats, k: int) -> FTest:
    """Pool m chi-square statistics on k degrees of freedom; Li, Meng, Raghunathan and Rubin (1991)."""
    m = len(chi_squares)
    riv = float((1 + 1 / m) * (mean_and_deviations(np.sqrt(chi_squares))[1] ** 2).sum() / (m - 1))
    statistic = (float(chi_squares.mean()) / k - (m + 1) / (m - 1) * riv) / (1 + riv)
    df2 = k ** (-3 / m) * (m - 1) * (1 + 1 / riv) ** 2 if riv else math.inf
    return FTest(statistic, df2, riv)


def d3(at_own: Floats, at_pooled: Floats, k: int) -> FTest:
    """Pool likelihood ratio statistics, taken at each fit's estimates and at the pooled ones.

    r = (m + 1) / (k (m - 1)) (dbar - dtilde) and D3 = dtilde / (k (1 + r)); Meng and Rubin (1992).
    """
    m = len(at_own)
    riv = float((m + 1) / (k * (m - 1)) * (at_own - at_pooled).mean())
    statistic = float(at_pooled.mean()) / (k * (1 + riv)) if riv > -1 else math.nan
    return FTest(statistic, _large_sample_df(riv, k, m), riv)


def limited_df(df: float, riv: float, dfcom: float) -> float:
    """A test's large-sample degrees of freedom, held below the complete data's by Barnard and Rubin's harmonic sum."""
    return 1 / (1 / df + (1 + riv) / _shrunk(dfcom))


def _shrunk(dfcom: float | Floats) -> Any:
    return (dfcom + 1) / (dfcom + 3) * dfcom


def _large_sample_df(riv: float, k: int, m: int) -> float:
    """Li, Raghunathan and Rubin (1991)."""
    t = k * (m - 1)
    if riv == 0:
        return math.inf
    if t > 4:
        return 4 + (t - 4) * (1 + (1 - 2 / t) / riv) ** 2
    return t * (1 + 1 / k) * (1 + 1 / riv) ** 2 / 2


def _small_sample_df(riv: float, k: int, m: int, dfcom: float) -> float:
    """Reiter (2007) where that expansion holds, and elsewhere Barnard and Rubin's harmonic sum."""
    if math.isinf(dfcom):
        return _large_sample_df(riv, k, m)
    t, complete = k * (m - 1), _shrunk(dfcom)
    if t >= 4:
        a = riv * t / (t - 2)
        c2, c4 = complete - 2 * (1 + a), complete - 4 * (1 + a)
        if c4 > 0:
            correction = a**2 * (
                c2 / ((1 + a) ** 2 * c4)
                + 8 * c2 / ((1 + a) * c4**2)
                + 4 / ((1 + a) * c4)
                + 4 / (c4 * c2)
                + 16 * c2 / c4**3
                + 8 / c4**2
            )
            if correction == 0:
                return 4 + c4
            return 4.0 if t == 4 else 4 + 1 / (1 / c4 + correction / (t - 4))
    return limited_df(_large_sample_df(riv, k, m), riv, dfcom)
