"""Recognise a pair of numbers that is not an estimate and its variance."""

import dis
import re
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any

import numpy as np
from scipy import special

from ctimpute.errors import InputError, quoted
from ctimpute.kernels.arrays import Floats

_REMEDY = (
    "Return the estimate that the test is about, such as a difference or a log hazard ratio, and its variance; "
    "or return the fitted model, and test it with pool or D1."
)
IS_A_TEST = f"It is a test statistic with its p-value, which Rubin's rules cannot pool. {_REMEDY}"
_LIKE_A_TEST = (
    "The variances behave like p-values: they lie between 0 and 1, and fall steeply as the estimate grows. "
    f"If they are p-values, the pooled figures mean nothing. {_REMEDY}"
)
# Categorised, in lower case and with letters alone, of the other columns in a table of results.
_NO_VARIANCES = {
    "a standard error. Square it": r"se|sem|bse|secoef|stderr(or)?s?|standarderrors?|sd|std",
    "a p-value. Give the squared standard error": r"p|pval(ue)?s?|pr?[tz]",
    "a confidence limit. Give the squared standard error": r"(conf|ci)?(low|lower|high|upper)",
}
_NOT_SQUARED = (
    "The analysis reads .{} and squares nothing, so what it returns as a variance seems to be {}. Return the "
    "fitted model, or the estimate and its squared standard error, as in (fit.params, fit.bse**2)."
)
_ATTRIBUTES = {
    "a standard error": ("bse", "bse_fe", "sem", "stderr", "standard_errors_"),
    "a p-value": ("pvalue", "pvalues", "p_value"),
}
_GIVES_VARIANCES = re.compile(r"var|cov|square|pow|diag|outer|dot|mul")  # as part of a name
_UNDERFLOW = 60  # a chi-square statistic must be above this for 1 - cdf to round to zero
_ROUNDED_AWAY = (
    "The variance was computed as exactly 0 in {}, as the p-value of a large chi-square statistic is. "
    f"If it is a p-value, the pooled figures mean nothing. {_REMEDY}"
)
_MOST_CHI_SQUARE_DF = 200
_MOST_NUMERATOR_DF = 20
# From 4 degrees of freedom: with fewer, tail areas are simple fractions, which a variance can equal by chance.
_DF_GRID = np.rint(np.geomspace(4, 1e6, 30))
_LOOKED_AT = 3  # imputations: a match to nine digits in most of them is no accident


def require_variance_label(label: Any) -> None:
    """Refuse variances whose own label says that they are something else."""
    letters = re.sub(r"[\W_]", "", label.lower()) if isinstance(label, str) else ""
    for meaning, pattern in _NO_VARIANCES.items():
        if re.fullmatch(pattern, letters):
            raise InputError(f"What should be the variance is labelled {quoted(label)}, so it is {meaning}.")


def doubts_of_function(function: Any) -> tuple[str, ...]:
    """No number shows that it is a standard error, but the function that returned it may."""
    code = getattr(function, "__code__", None)
    steps = [] if code is None else list(_instructions(code))
    names = {step.argval for step in steps if isinstance(step.argval, str)}
    multiplies = any(step.argrepr.rstrip("=") in ("*", "**", "@") for step in steps if step.opname == "BINARY_OP")
    if multiplies or any(map(_GIVES_VARIANCES.search, names)):
        return ()
    read = {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}
    found = [(name, meaning) for meaning, known in _ATTRIBUTES.items() for name in known if name in read]
    return (_NOT_SQUARED.format(*found[0]),) if found else ()


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def doubts_of_zero(estimate: Any, variance: Any) -> tuple[str, ...]:
    """A zero that is meant, for a quantity with no sampling error, is typed. One from NumPy was computed."""
    computed = isinstance(estimate, np.floating) and isinstance(variance, np.floating)
    return (_ROUNDED_AWAY,) if computed and variance == 0 and estimate > _UNDERFLOW else ()


def doubts_of_pairs(estimates: Floats, variances: Floats) -> list[str]:
    """Refuse statistics with their p-values, and doubt what only resembles them. Both are imputations by terms."""
    candidates = np.flatnonzero(((variances >= 0) & (variances <= 1)).all(axis=0))[:_LOOKED_AT]
    for statistics, p in zip(estimates.T[candidates], variances.T[candidates], strict=True):
        largest = np.argsort(-p)[:_LOOKED_AT]  # a p-value that was rounded to zero shows nothing
        matches = [_is_tail_area(statistics[i], p[i]) for i in largest if p[i] > 0]
        if 2 * sum(matches) > len(matches):
            raise InputError(f"Cannot pool the analyses. {IS_A_TEST}")
        if _moves_like_p(statistics, p):
            return [_LIKE_A_TEST]
    return []


def _is_tail_area(statistic: float, p: float) -> bool:
    if float(f"{p:.7g}") == p:  # typed, not computed
        return False
    with np.errstate(all="ignore"):
        # A p-value that was computed as 1 - cdf is wrong by up to the spacing of numbers near 1.
        return any(
            (np.abs(area - p) <= 1e-9 * min(p, 1 - p) + np.minimum(np.finfo(float).eps, area)).any()
            for area in _tail_areas(statistic, p)
        )


def _tail_areas(statistic: float, p: float) -> Iterator[Floats]:
    """The p-values that common tests give this statistic, at the whole degrees of freedom that come nearest to p."""
    size = abs(statistic)
    normal = special.ndtr(-size)
    yield np.array([normal, 2 * normal, 1 - normal])
    yield special.chdtrc(np.arange(1, _MOST_CHI_SQUARE_DF + 1), statistic)
    sides = np.array([1.0, 2.0, -1.0])  # the near tail, both tails, and the far tail
    yield _nearest(lambda df, side: (side < 0) + side * special.stdtr(df, -size), sides, p)
    yield _nearest(lambda df, k: special.fdtrc(k, df, statistic), np.arange(1.0, _MOST_NUMERATOR_DF + 1), p)
    # A correlation's square has the distribution Beta(1/2, df/2).
    yield _nearest(lambda df, a: special.betaincc(a, df / 2, size**2), np.array([0.5]), p)


def _nearest(area: Callable[[Floats, Floats], Floats], variants: Floats, p: float) -> Floats:
    """For each variant of a test, its areas at the whole degrees of freedom on either side of where it crosses p."""
    above = area(_DF_GRID[:, None], variants) > p
    step, variant = np.nonzero(above[:-1] != above[1:])
    low, high, starts_above, chosen = _DF_GRID[step], _DF_GRID[step + 1], above[step, variant], variants[variant]
    while (high - low > 1).any():
        middle = (low + high) // 2
        before = (area(middle, chosen) > p) == starts_above
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return np.append(area(low, chosen), area(high, chosen))


def _moves_like_p(statistics: Floats, p: Floats) -> bool:
    """For the tests that are left, such as Welch's or a rank test, and for a coefficient with its p-value."""
    size = np.abs(statistics)
    # A variance is much the same in each imputation, and that of a proportion is small.
    if len(p) < 5 or not 0 < 2 * p.min() < p.max() or np.ptp(size) == 0 or (size.max() <= 1 and p.max() < 0.01):
        return False
    z = -special.ndtri(p / 2)
    correlation = np.corrcoef(size, z)[0, 1]
    elasticity = (z.std() / z.mean()) / (size.std() / size.mean())
    proportional = correlation > 0.95 and 0.4 < elasticity < 2  # 1 for a z statistic, and 1/2 for a chi-square
    return bool(proportional or (abs(correlation) > 0.99 and statistics.var() > 100 * p.mean()))
