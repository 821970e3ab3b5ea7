"""Small versions of benchmarks/gmcg, on other seeds."""

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from benchmarks.gmcg.imputation import VISITS, one_trial, two_kinds
from benchmarks.gmcg.ldl import ROLES
from tests.trials.trajectories.helpers import fitted, ranging

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ctimpute.ImputationWarning")]


@pytest.mark.parametrize(
    ("design", "limit"),
    [({"p0": 0.25}, 0.038), ({"missing": 0.3}, 0.06), ({"controls": 1000, "random_doses": True}, 0.168)],
)
def test_the_effect_on_ldl_in_new_patients(design, limit):
    sim = ct.simulate.ldl(test=100, seed=50, **design)
    new = sim.data["test"]
    model = ct.gmcg(sim.data[~new], **ROLES, covariates=["k", "p"], refits=2, seed=1)
    truth = sim.truth[new].query("time >= 25")["effect"].to_numpy()
    assert np.abs(model.effects(data=sim.data[new].query("time < 25"))["mean"] - truth).mean() < limit


@pytest.mark.parametrize("design", [{}, {"efficacy": "nonlinear"}, {"control": "sinusoidal"}])
def test_the_unseen_placebo_course_of_a_crossover(design):
    sim = ct.simulate.crossover(50, seed=50, **design)
    model = ct.gmcg(sim.data, id="id", time="time", outcome="y", dose="dose", start=1, refits=2, seed=1)
    placebo = model.counterfactual(0)[sim.data["dose"] > 0]
    assert (placebo["mean"] - sim.truth["untreated"]).abs().mean() < 0.1
    last = model.impute(0, m=2).complete("long").groupby(".imp")["y_24"].mean()
    np.testing.assert_allclose(last, sim.truth.query("time == 24")["untreated"].mean(), atol=0.3)


def test_two_confounded_treatments_that_change_over_time():
    sim = ct.simulate.tumour(400, seed=50)
    roles = {"id": "id", "time": "time", "outcome": "volume", "dose": ["chemo", "radio"], "start": 5}
    model = ct.gmcg(sim.data, **roles, refits=2, seed=1)
    assert model.summary().loc["scale of volume", "value"] == "log"
    error = model.counterfactual({"chemo": 0, "radio": 0})["mean"] - sim.truth["untreated"]
    assert error.abs().mean() < 0.2 * sim.truth["effect"].abs().mean()


def test_intervals_cover_under_dropout():
    covered, errors = [], []
    for seed in range(20):
        data, new = ranging(400, seed), ranging(100, 100 + seed)
        high = (data["y"] > 1.5) & (data["week"] >= 4)
        model = fitted(data[high.groupby(data["id"]).cumsum() - high == 0], covariates=["sex"], refits=12, seed=seed)
        later, past = (data["week"] >= 4).to_numpy(), new[new["week"] < 4]
        effects, courses = model.effects(), model.counterfactual(0, data=past)
        row = {
            "effect": data[later].reset_index()["effect"].between(effects["lower"], effects["upper"]).mean(),
            "future": new["untreated"].between(courses["lower"], courses["upper"])[new["week"] >= 4].mean(),
        }
        pooled = ct.pool(model.impute(0, m=12).with_("y_6 ~ 1")).summary().iloc[0]
        covered.append(row)
        errors.append((pooled["estimate"] - 0.5) / pooled["std_error"])
    assert pd.DataFrame(covered).mean().between(0.9, 0.985).all()
    assert abs(np.mean(errors)) < 0.7
    assert 0.6 < np.std(errors) < 1.5


def test_several_outcomes_each_get_their_effect():
    data = ranging(300)
    data["z"] = 10 - 2 * data["dose"] * data["effect"] + np.random.default_rng(9).normal(0, 0.3, len(data))
    effects = fitted(data, outcome=["y", "z"]).effects().pivot(index=["id", "week"], columns="outcome", values="mean")
    truth = data.query("week >= 4")["effect"].to_numpy()
    assert np.abs(effects - np.outer(truth, [1, -2])).mean().max() < 0.2


def test_effects_still_differ_when_the_outcomes_share_their_noise():
    """Each visit's noise is then a state, which can absorb a patient's own effect."""
    data = ranging(300)
    data["z"] = np.random.default_rng(9).normal(-2 * data["y"], 0.3)
    effects = fitted(data, outcome=["y", "z"]).effects().query("week == 6 and outcome == 'y'")
    assert np.corrcoef(effects["mean"], data.query("week == 6")["effect"])[0, 1] > 0.5


def test_the_block_method_covers_and_beats_norm():
    gmcg, norm = (
        pd.DataFrame([one_trial(name, 5000 + seed) for seed in range(30)]).mean() for name in ("GMCG", "norm")
    )
    assert gmcg["95% covers"] > 0.85
    assert abs(gmcg["bias"]) < 0.15
    assert gmcg["mean absolute error of an imputation"] < norm["mean absolute error of an imputation"]


def test_a_single_column_keeps_its_two_modes():
    data = two_kinds(500, 1)[1][["arm", VISITS[0], VISITS[-1]]]
    shares = {}
    for method in ("gmcg", "norm"):
        change = ct.mice(data, method=method, maxit=1, seed=1).imp["y4"].sub(data["y0"], axis=0).dropna()
        shares[method] = ((change + 1).abs() < 0.7).mean(axis=None)
    assert shares["gmcg"] < 0.03 < 0.15 < shares["norm"]
