"""`average_effect`, the refits behind it, and the doubt about an extrapolated curve."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.linear_model import OLS

import ctimpute as ct
from benchmarks.gmcg import curves, real
from ctimpute.kernels.gmcg.fitting import fit, settled_fit
from tests.trials.trajectories.helpers import fitted, ranging

DATA = ranging(90)
SIMPLE = {"states": 2, "components": 1}  # no search, for speed
quiet = pytest.mark.filterwarnings("ignore::ctimpute.ImputationWarning")


@pytest.fixture(scope="module")
def model():
    return fitted(DATA, refits=12, **SIMPLE)


def assuming_the_shape(model):
    return ct.Trajectories(replace(model.record, doubts_shape=False))


def width(table):
    return table["upper"] - table["lower"]


def test_it_is_the_mean_of_the_patients_effects_at_the_last_time(model):
    means = model.effects(2, reference=1).groupby("week")["mean"].mean()
    for time, week in ((None, 6), (4, 4)):
        pooled = model.average_effect(2, reference=1, time=time)
        assert pooled.summary()["estimate"].to_dict() == {f"y_{week}": pytest.approx(means[week])}
        assert 5 < pooled.dfcom < 12
        assert not pooled.notes
    assert model.average_effect(1, reference=1).summary().loc["y_6", ["conf_low", "conf_high"]].eq(0).all()


def test_the_variance_counts_how_patients_differ(model):
    certain = ct.Trajectories(replace(model.record, refits=(model.record.fit,) * 2))
    effects = model.effects().query("week == 6")["mean"]
    assert certain.average_effect().summary().loc["y_6", "std_error"] == pytest.approx(effects.sem())
    assert effects.sem() > 0.02


@pytest.mark.parametrize(("time", "message"), [(3, "before start. Give one of 4, 5"), (9, "no value of column 'week'")])
def test_a_bad_time_is_refused(model, time, message):
    with pytest.raises(ct.InputError, match=message):
        model.average_effect(time=time)


def test_outcomes_have_a_term_each_in_their_own_units_and_a_covariance():
    data = DATA.assign(z=np.exp(DATA["y"] / 10 + np.random.default_rng(0).normal(0, 0.02, len(DATA))), y=DATA["y"] + 20)
    pooled = fitted(data, outcome=["y", "z"], log=True, states=2, components=1, curved=False).average_effect()
    table, last = pooled.summary(), DATA.query("week == 6")
    truth = [last["effect"].mean(), (np.exp(last["untreated"] / 10) * np.expm1(last["effect"] / 10)).mean()]
    np.testing.assert_allclose(table.loc[["y_6", "z_6"], "estimate"], truth, rtol=0.2)
    assert pooled.contrast([1, -10]).summary()["std_error"].iloc[0] < table.loc["y_6", "std_error"]


def test_the_antidepressant_trial_agrees_with_an_mmrm(dataset):
    """R's mmrm gives -2.80 with a standard error of 1.11."""
    pooled = ct.gmcg(real.antidepressant(dataset("antidepressant")), **real.ROLES, refits=20, seed=1).average_effect()
    found = pooled.summary().loc["y_4"]
    assert found["estimate"] == pytest.approx(-2.80, abs=0.1)
    assert 0.75 < found["std_error"] / 1.11 < 1.3


def test_a_p_value_that_the_seed_could_decide_says_so(model):
    gap = model.average_effect().summary().loc["y_6", "conf_high"] / model.average_effect().summary().iloc[0, 0]
    nearer = DATA.assign(y=DATA["y"] + gap * 1.5 * DATA["dose"] * (DATA["week"] == 6))
    assert "refits=400" in fitted(nearer, **SIMPLE).average_effect().notes[0]


def test_refits_reach_their_maximum_where_the_noise_is_small():
    """Patients fan out from one baseline with little noise, where EM alone stops with the shifts hardly moved."""
    rng, (patient, time) = np.random.default_rng(1), np.indices((40, 9)).reshape(2, -1)
    growth = rng.normal(0, [1, 0.2, 0.02], (40, 3))[patient] * time[:, None] ** [1, 2, 3]
    y = growth.sum(axis=1) + rng.normal(0, 0.2, len(time))
    long = pd.DataFrame({"id": patient, "time": time, "dose": patient % 2 * (time > 0), "y": y})
    model = ct.gmcg(long, **real.ROLES, states=3, components=1, multiply=False, refits=12, seed=1)
    ancova = OLS(y[time == 8], np.column_stack([np.ones(40), y[time == 0], np.arange(40) % 2])).fit()
    found = model.average_effect().summary().iloc[0]
    assert found["estimate"] == pytest.approx(ancova.params[2], abs=0.1 * found["std_error"])
    assert 0.6 < found["std_error"] / ancova.bse[2] < 1.5
    assert real.excluding_zero(model)[0] == 0

    full, cohort = model.record.fit, replace(model.record.cohort, weights=rng.exponential(size=40))
    settled = settled_fit(full.parameters, cohort, full.form, 500)
    assert settled.converged
    assert np.diff(settled.trace).min() > -1e-6
    assert fit(settled.parameters, cohort, full.form, tolerance=1e-7).trace[-1] - settled.trace[-1] < 0.02


