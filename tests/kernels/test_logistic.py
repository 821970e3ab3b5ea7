import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import approx_fprime
from statsmodels.miscmodels.ordinal_model import OrderedModel

from ctimpute.kernels.likelihoods import Multinomial, ProportionalOdds
from ctimpute.kernels.logistic import draw_classes, draw_parameters, find_mode, pseudo_cases

MODELS = [(Multinomial, 2), (Multinomial, 4), (ProportionalOdds, 2), (ProportionalOdds, 4)]


def likelihood(model, classes, n=500, weighted=False):
    rng = np.random.default_rng(0)
    x = np.vstack([np.ones(n), rng.normal(size=(2, n))])
    y = np.digitize(x[1] - x[2] / 2 + rng.logistic(size=n), np.linspace(-1, 1, classes - 1))
    return model(x, y, classes, rng.random(n) if weighted else np.ones(n))


@pytest.mark.parametrize(("model", "classes"), MODELS)
def test_derivatives(model, classes):
    fit = likelihood(model, classes, weighted=True)
    theta = fit.start() + np.random.default_rng(1).normal(size=len(fit.start())) / 10
    point = fit.evaluate(theta)[1]
    np.testing.assert_allclose(fit.gradient(point), approx_fprime(theta, lambda t: fit.evaluate(t)[0]), atol=1e-3)
    curvature = approx_fprime(theta, lambda t: fit.gradient(fit.evaluate(t)[1]))
    np.testing.assert_allclose(fit.information(point), -curvature, atol=1e-3)


@pytest.mark.parametrize(("model", "classes"), MODELS)
@pytest.mark.parametrize("start", [None, 30.0])
def test_the_mode_is_that_of_statsmodels(model, classes, start):
    fit = likelihood(model, classes)
    if model is Multinomial:
        theirs = sm.MNLogit(fit.y, fit.x.T).fit(disp=0)
    else:
        theirs = OrderedModel(fit.y, fit.x[1:].T, distr="logit").fit(method="bfgs", disp=0)
    mode = find_mode(fit, 0.0, start and np.full(len(fit.start()), start))
    assert mode.converged
    assert mode.value == pytest.approx(theirs.llf, abs=0.01)
    np.testing.assert_allclose(fit.cumulative(mode.theta, fit.x).T, theirs.predict().cumsum(axis=1)[:, :-1], atol=0.005)


@pytest.mark.parametrize(("model", "classes"), MODELS)
def test_draws_have_the_inverse_information_as_covariance(model, classes):
    fit, rng = likelihood(model, classes), np.random.default_rng(2)
    mode = find_mode(fit, 0.0)
    draws = np.array([draw_parameters(fit, 0.0, mode, rng) for _ in range(2000)])
    pivots = (draws - mode.theta) @ np.linalg.cholesky(fit.information(fit.evaluate(mode.theta)[1]))
    np.testing.assert_allclose(pivots.T @ pivots / 2000, np.eye(len(mode.theta)), atol=0.15)


def test_pseudo_cases_keep_the_shares():
    x, y, weights = pseudo_cases(np.array([0.9, 0.1]), 3)
    np.testing.assert_allclose(np.bincount(y, weights), [3.6, 0.4])
    np.testing.assert_allclose(x @ weights, 0, atol=1e-12)
    assert (np.sort(np.abs(x), axis=0).T == [0, 0, 0.5]).all()  # one predictor is half a deviation from its mean


def test_draws_under_perfect_prediction_keep_the_datas_direction_and_vary():
    x, rng = np.linspace(-1, 1, 30), np.random.default_rng(3)
    fit = Multinomial(np.vstack([np.ones(30), x]), (x > 0).astype(np.intp), 2, np.ones(30))
    mode = find_mode(fit, 1e-3)
    draws = np.array([draw_parameters(fit, 1e-3, mode, rng) for _ in range(300)])
    assert (draws[:, 1] > 0).all()
    assert len(np.unique(draws[:, 1])) > 290  # a rejected draw is not replaced by the mode


def test_classes_follow_their_probabilities():
    drawn = draw_classes(np.tile([[0.2], [0.2], [0.7]], 20000), np.random.default_rng(0))
    np.testing.assert_allclose(np.bincount(drawn) / 20000, [0.2, 0, 0.5, 0.3], atol=0.012)
