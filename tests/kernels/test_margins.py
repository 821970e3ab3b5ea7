import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.special import expit

from ctimpute.kernels import counts, shrinkage
from ctimpute.kernels.cox import Cox
from ctimpute.kernels.likelihoods import Multinomial
from ctimpute.kernels.logistic import find_mode
from ctimpute.kernels.margins import CountMargin, SurvivalMargin, ThresholdMargin, matching_cuts


def tied_times(n=300):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, n))
    return x, np.ceil(5 * rng.exponential(np.exp(x[0] / 2))), rng.random(n) < 0.7, rng.exponential(size=n)


def test_cox_agrees_with_statsmodels_and_kaplan_meier():
    x, times, events, _ = tied_times()
    cox = Cox(x, times, events, np.ones(len(times)))
    fit = sm.PHReg(times, x.T, events, ties="efron").fit()
    value, point = cox.evaluate(fit.params)
    assert value == pytest.approx(fit.llf)
    np.testing.assert_allclose(cox.gradient(point), 0, atol=1e-6)
    np.testing.assert_allclose(np.linalg.inv(cox.information(point)), fit.cov_params())
    curve = sm.SurvfuncRight(times, events)
    np.testing.assert_allclose(np.exp(-cox.cumulative_hazard(np.zeros(2))), curve.surv_prob, atol=1e-12)


@pytest.mark.parametrize("model", ["cox", "counts"])
def test_weighted_gradients(model):
    x, times, events, weights = tied_times()
    ones = np.vstack([np.ones(len(times)), x])
    fit = Cox(x, times, events, weights) if model == "cox" else counts.NegativeBinomial(ones, times, weights)
    theta = fit.start() + 0.1
    numeric = approx_fprime(theta, lambda t: fit.evaluate(t)[0], 1e-7)
    np.testing.assert_allclose(fit.gradient(fit.evaluate(theta)[1]), numeric, atol=1e-3)


def test_the_negative_binomial_agrees_with_statsmodels():
    x, y, _, _ = tied_times(2000)
    x = np.vstack([np.ones(len(y)), x])
    theta = find_mode(counts.NegativeBinomial(x, y, np.ones(len(y))), 0.0).theta
    np.testing.assert_allclose(
        [*theta[:3], np.exp(-theta[3])], sm.NegativeBinomial(y, x.T).fit(disp=0).params, atol=2e-3
    )


@given(st.sampled_from([0.01, 2.0, 50.0, 3000.0]), st.sampled_from([0.1, 3.0, 1e5]), st.integers(0, 99))
def test_count_quantiles(mean, size, seed):
    chances = np.random.default_rng(seed).random((50, 1, 3))
    found = counts.quantile(chances, np.full((1, 3), mean), np.array([[size]]))
    np.testing.assert_array_equal(found, stats.nbinom.ppf(chances, size, size / (size + mean)))


@given(st.integers(0, 999), st.sampled_from(["threshold", "survival", "count"]))
def test_a_score_maps_back_to_its_outcome(seed, kind):
    rng = np.random.default_rng(seed)
    eta, cuts, values = (
        rng.normal(size=(2, 40)) / 2,
        np.array([[-2, -1, 0.5], [-1.5, 0, 0.2]]),
        np.array([0.0, 1, 4, 9]),
    )
    censored = (kind == "survival") & (np.arange(40) < 15)
    margin = {
        "threshold": ThresholdMargin(eta, cuts, values),
        "survival": SurvivalMargin(eta, cuts, values, censored),
        "count": CountMargin(3 * np.exp(eta), np.array([[1.0], [4.0]])),
    }[kind]
    y = np.where(censored, rng.choice([0, 0.5, 4], 40), rng.choice(values, 40))
    back = margin.outcome(margin.score(y, rng.normal(size=(5, 2, 40))))
    assert np.where(censored, back > y, back == y).all()


@pytest.mark.parametrize("spread", [0, 1, 8])
def test_matching_cuts_give_the_shares(spread):
    rng = np.random.default_rng(0)
    eta, weights, shares = spread * rng.normal(size=500), rng.exponential(size=500), np.linspace(0.002, 0.998, 50)
    found = np.average(expit(matching_cuts(eta, weights, shares)[:, None] - eta), axis=1, weights=weights)
    np.testing.assert_allclose(found, shares, atol=0.004)


@pytest.mark.parametrize("size", [0.1, 0.4])
def test_the_penalty_finds_the_slopes_spread(size):
    rng = np.random.default_rng(0)
    x, slopes = rng.normal(size=(2000, 30)), size * rng.choice([-1, 1], 30)
    cross = 1999 * np.cov(x.T, x @ slopes + rng.normal(size=2000))
    ridges = [2000 * shrinkage.linear_ridge(cross, 2000, rng) for _ in range(30)]
    y = (x @ slopes + rng.logistic(size=2000) > 0).astype(int)
    likelihood = Multinomial(np.vstack([np.ones(2000), x.T]), y, 2, np.ones(2000))
    precisions = [shrinkage.slope_precision(likelihood, np.pi**2 / 3, rng) for _ in range(30)]
    np.testing.assert_allclose([np.median(ridges), np.median(precisions)], size**-2, rtol=0.4)


@pytest.mark.parametrize("kind", ["threshold", "count"])
def test_the_scores_of_outcomes_from_the_margin_are_standard_normal(kind):
    rng, n = np.random.default_rng(5), 20_000
    margin = {
        "threshold": ThresholdMargin(np.zeros((1, n)), np.array([[1.0]]), np.array([0.0, 1])),
        "count": CountMargin(np.ones((1, n)), np.array([[2.0]])),
    }[kind]
    scores = margin.score(margin.outcome(rng.normal(size=(1, n)))[0], rng.normal(size=(1, n)))
    assert stats.kstest(scores[0], "norm").pvalue > 0.001
