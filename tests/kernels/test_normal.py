import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ctimpute.kernels import mixtures
from ctimpute.kernels.copula import Evidence, arm_outcomes, draw_scores, exchangeable
from ctimpute.kernels.margins import NormalMargin
from ctimpute.kernels.normal import conditional, square_root, truncated


@given(st.integers(0, 999))
def test_the_conditional_agrees_with_the_precision_matrix(seed):
    rng = np.random.default_rng(seed)
    covariance, known = np.cov(rng.normal(size=(5, 20))), np.append(rng.random(4) < 0.5, False)
    precision = np.linalg.inv(covariance)
    slopes, rest = conditional(covariance, known)
    np.testing.assert_allclose(rest, np.linalg.inv(precision[np.ix_(~known, ~known)]), atol=1e-10)
    np.testing.assert_allclose(slopes, -rest @ precision[np.ix_(~known, known)], atol=1e-10)


@pytest.mark.parametrize("rho", [1, -0.5, 0.3])
def test_square_roots_of_singular_matrices(rho):
    matrix = exchangeable(np.array([rho]), 3)
    np.testing.assert_allclose(square_root(matrix) @ square_root(matrix), matrix, atol=1e-12)


@pytest.mark.parametrize("bounds", [(-1, 2), (3, np.inf), (-np.inf, -60), (90, 91)])
def test_truncated_draws(bounds):
    draws = truncated(np.ones(4000), np.full(4000, 2.0), np.random.default_rng(0).normal(size=4000), bounds)
    assert stats.kstest(draws, stats.truncnorm(*(np.array(bounds) - 1) / 2, 1, 2).cdf).pvalue > 0.001


@pytest.mark.parametrize("rho", [-1, 0, 0.6, 1])
def test_two_arms_give_equations_15_and_16(rho):
    margins = [NormalMargin(np.full((1, 2), mean), np.array([[sd]])) for mean, sd in ((1.0, 2.0), (5.0, 3.0))]
    observed = np.array([[np.nan, 8.0], [0.0, np.nan]])
    evidence = Evidence(observed, observed)
    scores = draw_scores(margins, evidence, exchangeable(np.array([rho]), 2), np.full((1, 2, 2), 0.7))
    drawn = np.column_stack([arm_outcomes(margins, evidence, scores, arm)[0] for arm in (0, 1)])
    rest = 0.7 * np.sqrt(1 - rho**2)
    np.testing.assert_allclose(
        drawn, [[1 + 3 * rho * 2 / 3 + 2 * rest, 8], [0, 5 - rho * 3 / 2 + 3 * rest]], atol=1e-12
    )


def test_each_chain_has_its_own_rho_also_where_one_is_zero():
    margins, observed = [NormalMargin(np.zeros((2, 1)), np.ones((2, 1)))] * 2, np.array([[2.0, np.nan]])
    scores = draw_scores(
        margins, Evidence(observed, observed), exchangeable(np.array([0, 0.5]), 2), np.zeros((2, 2, 1))
    )
    np.testing.assert_allclose(scores[:, 1, 0], [0, 1], atol=1e-12)


@given(st.integers(1, 30), st.floats(0.001, 0.999), st.sampled_from([1e-4, 0.1, 1, 50]), st.integers(0, 999))
def test_a_mixtures_quantile_inverts_its_distribution(m, probability, width, seed):
    rng = np.random.default_rng(seed)
    means, sds = rng.normal(size=(m, 6)), width * rng.uniform(0.1, 1, (m, 6))
    x = mixtures.quantile(means, sds, probability)
    np.testing.assert_allclose(stats.norm.cdf(x, means, sds).mean(axis=0), probability, atol=1e-5)


def test_a_mixture_of_points():
    means = np.column_stack([np.arange(10.0), np.ones(10)])
    np.testing.assert_allclose(mixtures.quantile(means, np.zeros((10, 2)), 0.25), [2, 1], atol=1e-6)
