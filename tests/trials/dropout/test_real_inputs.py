"""Deltas, events and long data in the forms that trials have them."""

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from benchmarks.dropout import ANTIDEPRESSANT, SIMULATED, trial
from tests.frames import same

WEEKS = ["Week 2", "Week 4", "Week 8", "Week 12"]
NUMBERED = trial(80, 0, effect=1)
LONG = NUMBERED.assign(
    visit=NUMBERED["visit"].map(dict(enumerate(WEEKS, 1))), arm=NUMBERED["arm"].map({0: "placebo", 1: "drug"})
)
DELTA = pd.Series([1.0, 2.0, 3.0, 7.0], WEEKS)
TABLE = pd.DataFrame({"placebo": -DELTA, "drug": DELTA}).sort_index()
BY_ARM = {"drug": [1, 2, 3, 7], "placebo": [-1, -2, -3, -7]}
ADAS = {"id": "USUBJID", "visit": "AVISIT", "outcome": "CHG", "treatment": "TRTP", "reference": "Placebo", "m": 2}


def impute(long=LONG, **options):
    return ct.reference_based(long, **SIMULATED | {"reference": "placebo", "m": 3, "seed": 1} | options)


def estimates(rb, **options):
    return rb.effect(**options).summary()["estimate"].tolist()


@pytest.fixture(scope="module")
def rb():
    return impute()


@pytest.fixture(scope="module")
def adas(dataset):
    scores = dataset("cdisc_adqsadas")
    return scores[(scores["PARAMCD"] == "ACTOT") & (scores["ANL01FL"] == "Y")]


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        (DELTA.sort_index(), [1, 2, 3, 7]),
        (DELTA.sort_index().to_dict(), [1, 2, 3, 7]),
        (DELTA.sort_index().to_frame("delta"), [1, 2, 3, 7]),
        (DELTA.sort_index().rename_axis("visit").reset_index(), [1, 2, 3, 7]),
        (DELTA.reset_index(drop=True), [1, 2, 3, 7]),
        (dict(TABLE.items()), BY_ARM),
        (TABLE, BY_ARM),
        (TABLE.T, BY_ARM),
        (TABLE.rename_axis(index="visit", columns="arm").stack().reset_index(), BY_ARM),
        (pd.Series({"placebo": 2.0}), {"placebo": 2}),
        (pd.Series({"drug": 2.0, "placebo": -1.0}), {"placebo": -1, "drug": 2}),
    ],
)
def test_a_delta_is_read_by_its_labels(rb, given, plain):
    assert estimates(rb, delta=given, dlag=1) == pytest.approx(estimates(rb, delta=plain, dlag=1))


def test_numbers_label_visits_and_arms_too():
    rb = impute(NUMBERED, reference=0)
    assert estimates(rb, delta=pd.Series([7, 3, 2, 1], [4, 3, 2, 1])) == estimates(rb, delta=7)
    assert estimates(rb, delta=pd.Series([1, 2, 3, 7])) == estimates(rb, delta=7)
    assert estimates(rb, delta=pd.Series([2, -1], [1, 0])) == estimates(rb, delta={1: 2, 0: -1})
    assert estimates(rb, delta={1: 2}) == estimates(rb, delta=2)
    assert rb.tipping_point(deltas=pd.Series([0, 5])).summary["delta"].tolist() == [0, 5]


@pytest.mark.parametrize("labels", [WEEKS, range(4), range(1, 5)])
def test_dlag_is_read_by_its_labels(rb, labels):
    lags = pd.Series([1, 0.5, 0.25, 0], labels)
    assert estimates(rb, delta=DELTA, dlag=lags[::-1]) == estimates(rb, delta=DELTA, dlag=lags.tolist())


def test_the_note_shows_the_delta_as_it_was_read(rb):
    assert "delta = [1, 2, 3, 7] in 'drug'" in rb.effect(delta=DELTA.sort_index()).notes[-1]


@pytest.mark.parametrize(
    ("delta", "words"),
    [
        (DELTA.rename({"Week 12": "Week 13"}), "'Week 13', which is not a visit"),
        (DELTA.rename({"Week 12": "Week 13"}).to_dict(), "'Week 13', which is not a visit"),
        (DELTA.iloc[-1:], "nothing for 'Week 2'"),
        (DELTA.rename({"Week 2": "Week 4"}), "more than once"),
        (TABLE.rename(columns={"drug": "active"}), "a column for each of its arms"),
        (np.ones((2, 2)), "without labels"),
    ],
)
def test_a_delta_with_other_labels_is_refused(rb, delta, words):
    with pytest.raises(ct.InputError, match=words):
        rb.effect(delta=delta)


def test_a_delta_that_shifts_nothing_warns(rb):
    with pytest.warns(ct.ImputationWarning, match="shifts nothing"):
        rb.effect(visit="Week 2", delta=1)


def test_grids_are_read_by_their_labels(rb):
    grids = {"placebo": [0, 1], "drug": [0, -3]}
    for given in (pd.DataFrame(grids), pd.Series(grids)):
        assert rb.tipping_point(deltas=given).summary.equals(rb.tipping_point(deltas=grids).summary)
    for given, words in ((DELTA, "labelled by visit"), (range(10**9), "the most is")):
        with pytest.raises(ct.InputError, match=words):
            rb.tipping_point(deltas=given)


