"""Real visit days, and patients who never came back."""

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.trials.trajectories.schedule import on_schedule
from tests.trials.trajectories.helpers import fitted, ranging

SCHEDULE = [0, 7, 14, 21, 28, 35, 42]
PLANNED = ranging(80).eval("week = 7 * week")
REAL = PLANNED.assign(week=PLANNED["week"] + np.random.default_rng(1).integers(-3, 4, len(PLANNED)))
SMALL = {"start": 28, "states": 2, "components": 1, "curved": False, "refits": 2}


def placed(days, **columns):
    long = pd.DataFrame({"id": 1, "day": days, "y": np.array(days, dtype=float), "dose": 0, "sex": "f"} | columns)
    roles = {"id": "id", "time": "day", "start": 10, "outcomes": ["y"], "doses": ["dose"], "covariates": ["sex"]}
    long, _, lost = on_schedule(long, (0, 10, 30), **roles)
    return long.set_index("day"), " ".join(one.message for one in lost)


def test_real_days_give_the_model_of_the_planned_ones(tmp_path):
    before = REAL.copy()
    model = fitted(REAL.sample(frac=1, random_state=1), schedule=SCHEDULE, covariates=["sex"], **SMALL)
    expected = fitted(PLANNED, covariates=["sex"], **SMALL).effects()
    pd.testing.assert_frame_equal(model.effects(), expected)
    assert REAL.equals(before)
    moved = (REAL["week"] != PLANNED["week"]).sum()
    assert model.logged_events["message"].tolist() == [
        f"moved {moved} visits to the nearest scheduled time, by at most 3"
    ]
    ct.save(model, tmp_path / "model.ct")
    again = ct.load(tmp_path / "model.ct")
    pd.testing.assert_frame_equal(again.effects(data=REAL), expected)
    assert again.summary().loc["schedule", "value"] == "0, 7, 14, 21, 28, 35, 42"


@pytest.mark.parametrize(
    ("days", "kept", "said"),
    [
        ([-5, 20, 40], {0: -5, 10: 20, 30: 40}, ""),
        ([5, 21], {0: 5, 30: 21}, ""),
        ([0, 9, 13], {0: 0, 10: 9}, "1 visit: the patient has another"),
        ([0, 12, 8], {0: 0, 10: 12}, "1 visit: the patient has another"),
        ([-6, 10, 41], {10: 10}, "2 visits: more than half an interval outside"),
    ],
)
def test_ties_doubles_and_far_visits(days, kept, said):
    long, lost = placed(days)
    assert long["y"].dropna().to_dict() == kept
    assert said in lost
    assert bool(said) == bool(lost)


def test_a_measured_visit_is_preferred_and_a_dosed_one_is_no_baseline():
    long, lost = placed([-20, 3, 10, 14], y=[1, 2, np.nan, 4], dose=[0, 1, 1, 2], sex=["f", None, None, None])
    assert long.loc[10, ["y", "dose"]].tolist() == [4, 2]
    assert long.loc[0, ["y", "dose"]].isna().all()
    assert long.loc[0, "sex"] == "f"
    assert "1 visit: dosed, but nearest to a time before start" in lost


def test_what_a_schedule_loses_is_warned_of():
    late = pd.concat([REAL, REAL[:1].assign(week=200)])
    with pytest.warns(ct.ImputationWarning, match="(?s)left out 1 visit.*no visit near -7"):
        fitted(late, schedule=[-7, *SCHEDULE], **SMALL)


@pytest.mark.parametrize(("start", "cause"), [(25, "too few patients"), (28, "dose before start")])
def test_irregular_days_are_refused_with_the_remedy(start, cause):
    with pytest.raises(ct.InputError, match=f"{cause}.*schedule="):
        fitted(REAL.query("id < 30"), **SMALL | {"start": start})


def test_irregular_days_that_could_be_fitted_are_warned_of():
    data = PLANNED.assign(week=PLANNED["week"] + (PLANNED["week"] == 35) * (PLANNED["id"] % 2))
    with pytest.warns(ct.ImputationWarning, match="no patient in common.*schedule="):
        fitted(data, **SMALL)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (REAL, {"schedule": 7}, "must list"),
        (REAL, {"schedule": [0, 7, 7]}, "each given once"),
        (REAL, {"schedule": [0, np.nan]}, "Each time in schedule"),
        (REAL, {"start": "week 4"}, "start"),
        (REAL, {"start": 35}, "dose before start"),
        (REAL.assign(week=pd.to_datetime(REAL["week"], unit="D")), {}, "days since"),
        (REAL.assign(week=REAL["week"].astype(str)), {}, "must hold numbers"),
        (REAL.assign(week=REAL["week"].mask(REAL.index == 0)), {}, "'week' is missing in 1 row"),
        (pd.concat([REAL, REAL[:1]]), {}, "duplicated in 1 row"),
    ],
)
def test_a_bad_schedule_is_refused_by_name(data, options, message):
    with pytest.raises(ct.InputError, match=message):
        fitted(data, **SMALL | {"schedule": SCHEDULE} | options)


def test_a_patient_with_only_a_baseline_is_imputed():
    model = fitted(PLANNED.query("id > 2 or week == 0"), **SMALL)
    with pytest.warns(ct.ImputationWarning, match="taken to stay 0 in 3 patients"):
        done = model.impute(0, m=2, factual=True).complete(1)
    assert done.shape == (80, 14)
    assert done.notna().all(axis=None)
    assert done.loc[0, "factual_y_42"] == done.loc[0, "y_42"]

    assigned = PLANNED.query("id > 2 or week in [0, 28]")
    assigned = assigned.assign(y=assigned["y"].mask(assigned.eval("id <= 2 and week == 28")))
    assigned.loc[assigned.eval("id <= 2 and week == 28"), "dose"] = 2
    done = fitted(assigned, **SMALL).impute(0, m=2, factual=True).complete(1)
    assert (done["factual_y_42"] - done["y_42"])[:3].mean() < -1


def test_measurements_under_an_unknown_dose_have_no_factual_course():
    with pytest.warns(ct.ImputationWarning, match="were left out"):
        model = fitted(PLANNED.assign(dose=PLANNED["dose"].mask(PLANNED["id"] == 0)), **SMALL)
    with pytest.raises(ct.InputError, match="no dose is recorded for 1 patient"):
        model.impute(factual=True)
