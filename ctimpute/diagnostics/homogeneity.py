"""Tests that groups share one covariance matrix (Jamshidian and Jalal 2010, Psychometrika 75, 649-674)."""

import numpy as np
from scipy import linalg, optimize, special

from ctimpute.kernels.arrays import Floats, Ints

_NEYMAN_TERMS = 4  # as in the paper
_TERMS_OF_LIMIT = 40  # of an infinite sum, whose weights fall as 1 / j^2


def hawkins_f(values: Floats, groups: Ints) -> Floats:
    """Each row's distance from its group's mean, on a scale that is F(p, n - g - p) for normal data.

    Hawkins (1981). The pooled covariance matrix must have full rank.
    """
    (n, p), sizes = values.shape, np.bincount(groups)
    basis, _ = linalg.qr(within_groups(values, groups), mode="economic")
    # The share of the pooled scatter, in the row's direction, that goes when the row is left out.
    share = (basis**2).sum(axis=1) * (sizes / (sizes - 1))[groups]
    return (n - len(sizes) - p) / p * share / np.maximum(1 - share, np.finfo(float).eps)


def within_groups(values: Floats, groups: Ints) -> Floats:
    """The rows less their group's mean."""
    return values - group_means(values, groups)[groups]


def group_means(values: Floats, groups: Ints) -> Floats:
    """Groups by columns."""
    return np.column_stack([np.bincount(groups, column) for column in values.T]) / np.bincount(groups)[:, None]


def neyman_statistic(uniforms: Floats) -> Floats:
    """Neyman's smooth statistic for uniformity along the last axis, from four Legendre polynomials."""
    terms = (
        (2 * degree + 1) * special.eval_legendre(degree, 2 * uniforms - 1).sum(axis=-1) ** 2
        for degree in range(1, _NEYMAN_TERMS + 1)
    )
    return np.asarray(sum(terms)) / uniforms.shape[-1]


def neyman_null(size: int, replications: int, rng: np.random.Generator) -> Floats:
    """Draws of Neyman's statistic for a uniform sample of this size."""
    batches = np.array_split(np.arange(replications), 1 + size * replications // 1_000_000)
    return np.concatenate([neyman_statistic(rng.random((len(batch), size))) for batch in batches])


def hawkins_test(f: Floats, groups: Ints, p: int, nulls: dict[int, Floats]) -> tuple[float, float]:
    """Fisher's combination of each group's Neyman test, and its p-value on 2g degrees of freedom.

    `nulls` has simulated statistics for the group sizes at which the chi-squared limit is not trusted.
    """
    sizes = np.bincount(groups)
    uniforms = special.fdtrc(p, len(f) - len(sizes) - p, f)
    total = 0.0
    for group, size in enumerate(sizes):
        statistic = float(neyman_statistic(uniforms[groups == group]))
        if size in nulls:
            total -= 2 * np.log((1 + (nulls[size] >= statistic).sum()) / (1 + len(nulls[size])))
        else:  # -2 log of the chi-squared tail on 4 degrees of freedom, in a form that cannot underflow
            total += statistic - 2 * np.log1p(statistic / 2)
    return total, float(special.chdtrc(2 * len(sizes), total))


def anderson_darling_test(values: Floats, groups: Ints) -> tuple[float, float]:
    """The k-sample statistic, allowing for ties, and its p-value (Scholz and Stephens 1987)."""
    n, sizes = len(values), np.bincount(groups)
    _, ranks, ties = np.unique(values, return_inverse=True, return_counts=True)
    below = np.cumsum(ties)[:-1].astype(float)
    weights = ties[:-1] / (n * below * (n - below))
    statistic = 0.0
    for group, size in enumerate(sizes):
        below_in_group = np.cumsum(np.bincount(ranks[groups == group], minlength=len(ties)))[:-1]
        statistic += weights @ (n * below_in_group - size * below) ** 2 / size
    df = len(sizes) - 1
    return statistic, _limiting_tail((statistic - df) / np.sqrt(_anderson_darling_variance(sizes)), df)


def _anderson_darling_variance(sizes: Ints) -> float:
    """The statistic's exact null variance, in the notation of Scholz and Stephens."""
    n, k, big_h = float(sizes.sum()), len(sizes), (1 / sizes).sum()
    harmonic = np.cumsum(1 / np.arange(1, n))
    h = harmonic[-1]
    g = ((h - harmonic[:-1]) / (n - np.arange(1, n - 1))).sum()
    a = (4 * g - 6) * (k - 1) + (10 - 6 * g) * big_h
    b = (2 * g - 4) * k**2 + 8 * h * k + (2 * g - 14 * h - 4) * big_h - 8 * h + 4 * g - 6
    c = (6 * h + 2 * g - 2) * k**2 + (4 * h - 4 * g + 6) * k + (2 * h - 6) * big_h + 4 * h
    d = (2 * h + 6) * k**2 - 4 * h * k
    return float((a * n**3 + b * n**2 + c * n + d) / ((n - 1) * (n - 2) * (n - 3)))


def _limiting_tail(standardised: float, df: int) -> float:
    """The upper tail of the sum over j of chi-squared(df) / (j (j + 1)), at a standardised value.

    Inverts the Laplace transform along a hyperbola through a saddlepoint, which keeps small tails exact.
    """
    weights = 1 / (np.arange(1, _TERMS_OF_LIMIT + 1) * np.arange(2, _TERMS_OF_LIMIT + 2))
    x = df * weights.sum() + standardised * np.sqrt(2 * df * (weights**2).sum())
    if x <= 0.02 * df:
        return 1.0
    # The integrand has a pole at 0 and a branch point at 1. Passing left of the pole gives the tail less 1.
    span = (1e-12, 1 - 1e-12) if standardised > 0 else (-1e6, -1e-12)
    centre = optimize.brentq(lambda s: df * (weights / (1 - 2 * weights * s)).sum() - x - 1 / s, *span)
    width = (2 * df * ((weights / (1 - 2 * weights * centre)) ** 2).sum() + centre**-2) ** -0.5
    step = 0.2
    t = np.arange(step / 2, 80, step)
    s = centre + width * (1j * t + (np.hypot(1, t) - 1) / 2)
    slope = width * (1j + t / np.hypot(1, t) / 2)
    exponent = -df / 2 * np.log(1 - 2 * np.outer(s, weights)).sum(axis=1) - s * x
    integral = (np.exp(exponent) / s * slope).imag.sum() * step / np.pi
    return float(np.clip(integral + (centre < 0), 0, 1))
