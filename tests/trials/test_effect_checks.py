"""Whether effects differ between patients, and whether it pays to act on that."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

import ctimpute as ct
from benchmarks.spc.endpoints import endpoint_trial
from ctimpute.kernels.modifiers import interactions
from ctimpute.kernels.pseudo_values import restricted_pseudo_values
from ctimpute.methods.families import FAMILIES
from ctimpute.trials.potential.refit import expected_outcomes
from tests.trials.test_shared_model import fit, linear_trial

QUICK = {"folds": 3, "repeats": 2}


@given(st.lists(st.floats(0, 5), min_size=1, max_size=20))
def test_uncensored_times_are_their_own_pseudo_values(times):
    times = np.array(times)
    np.testing.assert_allclose(restricted_pseudo_values(times, np.ones(len(times), bool), 5), times, atol=1e-9)


def test_pseudo_values_are_the_jackknifes():
    def restricted_mean(times, events):
        curve = SurvfuncRight(times, events)
        return np.diff(curve.surv_times, prepend=0, append=1) @ np.append(1, curve.surv_prob)

    deaths, ends = np.random.default_rng(1).exponential([[1], [2]], (2, 300))
    times, events = np.minimum(np.minimum(deaths, ends), 1), deaths < np.minimum(ends, 1)
    left_out = np.array([restricted_mean(np.delete(times, i), np.delete(events, i)) for i in range(40)])
    expected = 300 * restricted_mean(times, events) - 299 * left_out
    np.testing.assert_allclose(restricted_pseudo_values(times, events, 1)[:40], expected, atol=0.005)


def test_the_test_holds_its_level_with_skew_curvature_and_unequal_variances():
    rng, p_values = np.random.default_rng(1), []
    for _ in range(100):
        x, treated = rng.standard_normal((80, 4)), rng.random(80) < 0.35
        y = x[:, 0] ** 2 + x[:, 1] + treated + (1 + treated) * np.exp(x[:, 2] / 2) * (rng.exponential(size=80) - 1)
        p_values.append(interactions(x, x[:, :0], treated, y).p_value)
    assert np.mean(np.array(p_values) < 0.1) <= 0.12
    assert 0.45 < np.mean(p_values) < 0.7


def test_small_sites_with_no_events_raise_no_false_alarm():
    rng, treated = np.random.default_rng(1), np.arange(160) % 2 == 1
    sites = 4.0 * np.eye(16).repeat(10, axis=0) - 0.25
    outcomes = rng.random((60, 160)) < 0.1 + 0.4 * treated
    assert sum(interactions(sites, sites[:, :0], treated, y / y.std()).p_value < 0.05 for y in outcomes) <= 4


def test_a_categorys_first_level_is_tested_like_the_others():
    data = linear_trial(1, 600, 1).assign(xsite=np.resize([*"abcdef"], 600))
    data["y"] += 1.2 * data["arm"] * (data["xsite"] == "a")
    first, last = (fit(one, m=2).heterogeneity() for one in (data, data.replace({"xsite": {"a": "z"}})))
    assert first.summary.index[0] == "xsite[a]"
    assert first.summary["change"].tolist() == pytest.approx(last.summary["change"].tolist())
    assert first.p_value == pytest.approx(last.p_value, abs=0.003)
    assert first.p_value < 0.02


def test_a_level_in_one_arm_only_is_not_tested():
    data = linear_trial(1, 200, 1).assign(xsite=np.resize([*"ab"], 200))
    data.loc[data.index[data["arm"] == 0][:2], "xsite"] = "c"
    found = fit(data, m=2).heterogeneity().summary
    assert found.index[found.isna().any(axis=1)].tolist() == ["xsite[c]"]


def test_a_covariate_that_repeats_the_arm_is_named():
    data = linear_trial(1, 100, 1).eval("xcode = 54 * arm")
    with pytest.warns(ct.ImputationWarning, match="'xcode': all but repeats 'arm'"):
        po = fit(data, m=2)
    with pytest.raises(ct.InputError, match="give the arm away"):
        po.heterogeneity()


@pytest.mark.parametrize("n", [500, 2500])
def test_one_covariates_test_is_the_robust_regressions(n):
    data = linear_trial(2, n, 1, change=4 / np.sqrt(n)).eval("x0 = 50 + 10 * x0").eval("y = 3 * y")
    test, peer = fit(data, m=2).heterogeneity(), smf.ols("y ~ arm * x0", data).fit(cov_type="HC2")
    assert test.summary.loc["x0", "change"] == pytest.approx(peer.params["arm:x0"], rel=0.03)
    assert test.summary.loc["x0", "std_error"] == pytest.approx(peer.bse["arm:x0"], rel=0.08)
    assert -0.35 < stats.norm.isf(test.p_value / 2) - peer.tvalues["arm:x0"] < 0.1  # a little conservative


def test_a_modifier_is_named_whatever_the_model_or_seed_and_is_kept(tmp_path):
    data = linear_trial(1, 300, 5, change=0.8)
    data["x1"] = data["x1"].mask(data.index % 5 == 0)
    test = fit(data, m=2, maxit=1).heterogeneity()
    assert test.p_value < 0.001
    assert "most clearly with 'x0'." in repr(test)
    other = fit(data, m=2, maxit=1, model="separate", seed=2, rho=0).heterogeneity((0, 1))
    assert (other.p_value, other.summary["change"].iloc[0]) == pytest.approx(
        (test.p_value, -test.summary["change"].iloc[0]), abs=2e-4
    )
    ct.save(test, tmp_path / "test.ct")
    assert repr(ct.load(tmp_path / "test.ct")) == repr(test)
    ct.report(test, tmp_path / "test.html")
    assert "The effect differs between patients" in (tmp_path / "test.html").read_text(encoding="utf-8")


def test_the_test_refuses_what_it_cannot_judge():
    with pytest.raises(ct.InputError, match="no covariate"):
        fit(linear_trial(1), covariates=[], m=2).heterogeneity()
    with pytest.raises(ct.InputError, match="needs 10 outcomes in each arm"):
        fit(linear_trial(1, 16, 1), m=2).heterogeneity()


@pytest.mark.parametrize("sign", [1, -1])
def test_the_rules_value_is_the_true_one_under_confounding(sign):
    data = linear_trial(1, 4000, 2, change=1, confounding=1).eval(f"y = {sign} * y")
    found = fit(data, m=2, higher_is_better=sign > 0).rule_value(**QUICK).summary()
    gain = stats.norm.pdf(0.5) - 0.5 * stats.norm.sf(0.5)  # the mean of max(0, -0.5 - x0)
    assert (abs(found["estimate"] - [sign * (0.5 + gain), sign * 0.5, gain]) < 2.5 * found["std_error"]).all()
    assert found.loc["gain", "std_error"] < 0.03


def test_weights_mend_a_model_that_omits_a_curve():
    data = linear_trial(1, 10_000, 1, confounding=1)
    data["y"] += 4 * data["arm"] * (data["x0"].abs() > 1)
    po, truth = fit(data, m=2), 0.5 + 8 * stats.norm.sf(1)
    assert po.tgor().pooled["estimate"][1] < truth - 0.2
    assert po.rule_value(**QUICK).pooled["estimate"]["best arm"] == pytest.approx(truth, abs=0.1)


def test_an_overfitted_rule_shows_no_gain():
    data = linear_trial(1, 200, 25).eval("y = y - 0.5 * arm")
    assert fit(data, model="separate", m=2).rule_value(**QUICK).summary().loc["gain", "conf_low"] < 0


def test_a_rule_that_treats_all_alike_says_so():
    found = fit(linear_trial(1, 100, 1).eval("y = y + 5 * arm"), m=2).rule_value(**QUICK)
    assert found.pooled["estimate"]["gain"] == 0
    assert "no gain to test" in found.notes[0]


@pytest.mark.parametrize("family", FAMILIES)
def test_every_familys_expected_and_best_outcomes_are_its_arms_means(family):
    data, options, _ = endpoint_trial(family, 800, 1)
    po = ct.spc(data, **options, model="shared", m=2, seed=1, n_jobs=1)
    means = po.tgor().summary().iloc[:2]
    assert (abs(expected_outcomes(po.record).mean(axis=0) - means["estimate"]) < 1.5 * means["std_error"]).all()
    best = po.rule_value(folds=2, repeats=2).summary().loc["best arm"]
    assert abs(best["estimate"] - means["estimate"][1]) < 2.5 * best["std_error"]


def test_held_out_groups_follow_real_differences():
    figure = ct.plot.held_out(fit(linear_trial(1, 2000, 2, change=1), m=2), **QUICK)
    predicted, realised = figure.axes[0].lines[0].get_data()
    np.testing.assert_allclose(predicted, 0.5 + np.array([-1.27, -0.32, 0.32, 1.27]), atol=0.15)
    np.testing.assert_allclose(realised, predicted, atol=0.25)


def test_too_few_patients_for_the_folds_are_refused():
    data = pd.concat([part.head(4) for _, part in linear_trial(1, 40, 1).groupby("arm")])
    with pytest.raises(ct.InputError, match="raise folds"):
        fit(data, m=2).rule_value(folds=2)
