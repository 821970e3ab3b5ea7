"""Whether more imputations could reverse a test's verdict, and how many would settle it.

The answer that the imputations aim at is that of an endless number. Given m of them, the true variance between
imputations is (m - 1) B over a chi-square, and the true estimate is normal about the pooled one with 1 / m of that
variance; Rubin (1987), chapter 3.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ctimpute.kernels import rubin
from ctimpute.kernels.arrays import Floats, Ints

RISK = 0.025  # of a reversal, above which a verdict is unsettled: one side of a 95% Monte Carlo interval
ROUND_NUMBERS = np.array([10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000])
FAR = 0.02  # a p below this share of the level is settled, though a very small m leaves any variance possible
_ASSURANCE = 0.8  # the chance with which the m that is advised gives a settled verdict
_ENDLESS = 10**9
_MANY = 100  # imputations, enough to stand for an endless number in a test of several terms
_GROUPS = 10  # the most that a jackknife leaves out in turn
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class Margins(NamedTuple):
    """How far each test would clear its threshold with endless imputations: a mixture of normals, nodes by tests."""

    mean: Floats
    sd: Floats
    p_value: Floats  # from the m at hand
    alpha: float
    m: int

    def risk(self) -> Floats:
        """The chance that endless imputations give the other verdict."""
        with np.errstate(divide="ignore", invalid="ignore"):
            reversal = special.ndtr(np.where(self.p_value < self.alpha, -self.mean, self.mean) / self.sd)
        return _WEIGHTS @ np.where(self.sd > 0, np.nan_to_num(reversal), 0.0)

    def unsettled(self) -> Ints:
        return np.flatnonzero((self.risk() > RISK) & (self.p_value > FAR * self.alpha))

    def settling(self, tests: Ints) -> int | None:
        """The least round m at which a fresh run would probably settle each of these tests, if there is one."""
        mean, sd = np.abs(self.mean[:, tests]), self.sd[:, tests]
        for m in ROUND_NUMBERS[self.m < ROUND_NUMBERS]:
            bar, spread = -special.stdtrit(m - 1, RISK) * sd * np.sqrt(self.m / m), sd * np.sqrt(1 + self.m / m)
            clear = special.ndtr((mean - bar) / spread) + special.ndtr((-mean - bar) / spread)
            if (_WEIGHTS @ clear >= _ASSURANCE).all():
                return int(m)
        return None


def t_margins(estimates: Floats, variances: Floats, dfcom: float | Floats, alpha: float) -> Margins:
    """For two-sided tests by Rubin's rules: the absolute estimate, less half its interval. m is at least 2."""
    m, pooled = len(estimates), rubin.moments(estimates, variances, dfcom)
    with np.errstate(all="ignore"):
        factors = _variance_factors(m - 1)
        total = pooled.ubar + pooled.b * factors
        df = np.where(pooled.ubar > 0, rubin.barnard_rubin(1 - pooled.ubar / total, _ENDLESS, dfcom), np.inf)
        half = _critical(df, alpha) * np.sqrt(total)
        present = _critical(pooled.df, alpha)
        # The variances vary between imputations too, and often with the estimates.
        influence = np.sign(pooled.estimate) * estimates - present * variances / (2 * np.sqrt(pooled.t))
        spread = (rubin.mean_and_deviations(influence)[1] ** 2).sum(axis=0) / (m - 1)
        p_value = 2 * special.stdtr(pooled.df, -np.abs(pooled.estimate) / np.sqrt(pooled.t))
        return Margins(np.abs(pooled.estimate) - half, np.sqrt(spread * factors / m), p_value, alpha, m)


def jackknife_margins(test: Callable[[Ints], rubin.FTest], m: int, k: int, alpha: float) -> Margins:
    """For an F test of k terms, on the scale of its root. `test` pools the imputations at the positions given."""

    def margin(imputations: Ints) -> float:
        statistic, df2, _ = test(np.tile(imputations, copies))
        return float(np.sqrt(max(statistic, 0.0)) - np.sqrt(special.fdtri(k, min(df2, _ENDLESS), 1 - alpha)))

    every, groups, copies = np.arange(m), min(m, _GROUPS), -(-_MANY // m)
    left_out = np.array([margin(every[every % groups != group]) for group in range(groups)])
    sd = rubin.jackknife_error(left_out) * np.sqrt(_variance_factors(groups - 1))
    # Copies understate the variance between imputations, and the jackknife's correction of bias restores it.
    mean = groups * margin(every) - (groups - 1) * left_out.mean()
    statistic, df2, _ = test(every)
    p_value = special.fdtrc(k, min(df2, _ENDLESS), max(statistic, 0.0))
    return Margins(np.full(sd.shape, mean), sd, np.array([p_value]), alpha, m)


def _variance_factors(df: int) -> Floats:
    """A true variance over its estimate, at each node, as a column."""
    return df / special.chdtri(df, special.ndtr(_SCORES))[:, None]


def _critical(df: Floats, alpha: float) -> Floats:
    return -special.stdtrit(np.maximum(df, rubin.FEWEST_DF), alpha / 2)
