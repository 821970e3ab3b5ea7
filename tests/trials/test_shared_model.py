"""SPC's model "shared", against direct computation and the truth of simulations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from scipy.linalg import block_diag

import ctimpute as ct
from benchmarks.spc.endpoints import endpoint_trial
from ctimpute.kernels import shared_slopes
from ctimpute.methods.families import FAMILIES


def linear_trial(seed, n=200, p=12, change=0.0, confounding=0.0):
    """The effect is 0.5 + change * x0."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p))
    risk = x.sum(axis=1) / np.sqrt(p)
    arm = (confounding * risk + rng.logistic(size=n) > 0).astype(int)
    y = 0.6 * risk + arm * (0.5 + change * x[:, 0]) + rng.standard_normal(n)
    return pd.DataFrame(x).add_prefix("x").assign(arm=arm, y=y)


def fit(data, **options):
    covariates = [name for name in data if name.startswith("x")]
    usual = {"outcome": "y", "treatment": "arm", "covariates": covariates, "rho": 0.7, "seed": 1, "n_jobs": 1}
    return ct.spc(data, **usual | {"model": "shared"} | options)


@pytest.mark.parametrize("arms", [2, 3])
def test_the_shrinkage_and_the_slopes_are_those_of_the_joint_normal(arms):
    rng, prior = np.random.default_rng(1), shared_slopes.SlopePrior(arms, 2, 1.7)
    x, y = rng.standard_normal((arms, 9, prior.width)), 2 * rng.standard_normal((arms, 9))
    likelihood = shared_slopes.Quadratic(x.mT @ x, (x.mT @ y[..., None])[..., 0])
    design, evidence = block_diag(*x), np.empty(shared_slopes._LOG_PRIOR.shape)
    for i, j in np.ndindex(evidence.shape):
        shared, different = shared_slopes._RATIOS[0][i], shared_slopes._RATIOS[1][j]
        together = np.diag(1.7 * np.append([shared / 2] * 2, [100.0] * (arms - 1)))
        apart = np.diag(1.7 * np.append([different / 4] * 2, [0.0] * (arms - 1)))
        slopes = np.kron(np.ones((arms, arms)), together) + np.kron(np.eye(arms) - 1 / arms, apart)
        outcomes = design @ slopes @ design.T + np.eye(y.size)
        evidence[i, j] = stats.multivariate_normal.logpdf(y.ravel(), cov=outcomes)
        if (i, j) == (5, 12):
            mean, root = prior.posterior(likelihood, prior.scales(shared, different))
            gain, root = slopes @ design.T @ np.linalg.inv(outcomes), root.reshape(len(slopes), -1)
            np.testing.assert_allclose(mean.ravel(), gain @ y.ravel(), atol=1e-8)
            np.testing.assert_allclose(root @ root.T, slopes - gain @ design @ slopes, atol=1e-8)
    expected = np.exp(evidence + shared_slopes._LOG_PRIOR)
    np.testing.assert_allclose(prior.chances(likelihood), expected / expected.sum(), rtol=1e-6)


def test_one_effect_for_all_sends_few_to_the_worse_arm():
    trials = [linear_trial(seed) for seed in range(8)]

    def misled(model):
        return np.mean([fit(data, model=model, m=5).predict(data)["mean"] < 0 for data in trials])

    assert misled("shared") < 0.04
    assert misled("separate") > 0.1


@pytest.mark.parametrize("options", [{}, {"model": "separate", "shrinkage": True}])
def test_the_systematic_variance_is_found_where_it_is(options):
    def systematic(change, n):
        trials = (fit(linear_trial(seed, n, change=change), m=10, **options) for seed in range(3))
        return np.mean([po.variance_decomposition().loc["systematic", "variance"] for po in trials])

    assert systematic(0, 300) < 0.06
    assert systematic(1, 2000) == pytest.approx(1, abs=0.12)


def test_shrinking_confounders_does_not_bias_the_average_effect():
    gaps = []
    for data in (linear_trial(seed, 150, 30, confounding=2) for seed in range(6)):
        unshrunk = np.linalg.lstsq(data.assign(y=1), data["y"])[0][-2]
        gaps.append(fit(data, m=2).predict(data)["mean"].mean() - unshrunk)
    assert abs(np.mean(gaps)) < 0.04


def test_each_arm_keeps_its_variance_and_rho_holds():
    rho = np.array([[1, 0.7, 0.2], [0.7, 1, 0.5], [0.2, 0.5, 1]])
    sim = ct.simulate.trial(4000, arms=3, rho=rho, sd=[1, 2, 0.5], missing=0.2, seed=1)
    done = fit(sim.data, rho=rho, m=2, maxit=12).imputations.complete(1)
    x, y = np.column_stack([np.ones(4000), done["x"]]), done[["y_0", "y_1", "y_2"]].to_numpy()
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    np.testing.assert_allclose(residuals.std(axis=0), [1, 2, 0.5], rtol=0.08)
    np.testing.assert_allclose(np.corrcoef(residuals.T), rho, atol=0.06)


def test_at_rho_one_a_new_patients_interval_is_the_doubt_about_the_lines():
    data = linear_trial(1, 400, 1, change=2)
    po = fit(data, rho=1, m=40)
    found = po.predict(pd.DataFrame({"x0": [0.0, 2.0]}))["sd"] ** 2
    lines = found - po.variance_decomposition().loc["idiosyncratic", "variance"]
    peer = smf.ols("y ~ arm * x0", data).fit().t_test(["arm", "arm + 2 * arm:x0"])
    np.testing.assert_allclose(lines, peer.sd**2, rtol=0.15)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_finds_the_effect_and_survives_saving(family, tmp_path):
    data, options, effects = endpoint_trial(family, 1500, 3)
    data["x"] = data["x"].mask(data.index % 10 == 0)
    po = ct.spc(data, **options, model="shared", splines=True, m=4, maxit=3, seed=1)
    average = po.ate().summary().iloc[0]
    assert abs(average["estimate"] - effects.mean()) < 3 * average["std_error"] < abs(effects.mean()) * 1.2
    ct.save(po, tmp_path / "shared.ct")
    pd.testing.assert_frame_equal(ct.load(tmp_path / "shared.ct").predict(data[1:4]), po.predict(data[1:4]))


@pytest.mark.parametrize("missing", [0, 0.2])
def test_a_longer_run_equals_a_resumed_one(missing):
    data = ct.simulate.trial(60, missing=missing, seed=1).data
    whole, part = (fit(data, m=2, maxit=sweeps).imputations for sweeps in (4, 2))
    pd.testing.assert_frame_equal(part.resume(maxit=2).complete(2), whole.complete(2))


def test_more_covariates_than_patients_are_shrunk():
    assert fit(linear_trial(1, 30, 40), m=2).ite().notna().all(axis=None)


@pytest.mark.parametrize("family", ["gaussian", "binary"])
def test_noise_is_named_only_if_no_model_was(family):
    data = linear_trial(1).eval("y = y > 0") if family == "binary" else linear_trial(1)
    unnamed, named = (fit(data, family=family, model=model, m=5) for model in (None, "separate"))
    for answer in (lambda po: po.ite(), lambda po: po.predict(data), lambda po: po.recommend()):
        with pytest.warns(ct.ImputationWarning, match='mostly noise.*model="shared"'):
            found = answer(unnamed)
        pd.testing.assert_frame_equal(found, answer(named))


def test_real_differences_are_not_called_noise(recwarn):
    fit(linear_trial(1, 600, change=1), model=None).ite()
    assert not recwarn.list
