"""SPC's margins for binary, ordinal, count, survival and skewed outcomes, and its splines and shrinkage."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import ctimpute as ct
from benchmarks.spc.endpoints import HORIZON, RHO, calibration_gap, endpoint_trial
from ctimpute.cli.demo import COVARIATES

FAMILIES = ["binary", "ordinal", "count", "survival", "empirical"]


def impute(family, change=lambda data: data, n=200, **more):
    data, options, _ = endpoint_trial(family, n, 1)
    return ct.spc(change(data), **{"m": 4, "seed": 1, **options, **more})


@pytest.mark.parametrize("family", FAMILIES)
def test_against_the_truth(family):
    data, options, effects = endpoint_trial(family, 4000, 2, confounding=1)
    po = ct.spc(data, **options, m=16, seed=1)
    pooled, patients = po.ate().summary().iloc[0], po.ite(level=0.9)
    assert abs(pooled["estimate"] - endpoint_trial(family, 200_000, 3).effects.mean()) < 3 * pooled["std_error"]
    assert calibration_gap(patients["p_benefit"].to_numpy(), effects > 0, 3) < 0.06
    assert ((patients["lower"] <= effects) & (effects <= patients["upper"])).mean() > 0.87
    assert po.variance_decomposition().loc["total", "variance"] == pytest.approx(effects.var(), rel=0.15)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_distributions_are_those_of_the_imputations(family):
    po = impute(family, lambda data: data.assign(y=data["y"].mask(data.index == 0)), n=50, m=300)
    done, patients = po.imputations.complete("stacked"), po.ite()
    draws = (done["y_1"] - done["y_0"]).to_numpy().reshape(300, 50)
    assert (np.abs(draws.mean(axis=0) - patients["mean"]) < 4.5 * patients["sd"] / np.sqrt(300) + 0.01).all()
    np.testing.assert_allclose((draws > 0).mean(axis=0), patients["p_benefit"], atol=0.11)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_member_works_with_three_arms_and_incomplete_covariates(family):
    data, options, _ = endpoint_trial(family, 240, 1)
    data = data.assign(arm=np.resize(["a", "b", "c", "d"], 240), x=data["x"].mask(data.index % 7 == 0))
    po = ct.spc(data, **options, arms=["a", "b", "c"], m=4, maxit=2, seed=1)
    patients, best, turned = po.ite(("c", "a")), po.recommend(), po.sensitivity(("c", "a"), rho=[0, RHO, 1])
    assert np.isfinite(patients).all(axis=None)
    np.testing.assert_allclose(best[["p_a", "p_b", "p_c"]].sum(axis=1), 1)
    np.testing.assert_allclose(turned.effects[RHO], patients["mean"], atol=1e-9)
    assert turned.summary.loc[RHO, "estimate"] == pytest.approx(po.ate(("c", "a")).pooled["estimate"].item())
    assert np.isfinite(po.predict(data.iloc[:9])).all(axis=None)
    assert np.isfinite(po.tgor().summary()).all(axis=None)
    assert np.isfinite(po.ate(estimand="sample").summary()).all(axis=None)
    assert po.variance_decomposition()["share"].between(0, 1).all()
    for draw in (ct.plot.effects, ct.plot.sensitivity, ct.plot.fan, ct.plot.outcomes):
        assert draw(po).axes
    outcomes = po.imputations.complete("stacked")[["y_a", "y_b", "y_c"]].to_numpy()
    allowed = {"count": np.arange(1000), "survival": [*data["y"], HORIZON]}.get(family, data["y"])
    assert np.isin(outcomes, allowed).all()


def test_restricted_means_follow_kaplan_meier(dataset):
    data = dataset("actg175")
    trial = {"outcome": "days", "treatment": "arms", "event": "cens", "horizon": 1000, "family": "survival"}
    po = ct.spc(data, **trial, covariates=COVARIATES, rho=0.7, m=20, seed=1)
    gaps = po.tgor().pooled["estimate"].iloc[:4] - [827.9, 921.0, 918.4, 902.6]
    assert (gaps.abs() < [12.1, 8.4, 8.7, 9.1]).all()
    own = po.imputations.complete(1)[[f"days_{arm}" for arm in range(4)]].to_numpy()[data.index, data["arms"]]
    censored = (data["cens"] == 0) & (data["days"] < 1000)
    assert np.where(censored, own > data["days"], own == data["days"].clip(upper=1000)).all()


def test_times_that_fall_on_visits_follow_kaplan_meier():
    data, options, _ = endpoint_trial("survival", 3000, 1, confounding=0)
    data["y"] = np.ceil(data["y"] * 2) / 2
    means = ct.spc(data, **options, seed=1).tgor(standardised=False).pooled["estimate"]
    for arm, own in data.groupby("arm"):
        surviving = sm.SurvfuncRight(own["y"], own["event"]).surv_prob[:2]
        assert means[arm] == pytest.approx((1 + surviving.sum()) / 2, abs=0.004)


def test_helped_harmed_and_ratios():
    po = impute("binary", n=3000, m=20, covariates=[])
    data, patients = endpoint_trial("binary", 3000, 1).data, po.ite()
    np.testing.assert_allclose(patients["p_benefit"] - patients["p_harm"], patients["mean"], atol=1e-12)
    assert (patients.loc[data["arm"] != data["y"], "p_benefit"] == 0).all()
    pd.testing.assert_series_equal(po.ite((0, 1))["p_benefit"], patients["p_harm"], check_names=False)
    table = sm.stats.Table2x2(pd.crosstab(data["arm"], data["y"]).to_numpy()[::-1, ::-1])
    expected = [[table.riskratio, *table.riskratio_confint()], [table.oddsratio, *table.oddsratio_confint()]]
    np.testing.assert_allclose(po.ratios().iloc[:, :3], expected, rtol=0.06)


def test_rho_of_one_harms_nobody_when_the_arm_is_better_for_all():
    assert impute("binary", n=2000, covariates=[], rho=1).ite()["p_harm"].max() == 0


@pytest.mark.parametrize("family", FAMILIES)
def test_an_arm_whose_outcome_never_varies(family):
    value = HORIZON if family == "survival" else 0
    with pytest.warns(ct.ImputationWarning, match="one observed value"):
        po = impute(family, lambda data: data.assign(y=data["y"].where(data["arm"] == 1, value)), m=20)
    assert po.tgor().pooled.loc[0, "estimate"] == pytest.approx(value, abs=0.06)


def test_labels_are_kept():
    levels = ["none", "mild", "moderate", "severe", "grave"]
    labelled = impute("ordinal", lambda d: d.assign(y=pd.Categorical.from_codes(d["y"].astype(int), levels, True)))
    assert list(labelled.imputations.complete(1)["y_0"].cat.categories) == levels
    pd.testing.assert_frame_equal(labelled.ite(), impute("ordinal").ite())
    assert len(labelled.predict(pd.DataFrame({"x": [0.0], "z": [1]}))) == 1
    assert ct.plot.outcomes(labelled).axes
    plain = impute("binary").ate().pooled
    pd.testing.assert_frame_equal(impute("binary", lambda d: d.assign(y=d["y"] == 1)).ate().pooled, plain)
    with pytest.warns(ct.ImputationWarning, match="'yes' counts as 1"):
        text = impute("binary", lambda d: d.assign(y=d["y"].map({0: "no", 1: "yes"})))
    pd.testing.assert_frame_equal(text.ate().pooled, plain)


@pytest.mark.parametrize("family", ["gaussian", "empirical"])
def test_splines_find_a_bent_effect(family):
    sim, name = ct.simulate.trial(2000, nonlinear=0.5, seed=1), 'x `") + \\ (é'
    data, truth = sim.data.rename(columns={"x": name}).assign(few=lambda d: d.index % 3), sim.truth.eval("mu_1 - mu_0")
    options = {"outcome": "y", "treatment": "arm", "covariates": [name, "few"], "rho": 0.7, "m": 8, "seed": 1}
    straight, bent = (ct.spc(data, **options, family=family, splines=one).predict(data[:300]) for one in (False, True))
    assert (bent["mean"] - truth).std() < 0.2 < 0.5 < (straight["mean"] - truth).std()


@pytest.mark.parametrize("family", ["gaussian", *FAMILIES])
def test_shrinkage_helps_with_many_covariates(family):
    data, options, effects = endpoint_trial(family, 240, 1, confounding=0)
    data = data.join(pd.DataFrame(np.random.default_rng(0).normal(size=(240, 60))))
    options |= {"covariates": ["x", "z", *range(60)], "model": "separate", "m": 8, "seed": 1}
    plain, shrunk = (ct.spc(data, **options, shrinkage=one).ite()["mean"] for one in (False, True))
    assert (shrunk - effects).std() < 0.9 * (plain - effects).std()
    assert np.isfinite(ct.spc(data[:60], **options, shrinkage=True).ite()).all(axis=None)


@pytest.mark.parametrize(
    ("family", "change", "options", "message"),
    [
        ("binary", {"y": lambda d: d["y"] + 1}, {}, "'y' does not suit.*0 or 1"),
        ("binary", {"y": lambda d: np.resize(list("abc"), len(d))}, {}, "needs two levels"),
        ("ordinal", {"y": lambda d: np.resize(list("abc"), len(d))}, {}, "ordered Categorical"),
        ("ordinal", {"y": lambda d: d["x"]}, {}, "use 'empirical'"),
        ("count", {"y": lambda d: d["y"] - 0.5}, {}, "whole number"),
        ("count", {"y": "a"}, {}, "must be numeric"),
        ("count", {}, {"horizon": 3}, "for family='survival'"),
        ("count", {}, {"family": "poisson"}, "family cannot be"),
        ("count", {}, {"splines": ["z"]}, "'z' lacks"),
        ("survival", {}, {"horizon": 5}, "past the follow-up of arm 0"),
        ("survival", {}, {"horizon": None}, "needs horizon"),
        ("survival", {}, {"horizon": 0}, "after 0"),
        ("survival", {}, {"event": None}, "needs event"),
        ("survival", {}, {"covariates": ["event"]}, "is the event"),
        ("survival", {"event": lambda d: d["event"] + 1}, {}, "must be 1 for an event"),
        ("survival", {"event": lambda d: d["event"].mask(d.index == 3)}, {}, "not in 1 row"),
        ("survival", {"y": lambda d: d["y"] - 0.1}, {}, "negative"),
    ],
)
def test_refusals(family, change, options, message):
    data, given, _ = endpoint_trial(family, 200, 1)
    with pytest.raises(ct.InputError, match=message):
        ct.spc(data.assign(**change), **given | options)


def test_ratios_are_refused_where_they_mean_nothing():
    with pytest.raises(ct.InputError, match="family='binary'"):
        impute("count").ratios()
    with pytest.warns(ct.ImputationWarning), pytest.raises(ct.InputError, match="not finite"):
        impute("binary", lambda data: data.assign(y=data["y"] * data["arm"]), m=20).ratios()
