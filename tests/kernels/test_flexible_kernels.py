"""The kernels of the matching, lasso, discriminant and joint methods, against their definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from ctimpute.kernels import lasso
from ctimpute.kernels.discriminant import discriminate
from ctimpute.kernels.donors import by_weight, nearest
from ctimpute.kernels.joint_normal import draw_parameters, fit_factors
from ctimpute.kernels.midas import left_out_slopes
from ctimpute.kernels.regression import regress


def test_by_weight_never_picks_a_weight_of_zero():
    uniforms = np.array([0.0, 0.24, 0.25, np.nextafter(1, 0)])
    assert by_weight(np.tile([0.0, 1, 0, 3, 0], (4, 1)), uniforms).tolist() == [1, 1, 3, 3]


def test_nearest_shares_the_last_places_among_tied_rows():
    points = np.array([[0.0], [1], [2], [2], [2], [2], [9]])
    picks = nearest(points, np.zeros((8000, 1)), 4, np.random.default_rng(1))
    np.testing.assert_allclose(np.bincount(picks) / 8000, [1 / 4] * 2 + [1 / 8] * 4, atol=0.02)


def test_left_out_slopes_equal_refitting():
    rng = np.random.default_rng(2)
    rows, repeats = rng.normal(size=(20, 4)), rng.integers(1, 4, 20).astype(float)
    means = np.average(rows, axis=0, weights=repeats)
    cross = (rows - means).T * (repeats / repeats.mean()) @ (rows - means)
    slopes = left_out_slopes(regress(means[None], cross[None], 20), rows[:, :3], rows[:, 3], repeats)
    for i in range(20):
        rest = np.repeat(np.delete(rows, i, axis=0), np.delete(repeats, i).astype(int), axis=0)
        rest -= rest.mean(axis=0)
        np.testing.assert_allclose(slopes[i], np.linalg.lstsq(rest[:, :3], rest[:, 3])[0], atol=1e-10)


@pytest.mark.parametrize("binary", [False, True])
def test_the_lasso_meets_its_optimality_conditions(binary):
    rng = np.random.default_rng(3)
    x, weights = rng.normal(size=(400, 30)), rng.exponential(size=400)
    y = 1 + x[:, 0] - x[:, 1] + rng.normal(size=400)
    y = (y > 0).astype(float) if binary else y
    solver = lasso.logistic_lasso if binary else lasso.linear_lasso
    theta, converged = solver(x, y, weights, lasso.folds_of(y * binary, 5, rng))
    eta = theta[0] + x @ theta[1:]
    residuals = weights * (y - (expit(eta) if binary else eta)) / weights.sum()
    scores, active = residuals @ x, theta[1:] != 0
    assert converged
    assert active[:2].all()
    assert not active.all()
    assert abs(residuals.sum()) < 1e-3
    np.testing.assert_allclose(scores[active], scores[0] * np.sign(theta[1:][active]), rtol=0.05)
    assert (np.abs(scores[~active]) < 1.05 * scores[0]).all()


def test_discriminant_probabilities_equal_those_of_mass(r):
    rng = np.random.default_rng(4)
    y = rng.choice(3, 60, p=[0.5, 0.3, 0.2])
    x = rng.normal(size=(60, 3)) + y[:, None] * [1, 0, -0.5]
    code = "unname(predict(MASS::lda(x, factor(y)))$posterior)"
    theirs = r(code, ["MASS"], x=pd.DataFrame(x).add_prefix("x"), y=y.tolist())
    np.testing.assert_allclose(discriminate(x, y, x)[0], theirs, atol=1e-5)  # our faint ridge


def test_the_factors_recombine_into_the_multivariate_regression():
    rng = np.random.default_rng(5)
    x, covariance = rng.normal(size=(50_000, 1)), np.array([[1, 0.6, -0.4], [0.6, 2, 0.5], [-0.4, 0.5, 1]])
    coefficients = np.array([[1.0, 2, 3], [0.5, 0, -1]])
    y = coefficients[0] + x * coefficients[1] + rng.multivariate_normal(np.zeros(3), covariance, 50_000)
    drawn = draw_parameters(fit_factors(x, y, np.ones(y.shape, dtype=bool)), rng)
    np.testing.assert_allclose(drawn.coefficients, coefficients, atol=0.04)
    np.testing.assert_allclose(drawn.covariance, covariance, atol=0.07)