def test_tipping_points_follow_the_grid_and_say_which_way(dataset):
    rb = ct.reference_based(dataset("antidepressant"), **ANTIDEPRESSANT, strategy="MAR", m=50, seed=1)
    up, down, coarse = (rb.tipping_point(deltas=grid) for grid in (range(31), range(30, -1, -1), [0, 30]))
    assert up.points["delta"].tolist() == pytest.approx([2.5, 25.4], abs=0.7)
    np.testing.assert_allclose(down.points, up.points[::-1])
    np.testing.assert_allclose(coarse.points, up.points)
    for tipping in (up, down, coarse):
        assert tipping.crossings["significance"].tolist() == ["lost", "gained"]
    assert np.sign(up.crossings["estimate"]).tolist() == [-1, 1]
    assert "lost" in repr(up)
    assert rb.tipping_point(deltas=[10, 0]).crossings["significance"].tolist() == ["gained"]
    assert "only with delta_DRUG" in repr(rb.tipping_point(deltas={"PLACEBO": [0, 0.1], "DRUG": [0, 10]}))


def test_strategies_under_another_name_are_refused(rb):
    with pytest.raises(ct.InputError, match="strategies in its column 'ice_strategy'"):
        impute(events=rb.events.drop(columns="strategy").assign(ice_strategy="MAR"))


def test_what_is_given_with_events_and_not_used_warns(rb):
    with pytest.warns(ct.ImputationWarning, match="'reason', not used"):
        assert same(impute(events=rb.events.assign(reason="withdrew")).imputations, rb.imputations)
    with pytest.warns(ct.ImputationWarning, match="is CR, which no patient gets"):
        impute(events=rb.events, strategy="CR")
    assert same(impute(events=rb.events.merge(LONG[["id", "arm"]].drop_duplicates())).imputations, rb.imputations)


def test_the_advice_for_two_values_works_with_an_incomplete_covariate():
    long = LONG.assign(y=(LONG["y"] > 0).astype(float).where(LONG["y"].notna()))
    with pytest.warns(ct.ImputationWarning, match=r"method=dict.fromkeys\(visits, 'logreg'\)"):
        impute(long)
    wide = long.pivot(index="id", columns="visit", values="y").add_prefix("y")
    visits = list(wide)
    wide["age"] = np.append(np.nan, np.random.default_rng(1).normal(size=len(wide) - 1))
    completed = ct.mice(wide, method=dict.fromkeys(visits, "logreg"), m=2, seed=1).complete(1)
    assert wide[visits].isna().any(axis=None)
    assert completed[visits].isin([0, 1]).all(axis=None)
    assert completed["age"].notna().all()


def test_an_outcome_with_two_values_warns():
    with pytest.warns(ct.ImputationWarning, match="only two values.*logreg"):
        impute(LONG.assign(y=(LONG["y"] > 0).astype(int)))
    with pytest.raises(ct.InputError, match="logreg"):
        impute(LONG.assign(y=LONG["y"] > 0))


@pytest.mark.parametrize("value", [np.nan, 0.0, 100.0, "x"])
def test_baseline_rows_list_the_patients(value):
    first = LONG.drop_duplicates("id").assign(visit="Baseline")
    later = LONG.assign(y=LONG["y"].mask(LONG["id"] < 5))
    first["y"] = first["x"] if value == "x" else value
    rb = impute(pd.concat([later.dropna().assign(x=np.nan), first]))
    assert rb.visits == WEEKS
    assert same(rb.imputations, impute(later).imputations)


def test_the_cdisc_pilot_agrees_with_rbmi(adas):
    rb = ct.reference_based(adas[adas["DTYPE"] != "LOCF"], **ADAS, covariates=["BASE", "SITEGR1"], seed=1)
    assert (len(rb.imputations.data), len(rb.events)) == (254, 99)
    assert estimates(rb, inference="jackknife")[0] == pytest.approx(-0.43802, abs=1e-5)


def test_values_carried_forward_warn(adas):
    with pytest.warns(ct.ImputationWarning, match="222 rows, where DTYPE is 'LOCF'"):
        ct.reference_based(adas, **ADAS, covariates=["BASE"])
    with pytest.warns(ct.ImputationWarning, match="nothing is imputed"):
        ct.reference_based(adas.drop(columns="DTYPE"), **ADAS, covariates=["BASE"])
    with pytest.warns(ct.ImputationWarning, match="leaves JR nothing to impute"):
        ct.reference_based(adas.drop(columns="DTYPE", index=adas.index[1]), **ADAS, covariates=["BASE"])


def test_the_rare_level_is_named(adas):
    with pytest.raises(ct.InputError, match="has 'RACE' 'AMERICAN INDIAN OR ALASKA NATIVE', so"):
        ct.reference_based(adas[adas["DTYPE"] != "LOCF"], **ADAS, covariates=["BASE", "RACE"])
    completer = LONG.groupby("id").size().idxmax()
    sited = LONG.assign(site=np.where(LONG["id"] == completer, "a", np.where(LONG["id"] % 3, "b", "c")))
    with pytest.raises(ct.InputError, match="only one has 'site' 'a'"):
        impute(sited, covariates=["site"]).effect(inference="jackknife")
    with pytest.warns(ct.ImputationWarning, match="no outcome to fit in 'a'"):
        impute(sited.assign(y=sited["y"].mask(sited["site"] == "a")), covariates=["site"])


def test_levels_in_the_order_of_the_rows_are_not_the_order_of_the_visits(rb):
    shuffled = LONG.sort_values("visit")
    shuffled["visit"] = pd.Categorical(shuffled["visit"], shuffled["visit"].unique())
    assert impute(shuffled).visits == WEEKS


def test_polars_frames_work(rb, extra):
    extra("polars")
    extra("pyarrow")
    import polars as pl

    theirs = impute(pl.from_pandas(LONG).lazy(), events=pl.from_pandas(rb.events))
    assert estimates(theirs, delta=pl.from_pandas(TABLE.reset_index(names="visit"))) == estimates(rb, delta=BY_ARM)
