"""SPC with a Bayesian causal forest as its margin."""

import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import ndtr

import ctimpute as ct

OPTIONS = {"outcome": "y", "treatment": "arm", "covariates": ["x", "z"], "rho": 0, "model": "trees", "seed": 1}
SDS = np.array([0.5, 1.0, 0.5])

pytestmark = pytest.mark.usefixtures("stochtree")


@pytest.fixture(scope="module")
def stochtree(extra):
    extra("stochtree")


def patients(n, arms):
    """Arm 1's effect is a step that no line fits, and arm 2 has none. Also returns every arm's mean."""
    rng = np.random.default_rng(n)
    x, z = rng.normal(size=(2, n))
    means = np.abs(z)[:, None] + np.outer(np.where(np.abs(x) > 0.7, 2, -1), [0, 1, 0])
    return rng, pd.DataFrame({"x": 10 + 3 * x, "z": z, "arm": np.arange(n) % arms}), means


@pytest.fixture(scope="module")
def three_arms(stochtree):
    rng, data, means = patients(450, 3)
    outcomes = rng.normal(means, SDS)
    data["y"] = 100 + 10 * outcomes[data.index, data["arm"]]
    return ct.spc(data, **OPTIONS, m=4, n_jobs=1), data, 10 * means, 10 * outcomes


def test_effects_are_found_and_each_arm_has_its_own_noise(three_arms):
    po, data, means, outcomes = three_arms
    for arm, error in ((1, 5), (2, 2.5)):  # the step's sd is 15
        new = po.predict(data, (arm, 0))
        assert np.sqrt(np.mean((new["mean"] - means[:, arm] + means[:, 0]) ** 2)) < error
        assert new["sd"].median() == pytest.approx(10 * np.hypot(SDS[0], SDS[arm]), rel=0.15)
        own = po.ite((arm, 0))
        assert 0.92 < (outcomes[:, arm] - outcomes[:, 0] >= own["lower"]).mean() < 0.995
    assert ((po.recommend()["best"] == 1) == (means[:, 1] > means[:, 0])).mean() > 0.85


def test_variance_decomposition_finds_the_step_and_nothing_else(three_arms):
    po, _, means, _ = three_arms
    step = po.variance_decomposition((1, 0))["variance"]
    assert step["systematic"] == pytest.approx((means[:, 1] - means[:, 0]).var(), rel=0.2)
    assert step["idiosyncratic"] == pytest.approx(125, rel=0.25)
    assert po.variance_decomposition((2, 0)).loc["systematic", "share"] < 0.1


def test_the_surface_s_doubt_is_in_each_imputation_s_interval(three_arms):
    batch = next(three_arms[0].record.batches())
    weights, x = np.array([-1.0, 1, 0]), three_arms[0].record.design(batch.draws, batch.imputations)[0]
    control, treated, _ = batch.draws.models
    drawn = [
        b.at(x, treated.propensities[0]) - a.at(x, control.propensities[0])
        for a, b in zip(control.surfaces[0], treated.surfaces[0], strict=True)
    ]
    assert batch.predictive.centre[0] @ weights == pytest.approx(np.mean(drawn, axis=0))
    assert batch.predictive.joint[0] @ weights @ weights == pytest.approx(np.var(drawn, axis=0))


def test_a_saved_forest_predicts_without_stochtree(three_arms, tmp_path, monkeypatch):
    po, new = three_arms[0], pd.DataFrame({"x": [10.0, 20, np.nan], "z": [0.0, 1, 2]})
    ct.save(po, tmp_path / "po.zip")
    expected = po.predict(new)
    monkeypatch.setitem(sys.modules, "stochtree", None)
    pd.testing.assert_frame_equal(ct.load(tmp_path / "po.zip").predict(new), expected)
    with pytest.raises(ImportError, match=r"\[trees\]"):
        ct.spc(three_arms[1], **OPTIONS)


def test_a_rough_prognosis_among_many_covariates_does_not_hide_the_effect():
    rng = np.random.default_rng(1)
    x, arm = rng.normal(size=(300, 50)), np.arange(300) % 2
    prognosis = 3 * np.abs(x[:, :3]).sum(axis=1) + 6 * (x[:, 3] > 0) * (x[:, 4] > 0)
    effects = 6 * (np.abs(x[:, 5]) > 0.7)
    covariates = pd.DataFrame(x).add_prefix("x")
    data = covariates.assign(arm=arm, y=rng.normal(prognosis + arm * effects))
    po = ct.spc(data, **OPTIONS | {"covariates": list(covariates)}, m=4, n_jobs=1)
    assert np.sqrt(np.mean((po.predict(data)["mean"] - effects) ** 2)) < 1.6  # the effects' sd is 3


def test_the_average_effect_is_adjusted_for_what_decided_the_arm():
    data = ct.simulate.trial(300, confounding=1.5, effect=1.0, seed=1).data
    pooled = ct.spc(data, **OPTIONS | {"covariates": ["x"]}, m=8, n_jobs=1).ate().summary().iloc[0]
    fit = smf.ols("y ~ arm * center(x)", data).fit()
    assert pooled["estimate"] == pytest.approx(fit.params["arm"], abs=fit.bse["arm"])
    assert 0.7 < pooled["std_error"] / fit.bse["arm"] < 1.5


def test_binary_outcome():
    rng, data, means = patients(400, 2)
    risks = ndtr(means - 1)
    data["y"] = rng.random(400) < risks[data.index, data["arm"]]
    po = ct.spc(data, **OPTIONS, family="binary", m=4, n_jobs=1)
    assert np.abs(po.predict(data)["mean"] - risks[:, 1] + risks[:, 0]).mean() < 0.15  # a line leaves 0.33
    assert po.tgor().summary()["estimate"].iloc[:2].tolist() == pytest.approx(risks.mean(axis=0)[:2], abs=0.07)


def test_incomplete_covariates_and_chains_that_ignore_each_other(tmp_path):
    data = ct.simulate.trial(60, missing=0.2, categorical=True, seed=1).data
    options = OPTIONS | {"covariates": ["x", "group"], "maxit": 2, "n_jobs": 1}
    two, three = (ct.spc(data, **options, m=m) for m in (2, 3))
    assert two.imputations.complete(2).equals(three.imputations.complete(2))
    assert np.isfinite(two.ite()).all(axis=None)
    assert "Bayesian causal forest" in ct.report(two, tmp_path / "report.html").read_text()


def test_other_families_are_sent_to_shared():
    with pytest.raises(ct.InputError, match=r"not 'count'\. Use model='shared'"):
        ct.methods.SPC(0.5, family="count", model="trees")
