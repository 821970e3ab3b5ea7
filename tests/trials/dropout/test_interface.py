import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from benchmarks.dropout import SIMULATED, trial
from tests.frames import messages, quietly, same

LONG = trial(80, 0, effect=1)


def impute(long=LONG, **options):
    return ct.reference_based(long, **SIMULATED | {"m": 3, "seed": 1} | options)


def test_row_order_empty_rows_workers_and_units_change_nothing():
    before, rb = LONG.copy(), impute()
    full = (
        LONG.set_index(["id", "visit"]).unstack().stack(future_stack=True).reset_index().sample(frac=1, random_state=0)
    )
    np.testing.assert_array_equal(impute(full).effect().summary(), rb.effect().summary())
    assert same(impute(n_jobs=2).imputations, rb.imputations)
    assert impute(m=2).imputations.complete(2).equals(rb.imputations.complete(2))
    scaled = impute(LONG.assign(y=LONG["y"] * 1e6 + 1e9, x=LONG["x"] * 1e-8)).effect().summary()
    np.testing.assert_allclose(scaled["statistic"].iloc[0], rb.effect().summary()["statistic"].iloc[0], rtol=1e-6)
    pd.testing.assert_frame_equal(LONG, before)


def test_labels_and_a_reference_that_is_not_first():
    weeks = LONG["visit"].map({1: "Week 2", 2: "Week 4", 3: "Week 8", 4: "Week 12"})
    long = LONG.assign(
        visit=weeks, arm=LONG["arm"].map({0: "placebo", 1: "drug"}), sex=np.where(LONG["id"] % 3, "f", "m")
    )
    rb = impute(long, reference="placebo", covariates=["x", "sex"])
    assert rb.effect().terms == ("drug - placebo", "lsmean[placebo]", "lsmean[drug]")
    assert rb.visits[-1] == "Week 12"
    assert "JR for" in repr(rb)


def test_events_gives_each_patient_a_strategy_and_the_rest_are_mar():
    default = impute()
    assert same(impute(events=default.events).imputations, default.imputations)
    some = impute(events=default.events.iloc[:2].assign(strategy=["CR", "j2r"])).events
    assert some["strategy"].tolist() == ["CR", "JR"] + ["MAR"] * (len(some) - 2)


def test_no_dropout_no_covariates_and_one_visit():
    complete = LONG[LONG.groupby("id")["y"].transform("size") == 4]
    means = complete.query("visit == 4").groupby("arm")["y"].mean()
    for inference in ("rubin", "jackknife"):
        estimates = quietly(impute, complete, covariates=[]).effect(inference=inference).summary()["estimate"]
        np.testing.assert_allclose(estimates, [means[1] - means[0], *means])
    single = LONG.query("visit == 1").assign(y=lambda d: d["y"].mask(d["id"] < 20))
    assert impute(single).imputations.complete(1).notna()["y_1"].all()


def test_a_redundant_covariate_is_logged():
    rb = quietly(impute, LONG.assign(twice=2 * LONG["x"]), covariates=["x", "twice"])
    assert "twice" in messages(rb.imputations, "y_1")
    np.testing.assert_allclose(rb.effect().summary(), impute().effect().summary())


def test_the_plots_show_the_grid():
    rb = impute()
    line = rb.tipping_point(deltas=[0, -1, -2, -3])
    np.testing.assert_allclose(ct.plot.tipping_point(line).axes[0].lines[0].get_ydata(), line.summary["estimate"])
    plane = rb.tipping_point(deltas={1: [0, -1, -2], 0: [0, 1]})
    np.testing.assert_allclose(
        ct.plot.tipping_point(plane).axes[0].collections[0].get_array().ravel(), plane.summary["p_value"]
    )


@pytest.mark.parametrize(
    ("long", "options", "words"),
    [
        (pd.concat([LONG, LONG.iloc[:1]]), {}, "repeated patient and visit"),
        (LONG.assign(arm=LONG["arm"].mask(LONG.index == 1, 1)), {}, "1 patient in two arms: 0"),
        (LONG.assign(arm=LONG["arm"].mask(LONG["id"] == 3)), {}, "in no arm: 3"),
        (LONG.assign(x=LONG["y"]), {}, "'x' must have one value for each patient"),
        (LONG.assign(y=LONG["y"].astype(str)), {}, "must be a number"),
        (LONG.assign(y=LONG["y"] * (LONG["visit"] != 2)), {}, "'y_2' never varies"),
        (LONG.query("visit < 4 or arm == 0"), {}, "No patient of arm 1 has 'y_4'"),
        (LONG.assign(x=LONG.groupby("id")["visit"].transform("max") == 4), {}, "has 'x' False"),
        (LONG.assign(y=LONG["y"].mask(LONG["id"] == 0)), {"strategy": "LMCF"}, "no last mean"),
        (
            LONG.assign(visit=pd.Categorical(LONG["visit"].map({1: "Day 1", 2: "Day 2", 3: "Day 3", 4: "Close"}))),
            {},
            "order in time",
        ),
        (LONG, {"reference": "placebo"}, "no arm of 'arm'"),
        (LONG, {"strategy": "jump"}, "Choose from 'MAR'"),
        (LONG, {"covariates": ["y"]}, "is the outcome"),
        (LONG, {"events": pd.DataFrame({"id": [999], "visit": [2]})}, "unknown patient: 999"),
        (LONG, {"events": pd.DataFrame({"id": [1], "visit": [9]})}, "unknown visit: 9"),
        (LONG, {"events": pd.DataFrame({"id": [1, 1], "visit": [2, 3]})}, "repeated patient: 1"),
        (LONG, {"events": pd.DataFrame({"id": [1], "visit": [2], "Strategy": ["CR"]})}, "Name it 'strategy'"),
    ],
)
def test_bad_input_is_refused_by_name(long, options, words):
    with pytest.raises(ct.InputError, match=words):
        impute(long, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"visit": 9}, "no visit"), ({"delta": {"drug": 1}}, "not an arm"), ({"delta": [1, 2]}, "each of the 4 visits")],
)
def test_a_bad_question_is_refused(options, words):
    with pytest.raises(ct.InputError, match=words):
        impute().effect(**options)
