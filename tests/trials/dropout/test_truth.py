import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import invwishart

import ctimpute as ct
from benchmarks.dropout import ANTIDEPRESSANT, SIMULATED, trial
from ctimpute.kernels.mmrm.model import pattern_sums
from ctimpute.kernels.mmrm.posterior import draw_parameters
from ctimpute.kernels.mmrm.reml import Estimate, reml
from ctimpute.kernels.mmrm.strategies import STRATEGIES, PatientEvents, completed, strategy_covariance
from tests.frames import quietly

pytestmark = pytest.mark.slow

# The Bayesian figures are those of the SAS "five macros" in rbmi's repository, and JR's jackknife is rbmi's own.
PUBLISHED = {"MAR": (-2.795, 1.114), "JR": (-2.124, 1.128), "CR": (-2.366, 1.107), "CIR": (-2.446, 1.107)}


@pytest.mark.parametrize("strategy", PUBLISHED)
def test_the_antidepressant_trial(strategy, dataset):
    rb = ct.reference_based(dataset("antidepressant"), **ANTIDEPRESSANT, strategy=strategy, m=1000, seed=2)
    row = rb.effect().pooled.iloc[0]
    assert abs(row["estimate"] - PUBLISHED[strategy][0]) < 3 * row["mcse"]
    assert np.sqrt(row["t"]) == pytest.approx(PUBLISHED[strategy][1], abs=0.01)
    assert "3618" not in rb.events["PATIENT"].tolist()  # a gap is no dropout
    if strategy == "JR":
        row = rb.effect(inference="jackknife").summary().iloc[0]
        assert row[["estimate", "std_error"]].round(3).tolist() == [-2.126, 0.858]


def wide(long):
    y = long.pivot(index="id", columns="visit", values="y").to_numpy()
    first = long.groupby("id").first()
    return np.column_stack([1 - first["arm"], first["arm"], first["x"]]), y, first["arm"].to_numpy()


def test_reml_is_that_of_nlme(r):
    long = trial(80, 1, effect=1, gaps=0.2)
    x, y, arm = wide(long)
    theirs = r(
        """fit <- nlme::gls(y ~ 0 + factor(visit):factor(arm) + factor(visit):x, d,
             nlme::corSymm(form = ~ visit | id), nlme::varIdent(form = ~ 1 | visit))
           list(b = unname(coef(fit)), s = unclass(nlme::getVarCov(fit, individual = whole)))""",
        packages=["nlme"],
        d=long,
        whole=str(int(np.flatnonzero(~np.isnan(y).any(axis=1))[0])),
    )
    ours = reml(pattern_sums(x, y, 0 * arm))
    np.testing.assert_allclose(ours.coefficients.ravel(), theirs["b"], atol=1e-4)
    np.testing.assert_allclose(ours.covariances[0], theirs["s"], atol=1e-3)


def test_with_complete_data_the_posterior_is_the_conjugate_one():
    rng = np.random.default_rng(0)
    y, prior = rng.normal(size=(12, 3)) @ rng.normal(size=(3, 3)), np.diag([1.0, 2, 3])[None]
    start, rngs = np.tile(prior, (4000, 1, 1, 1)), rng.spawn(4000)
    drawn = draw_parameters(np.ones((4000, 12, 1)), y, np.zeros(12, dtype=int), prior, start, 10, rngs)
    expected = invwishart(3 + 2 + 11, prior[0] + 11 * np.cov(y.T)).mean()
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(drawn.covariances.mean(axis=0)[0] / scale, expected / scale, atol=0.03)
    np.testing.assert_allclose(np.cov(drawn.coefficients[:, 0].T) * 12 / scale, expected / scale, atol=0.08)


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_the_mixed_covariance_is_the_own_before_the_event_and_the_references_given_that(seed, k):
    own, reference = (a @ a.T for a in np.random.default_rng(seed).normal(size=(2, 4, 8)))
    mixed = strategy_covariance("JR", own, reference, k)
    np.testing.assert_allclose(mixed[:k, :k], own[:k, :k], atol=1e-9)
    np.testing.assert_allclose(np.linalg.inv(mixed)[k:], np.linalg.inv(reference)[k:], atol=1e-7)


