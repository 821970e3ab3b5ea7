"""SPC against the truth of simulations, and against the figures of Cai et al."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ctimpute as ct

ACTG_COVARIATES = "age wtkg hemo homo drugs karnof oprior z30 preanti race gender str2 symptom cd40 cd80"
RHO = np.array([[1, 0.7, 0.2], [0.7, 1, 0.5], [0.2, 0.5, 1]])


def impute(sim, **options):
    covariates = [name for name in ("x", "group") if name in sim.data]
    return ct.spc(sim.data, **{"outcome": "y", "treatment": "arm", "covariates": covariates, "seed": 1, **options})


def residuals(frame, outcomes):
    x = np.column_stack([frame["x"], pd.get_dummies(frame["group"]) if "group" in frame else np.ones(len(frame))])
    y = frame[outcomes].to_numpy()
    return y - x.astype(float) @ np.linalg.lstsq(x.astype(float), y)[0]


@pytest.mark.parametrize(("rho", "error", "covariance"), [(0, 0.750, 0.25), (0.73, 0.347, 0.80), (0.99, 0.398, 0.99)])
def test_the_papers_simulation(rho, error, covariance):
    sim = ct.simulate.trial(40_000, seed=2)
    po = impute(sim, rho=rho, m=5)
    patients = po.ite()
    assert (patients["mean"] - sim.truth["effect"]).var() == pytest.approx(error, rel=0.04)
    assert np.mean([done["y_0"].cov(done["y_1"]) for done in po.imputations]) == pytest.approx(covariance, abs=0.025)
    if rho == 0.73:
        assert 0.94 < sim.truth["effect"].between(patients["lower"], patients["upper"]).mean() < 0.96


@pytest.mark.parametrize(("rho", "error", "spread", "benefit"), [(0, 18.5, 243, 0.57), (0.7, 18.7, 115, 0.62)])
def test_actg175(dataset, rho, error, spread, benefit):
    data = dataset("actg175").query("offtrt == 0")
    po = ct.spc(
        data,
        outcome="days",
        treatment="arms",
        arms=[0, 3],
        covariates=ACTG_COVARIATES.split(),
        rho=rho,
        model="separate",
        m=400,
        seed=1,
    )
    pooled, patients = po.ate().summary().iloc[0], po.ite()
    assert pooled["estimate"] == pytest.approx(69, abs=3.5)
    assert pooled["std_error"] == pytest.approx(error, rel=0.1)
    assert patients.loc[po.in_trial, "mean"].std() == pytest.approx(spread, rel=0.015)
    assert patients.loc[po.in_trial, "p_benefit"].mean() == pytest.approx(benefit, abs=0.006)
    assert np.isfinite(patients[~po.in_trial]).all(axis=1).sum() == 670


@pytest.fixture(scope="module")
def three_arms():
    sim = ct.simulate.trial(6000, arms=3, effect=0.3, rho=RHO, sd=[1, 2, 0.5], categorical=True, missing=0.25, seed=3)
    sim.data.loc[:299, "y"] = np.nan
    return sim, impute(sim, rho=RHO, m=30, maxit=8)


def test_three_arms_show_the_given_correlations(three_arms):
    _, po = three_arms
    errors = [residuals(done, ["y_0", "y_1", "y_2"]) for done in po.imputations]
    np.testing.assert_allclose(np.mean([np.corrcoef(e.T) for e in errors], axis=0), RHO, atol=0.03)
    np.testing.assert_allclose(np.mean([e.std(axis=0) for e in errors], axis=0), [1, 2, 0.5], rtol=0.06)
    np.testing.assert_allclose(np.corrcoef(np.vstack([e[:300] for e in errors]).T), RHO, atol=0.07)


@pytest.mark.parametrize("contrast", [(1, 0), (2, 1), (0, 2)])
def test_patients_intervals_and_probabilities_are_calibrated(three_arms, contrast):
    sim, po = three_arms
    truth, patients = (
        sim.truth[f"y_{contrast[0]}"] - sim.truth[f"y_{contrast[1]}"],
        po.ite(contrast, level=0.8, margin=0.5),
    )
    for arm in range(3):
        assert truth.between(patients["lower"], patients["upper"])[sim.data["arm"] == arm].mean() == pytest.approx(
            0.8, abs=0.04
        )
    gaps = ((truth > 0.5) - patients["p_benefit"]).groupby(pd.qcut(patients["p_benefit"], 4), observed=True).mean()
    assert gaps.abs().max() < 0.05


def test_the_probability_of_being_best_is_calibrated(three_arms):
    sim, po = three_arms
    table, best = po.recommend(), sim.truth[["y_0", "y_1", "y_2"]].to_numpy().argmax(axis=1)
    np.testing.assert_allclose(table[["p_0", "p_1", "p_2"]].sum(axis=1), 1)
    for arm in range(3):
        chance = table[f"p_{arm}"]
        assert ((best == arm) - chance).groupby(
            pd.qcut(chance.rank(method="first"), 4), observed=True
        ).mean().abs().max() < 0.05


@pytest.mark.parametrize("rho", [0.3, 1, stats.uniform(0, 0.9)])
def test_the_mixture_is_the_distribution_of_the_imputations(rho):
    sim = ct.simulate.trial(30, sd=[1, 2], seed=4)
    sim.data.loc[0, "y"] = np.nan
    po = impute(sim, rho=rho, m=4000)
    long, patients = po.imputations.complete("stacked"), po.ite(level=0.9)
    draws = (long["y_1"] - long["y_0"]).to_numpy().reshape(4000, 30)
    assert (np.abs(draws.mean(axis=0) - patients["mean"]) < 4.5 * patients["sd"] / np.sqrt(4000)).all()
    np.testing.assert_allclose(draws.std(axis=0), patients["sd"], rtol=0.07)
    np.testing.assert_allclose((draws < patients["lower"].to_numpy()).mean(axis=0), 0.05, atol=0.015)
    np.testing.assert_allclose((draws > 0).mean(axis=0), patients["p_benefit"], atol=0.035)


def test_a_distribution_is_drawn_once_for_each_imputation():
    po = impute(ct.simulate.trial(3000, missing=0.1, seed=5), rho=stats.uniform(0.2, 0.6), m=60, maxit=2)
    before, after = (
        [np.corrcoef(residuals(done, ["y_0", "y_1"]).T)[0, 1] for done in imp]
        for imp in (po.imputations, po.imputations.resume(1))
    )
    assert stats.kstest(before, stats.uniform(0.2, 0.6).cdf).pvalue > 0.001
    assert np.corrcoef(before, after)[0, 1] > 0.97


def test_no_bias_when_assignment_depends_on_an_incomplete_covariate():
    po = impute(ct.simulate.trial(30_000, confounding=1, missing=0.4, seed=6), rho=0.99, m=4)
    assert po.ate().pooled["estimate"].item() == pytest.approx(1, abs=0.04)


def test_both_estimands_cover():
    covered = []
    for seed in range(300):
        sim = ct.simulate.trial(100, seed=seed)
        po = impute(sim, rho=11 / 15, seed=seed + 1000)
        tables = (
            (po.ate().summary().iloc[0], 1),
            (po.ate(estimand="sample").summary().iloc[0], sim.truth["effect"].mean()),
        )
        covered.append([row["conf_low"] < truth < row["conf_high"] for row, truth in tables])
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.04)


def test_the_variance_decomposition_is_not_inflated_by_useless_covariates():
    sim = ct.simulate.trial(1500, rho=0.5, sd=[1, 2], seed=7)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(1500, 60))).add_prefix("n")
    data = sim.data.join(noise).assign(y=lambda d: d["y"] + d["arm"] * d["x"])
    table = ct.spc(
        data, outcome="y", treatment="arm", covariates=["x", *noise], rho=0.5, seed=1
    ).variance_decomposition()
    np.testing.assert_allclose(table["variance"], [1, 3, 4], atol=0.35)  # estimation error would add 0.4
    assert table["share"].iloc[:2].sum() == pytest.approx(1)


def test_tgor_removes_the_differences_between_groups():
    sim = ct.simulate.trial(6000, arms=3, confounding=1, seed=8)
    po = impute(sim, rho=0.5)
    np.testing.assert_allclose(po.tgor().pooled.loc[[0, 1, 2, "overall"], "estimate"], [0, 1, 2, 1], atol=0.08)
    plain, own = po.tgor(standardised=False).summary().iloc[:3], sim.data.groupby("arm")["y"]
    np.testing.assert_allclose(plain[["estimate", "std_error"]], own.agg(["mean", "sem"]))
