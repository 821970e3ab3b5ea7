"""The augmented mean of an arm, whose regression is wrong in each test, so that the weights matter."""

import numpy as np
import pytest
from scipy.special import expit

from ctimpute.kernels.aipw import arm_terms


def test_the_weights_of_a_randomised_arm_stand_for_all_patients():
    rng, n = np.random.default_rng(0), 4000
    x, assigned = rng.normal(size=(n, 1)), np.arange(n) % 4 == 0
    y = np.where(rng.random(n) < expit(1 + x[:, 0] / 2), x[:, 0] ** 2, np.nan)
    assert arm_terms(x, y, assigned, randomised=True).weights.sum() == pytest.approx(n, rel=0.02)


def test_the_propensity_removes_confounding():
    rng, n = np.random.default_rng(1), 40_000
    x = rng.uniform(-2, 2, (n, 1))
    assigned = rng.random(n) < expit(x[:, 0] - 1)
    y = np.where(assigned, x[:, 0] ** 2, np.nan)
    weighted, unweighted = (arm_terms(x, y, assigned, randomised).terms.mean() for randomised in (False, True))
    assert weighted == pytest.approx(4 / 3, abs=0.05)
    assert abs(unweighted - 4 / 3) > 0.15