@pytest.mark.parametrize(
    ("strategy", "after"), [("MAR", [30, 40]), ("JR", [3, 4]), ("CR", [3, 4]), ("CIR", [21, 22]), ("LMCF", [20, 20])]
)
def test_each_strategys_mean_and_a_gap_that_stays_mar(strategy, after):
    fit = Estimate(np.array([[[1.0, 2, 3, 4], [10, 20, 30, 40]]]), np.eye(4)[None, None])
    patient = PatientEvents(*np.array([[1], [0], [STRATEGIES.index(strategy)], [2]]))
    filled = completed(np.array([[np.nan, 7, np.nan, np.nan]]), np.empty((1, 0)), patient, fit, None)
    np.testing.assert_allclose(filled[0, 0], [10, 7, *after])


@pytest.mark.parametrize(("design", "covariance"), [({"sd": 2}, "by_arm"), ({"missing": 0.3}, "shared")])
def test_mar_removes_the_bias_of_the_completers(design, covariance):
    long = trial(6000, 1, effect=1, arms=3, **design)
    table = (
        ct.reference_based(long, **SIMULATED, strategy="MAR", covariance=covariance, m=10, seed=1).effect().summary()
    )
    np.testing.assert_array_less((table["estimate"] - [1, 2, -0.8, 0.2, 1.2]).abs(), 3 * table["std_error"] + 0.01)
    assert long.query("visit == 4 and arm == 2")["y"].mean() < 0.9


def test_effect_is_the_pooled_ancova_of_the_imputations():
    rb = ct.reference_based(trial(90, 2, effect=1, arms=3, missing=0.2), **SIMULATED, m=4, seed=1)
    fits = [smf.ols("y_3 ~ C(arm) + I(x - x.mean())", done).fit() for done in rb.imputations]
    theirs, ours = ct.pool(fits).summary().iloc[[1, 2, 0]], rb.effect(visit=3).summary().iloc[:3]
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


@pytest.mark.parametrize(("dlag", "by_onset"), [(None, [4, 4, 4]), (1, [9, 7, 4]), ([1, 0.5, 0, 0], [3.5, 5, 4])])
def test_a_delta_is_added_to_the_imputed_values(dlag, by_onset):
    rb = ct.reference_based(trial(120, 3, effect=1), **SIMULATED, m=4, seed=1)

    def shifted(done):
        offsets = done["first_affected"].astype(float).map(dict(zip([2, 3, 4], by_onset, strict=True))).fillna(0)
        return smf.ols("y_4 ~ arm + x", done.assign(y_4=done["y_4"] + offsets * done["arm"])).fit()

    theirs = ct.pool(rb.imputations.with_(shifted)).summary().loc["arm"]
    np.testing.assert_allclose(rb.effect(delta=[1, 2, 3, 4], dlag=dlag).summary().iloc[0], theirs, rtol=1e-9)


@pytest.mark.parametrize("inference", ["rubin", "jackknife"])
def test_the_p_value_is_alpha_at_the_tipping_point(inference):
    rb = ct.reference_based(trial(150, 4, effect=1), **SIMULATED, m=10, seed=1)
    tipping = rb.tipping_point(deltas={1: [1, 0, -1], 0: [0, 0.5]}, inference=inference)
    assert (len(tipping.summary), len(tipping.points)) == (6, 2)
    for first, second in tipping.points.to_numpy():
        result = rb.effect(delta={1: first, 0: second}, inference=inference)
        assert result.summary()["p_value"].iloc[0] == pytest.approx(0.05)


def test_the_jackknife_is_the_whole_analysis_without_each_patient():
    long = trial(24, 5, effect=-1)

    def analysed(rows):
        rb = ct.reference_based(rows, **SIMULATED, strategy="CIR", m=2, seed=1)
        return rb.effect(inference="jackknife", delta=1).summary()

    each = pd.DataFrame([analysed(long[long["id"] != i])["estimate"] for i in range(24)])
    np.testing.assert_allclose(analysed(long)["std_error"], np.sqrt(23 * each.var(ddof=0)), rtol=1e-5)


def test_outcomes_after_an_event_stay_but_fit_nothing():
    long = trial(100, 6, effect=1)
    events = pd.DataFrame({"id": long.query("visit == 4")["id"].iloc[:10], "visit": 3})
    changed = long["id"].isin(events["id"]) & (long["visit"] >= 3)
    a, b = (
        quietly(ct.reference_based, rows, **SIMULATED, events=events, m=2, seed=1).imputations.complete(1)
        for rows in (long, long.assign(y=long["y"] + 100 * changed))
    )
    np.testing.assert_allclose(b["y_4"] - a["y_4"], 100 * a.index.isin(events["id"]), atol=1e-9)
