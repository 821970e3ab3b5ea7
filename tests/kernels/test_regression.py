import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ctimpute.kernels.regression import canonical_weights, regress


def fit(x, y, chains=1):
    rows = np.column_stack([x, y])
    centred = rows - rows.mean(axis=0)
    return regress(np.tile(rows.mean(axis=0), (chains, 1)), np.tile(centred.T @ centred, (chains, 1, 1)), len(y))


@given(st.integers(0, 8), st.integers(0, 999))
def test_the_estimate_is_least_squares(p, seed):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(3, 1, (30, p)) * 10.0 ** rng.integers(-3, 3, p), rng.normal(size=30)
    design = np.column_stack([np.ones(30), x])
    expected, rss = np.linalg.lstsq(design, y)[:2]
    result = fit(x, y)
    np.testing.assert_allclose(result.estimate()[0], expected, rtol=1e-6)
    np.testing.assert_allclose(result.rss, rss)
    whitened = result.whiten(x[None])[0]
    np.testing.assert_allclose(whitened @ whitened.T, design @ np.linalg.pinv(design), atol=1e-8)


def test_draws_follow_the_posterior():
    rng = np.random.default_rng(0)
    x, y = rng.normal(2, 1, (10, 2)) @ [[1, 0.8], [0, 1]], rng.normal(size=10)
    result = fit(x, y, 6000)
    sigma, coefficients = result.draw(rng.spawn(6000))
    assert stats.kstest(result.rss / sigma**2, stats.chi2(7).cdf).pvalue > 0.001
    design = np.column_stack([np.ones(10), x])
    pivots = (coefficients[:, 1] - coefficients[:, 0]) / sigma[:, None] @ np.linalg.cholesky(design.T @ design)
    np.testing.assert_allclose(np.cov(pivots.T), np.eye(3), atol=0.07)
    for half in (sigma < np.median(sigma), sigma > np.median(sigma)):  # the coefficients spread by the drawn sigma
        assert pivots[half].var() == pytest.approx(1, abs=0.05)


def test_later_redundant_predictors_are_dropped():
    rng = np.random.default_rng(0)
    a, b, y = rng.normal(size=(3, 40))
    result = fit(np.column_stack([a, np.ones(40), 2 * a, b, a - b]), y)
    assert result.kept[0].tolist() == [True, False, False, True, False]
    np.testing.assert_allclose(result.estimate()[0, [0, 1, 4]], fit(np.column_stack([a, b]), y).estimate()[0])
    assert (result.draw([rng])[1][0, 1, [2, 3, 5]] == 0).all()
    assert result.df == 37


def test_too_few_rows_give_the_ridge_estimate():
    rng = np.random.default_rng(0)
    x, y = stats.zscore(rng.normal(size=(10, 25))), rng.normal(size=10)
    result = fit(x, y)
    assert result.shrunk.all()
    np.testing.assert_allclose(result.estimate()[0, 1:], np.linalg.solve(x.T @ x + 25 * np.eye(25), x.T @ y))


def test_canonical_weights_find_the_predictable_direction():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 500))
    rows = np.column_stack([x, noise + x, noise + rng.normal(size=500) / 100])
    weights = canonical_weights(np.cov(rows.T, ddof=0) * 500, 1, 500)
    assert weights[0] / weights[1] == pytest.approx(-1, abs=0.01)
    assert np.std(rows[:, 1:] @ weights) == pytest.approx(1)