@quiet
def test_only_extrapolated_intervals_are_widened_and_more_with_distance(model):
    plain = assuming_the_shape(model)
    for dose in (0.5, 2):
        assert model.effects(dose).equals(plain.effects(dose))
        assert model.counterfactual(dose).equals(plain.counterfactual(dose))
    near, far = (width(model.effects(dose)).mean() / width(plain.effects(dose)).mean() for dose in (2.1, 3))
    assert 1 < near < 1.5 < far
    assert model.effects(3)["mean"].equals(plain.effects(3)["mean"])
    later = [2, 2, 3]
    wider = (width(model.counterfactual(later)) > width(plain.counterfactual(later))).groupby(DATA["week"]).any()
    assert wider.tolist() == [False] * 6 + [True]
    assert not model.average_effect(later, time=5).notes
    assert not fitted(DATA, curved=False, refits=2, **SIMPLE).record.doubts_shape


@quiet
def test_every_kind_of_answer_carries_the_same_doubt(model):
    pooled = model.average_effect(4)
    error = pooled.summary().loc["y_6", "std_error"]
    assert "other smooth shapes" in pooled.notes[0]
    assert error > 3 * assuming_the_shape(model).average_effect(4).summary().loc["y_6", "std_error"]
    draws = model.effect_draws(4, draws=100).query("week == 6").groupby("draw")["effect"].mean()
    assert draws.std() == pytest.approx(error, rel=0.25)
    for estimand in ("ite", "expected", "cate"):
        margins = width(model.effects(4, estimand=estimand).query("week == 6")) / 2
        assert margins.mean() == pytest.approx(2.1 * error, rel=0.25)


@quiet
@pytest.mark.parametrize(("doses", "asked", "curve"), [((0, 1), 1.5, "plateau"), ((0.5, 1), 1, "Emax")])
def test_an_extrapolated_interval_covers_a_curve_that_the_trial_cannot_see(doses, asked, curve):
    patients, mean, error, margin, _ = curves.one_trial(200, (doses, asked, 0), curve, 500, 6)
    assert patients > 0.9
    assert mean
    assert 0.3 < error < margin < 15 * error


@quiet
def test_doses_tried_at_other_times_narrow_the_doubt():
    """The first weeks of a crossover show the curve down to dose 0."""
    long = ct.simulate.crossover(20, seed=1).data.query("time in [0, 4, 8, 12, 13, 16]")
    errors = []
    for data, start in ((long, 4), (long.query("time in [0, 13, 16]"), 13)):
        model = ct.gmcg(data, **real.ROLES | {"start": start}, states=1, components=1, refits=4, seed=1)
        errors.append(model.average_effect().summary()["std_error"].iloc[0])
    assert errors[0] < errors[1] / 3


@quiet
def test_a_curve_cannot_saturate_far_below_the_lowest_dose():
    long, _ = curves.trial(150, (0.2, 0.6, 1), "umbrella", 1)
    model = ct.gmcg(long, **real.ROLES, states=2, components=1, curved=True, refits=4, seed=1)
    assert max(np.expm1(one.parameters.bend[0]) for one in model.record.refits) == pytest.approx(4 / 0.2)


@quiet
def test_a_saved_model_keeps_its_doubt_and_an_older_one_is_refitted(model, tmp_path):
    ct.save(model, tmp_path / "model.ct")
    expected = model.average_effect(3).summary()
    pd.testing.assert_frame_equal(ct.load(tmp_path / "model.ct").average_effect(3).summary(), expected)
    older = replace(model.record, refits=(model.record.fit,) * 12, refits_settled=False, doubts_shape=False)
    pd.testing.assert_frame_equal(ct.Trajectories(older).average_effect(3).summary(), expected)


@quiet
def test_the_residuals_show_how_wrong_the_curve_is_at_the_edge():
    """A straight line is forced through a saturating response, so the doubt just outside is about its error."""
    long, effect = curves.trial(1500, np.linspace(0.01, 1, 30), "Emax", 1)
    straight = ct.gmcg(long, **real.ROLES, **SIMPLE, curved=False, refits=2, seed=1)
    found = ct.Trajectories(replace(straight.record, doubts_shape=True)).average_effect().summary().iloc[0]
    error = found["estimate"] - effect[:, -1].mean()
    assert error > 0.3
    assert found["std_error"] == pytest.approx(error, rel=0.25)
