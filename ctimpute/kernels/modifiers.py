"""A score test that no predictor changes a treatment's effect on the mean.

Each predictor has a score for its interaction with the arm, at the fit without interactions. The sum of the squared
scores finds many small interactions, and the largest finds one strong one. Normal draws with the scores' sandwich
correlation give the distribution of both.

A score's variance is the larger of the sandwich's and that under one variance in each arm. The sandwich alone is far
too small for a rare level in which, by chance, nobody had the event.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.normal import square_root

_DRAWS = 20_000  # a p of 0.05 is then known to 0.0015
_ROWS_A_DIRECTION = 3  # of the predictors that are adjusted for; with more, the residuals would say too little
_NEGLIGIBLE = 1e-9


class Interactions(NamedTuple):
    """By predictor, NaN where it does not vary within the arms; and the p-value of all together."""

    slope: Floats
    std_error: Floats
    adjusted_p: Floats
    p_value: float


def interactions(x: Floats, others: Floats, treated: Bools, y: Floats) -> Interactions:
    """`x` and `others` are standardised and adjusted for, and only `x` is tested. `y` is standardised too."""
    n = len(y)
    baseline = _basis(np.column_stack([x, others]), n // _ROWS_A_DIRECTION)
    surprise = treated - treated.mean() - baseline @ (baseline.T @ treated)
    null = np.column_stack([np.full(n, n**-0.5), _basis(np.column_stack([baseline, surprise]), n)])
    products = surprise[:, None] * x
    products -= null @ (null.T @ products)
    residuals = (y - null @ (null.T @ y)) / np.sqrt(np.maximum(1 - np.sum(null**2, axis=1), _NEGLIGIBLE))
    terms = products * residuals[:, None]
    by_arm = np.where(treated, np.mean(residuals[treated] ** 2), np.mean(residuals[~treated] ** 2))
    sandwich = np.linalg.norm(terms, axis=0)
    sd = np.maximum(sandwich, np.sqrt(by_arm @ products**2))
    information = (treated[:, None] * x * products).sum(axis=0)  # 0 for a level that only one arm has
    usable = np.flatnonzero((sandwich > _NEGLIGIBLE * np.sqrt(n)) & (np.abs(information) > _NEGLIGIBLE * n))
    slope, std_error, adjusted = np.full((3, x.shape[1]), np.nan)
    if not len(usable):
        return Interactions(slope, std_error, adjusted, np.nan)
    scores, information = (y @ products)[usable], information[usable]
    squares = np.vstack([scores / sd[usable], _normal_sums(terms[:, usable] / sandwich[usable])]) ** 2
    largest = squares.max(axis=1)
    smaller = np.minimum(_as_extreme(largest), _as_extreme(squares.sum(axis=1)))
    slope[usable], std_error[usable] = scores / information, sd[usable] / np.abs(information)
    adjusted[usable] = (largest[:, None] >= squares[0]).mean(axis=0)
    return Interactions(slope, std_error, adjusted, float((smaller <= smaller[0]).mean()))


def _basis(x: Floats, most: int) -> Floats:
    """Orthonormal columns for the leading directions of the centred x."""
    left, sizes, _ = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)
    basis: Floats = left[:, sizes > _NEGLIGIBLE**0.5][:, :most]
    return basis


def _normal_sums(terms: Floats) -> Floats:
    """The columns' sums under normal weights. They are always the same draws, so that no seed decides the test."""
    return np.random.default_rng(0).standard_normal((_DRAWS, terms.shape[1])) @ square_root(terms.T @ terms)


def _as_extreme(statistics: Floats) -> Ints:
    """How many are at least as large as each."""
    counts: Ints = rankdata(-statistics, method="max")
    return counts
