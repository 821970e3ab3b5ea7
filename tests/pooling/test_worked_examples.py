"""Figures that mice does not give, worked out from the papers' formulas."""

import math

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit, logit

import ctimpute as ct
from ctimpute.kernels import rubin


@pytest.mark.parametrize("cv", [0.01, 0.05])
def test_the_imputations_needed_are_von_hippels(cv):
    pilot = ct.pool_scalar(np.linspace(0, 2, 8), np.ones(8))
    upper = expit(logit(pilot.pooled["fmi"].iloc[0]) + 1.959964 * math.sqrt(2 / 8))
    assert pilot.imputations_needed(cv=cv).iloc[0] == math.ceil(1 + (upper / cv) ** 2 / 2)


def test_d1_of_one_term_and_few_imputations_has_barnard_and_rubins_degrees_of_freedom():
    """Reiter's formula needs k (m - 1) > 4. Here B = 1, so r = 4/3 and lambda = 4/7."""
    test = rubin.d1(np.array([[1.0], [2], [3]]), np.ones((3, 1, 1)), 20)
    assert test.df2 == pytest.approx(1 / ((4 / 7) ** 2 / 2 + 23 / (21 * 20 * 3 / 7)))


def test_the_standard_error_of_r_squared_is_its_spread_over_samples():
    rng, n = np.random.default_rng(0), 500
    x = rng.normal(size=(2000, n))
    y = x + rng.normal(size=x.shape)
    spread = np.std([np.corrcoef(a, b)[0, 1] ** 2 for a, b in zip(x, y, strict=True)])
    fits = [sm.OLS(y[i], sm.add_constant(x[i])).fit() for i in range(20)]
    assert math.sqrt(ct.pool_r_squared(fits).pooled["ubar"].iloc[0]) == pytest.approx(spread, rel=0.06)
