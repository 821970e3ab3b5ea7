"""complete, resume, impute_new, filter, and the functions that make one Mids from others."""

import pickle

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from tests.frames import messages, mixed, numeric, quietly, same


@pytest.fixture(scope="module")
def imp():
    return ct.mice(mixed().set_axis(range(1000, 1150)), m=3, seed=1)


def test_every_form_of_complete(imp):
    data, frames = imp.data, list(imp)
    assert imp.complete().equals(frames[0])
    assert imp.complete(3.0).equals(frames[2])
    assert imp.complete(0).equals(data)
    assert [frame.equals(data) for frame in imp.complete("all", include=True)] == [True, False, False, False]
    assert imp.complete("stacked").equals(pd.concat(frames, ignore_index=True))
    assert imp.complete([3, 1]).equals(pd.concat(frames[::-2], ignore_index=True))
    assert imp.complete(2, include=True).equals(pd.concat([data, frames[1]], ignore_index=True))
    long = imp.complete("long", include=True)
    assert list(long.columns) == [".imp", ".id", *data.columns]
    assert long[long[".imp"] == 2].set_index(".id").rename_axis(None).drop(columns=".imp").equals(frames[1])
    broad, repeated = imp.complete("broad"), imp.complete("repeated", include=True)
    assert list(broad.columns[[0, 1, 5]]) == ["number.1", "binary.1", "number.2"]
    assert list(repeated.columns[[0, 1, 4]]) == ["number.0", "number.1", "binary.0"]
    assert broad["ordered.3"].equals(frames[2]["ordered"])
    assert repeated["ordered.3"].equals(frames[2]["ordered"])
    assert imp.imp["nominal"][2].equals(frames[1]["nominal"][data["nominal"].isna()])


@pytest.mark.parametrize("action", [4, -1, 1.5, "wide", [], None, True])
def test_bad_actions(imp, action):
    with pytest.raises(ct.InputError, match=r"action|no imputation 4"):
        imp.complete(action)


@pytest.mark.parametrize("first", [0, 2])
def test_resume_is_exact(imp, first):
    early = ct.mice(imp.data, m=3, maxit=first, seed=1)
    for _ in range(2):  # resuming leaves the original as it was
        later = early.resume(5 - first)
        assert same(later, imp)
        assert later.chain_var.equals(imp.chain_var)
    assert same(pickle.loads(pickle.dumps(early)).resume(5 - first), imp)


def test_new_rows_follow_the_model_and_never_change_it():
    data = numeric(400, "ab", missing=0).assign(b=lambda d: 3 * d["a"] + d["b"] / 10)
    imp = ct.mice(data, m=20, default_method={"numeric": "norm"}, seed=1)
    new = pd.DataFrame({"b": [np.nan, 1.0], "a": [1.0, 1.0]}, index=["x", "y"])
    result = imp.impute_new(new)
    assert result.data.equals(new)
    assert result.imp["b"].mean(axis=None) == pytest.approx(3.05, abs=0.1)
    assert imp.impute_new(new.assign(b=[np.nan, 1e6])).imp["b"].equals(result.imp["b"])
    assert not imp.impute_new(new, seed=2).imp["b"].equals(result.imp["b"])
    for action in (result.resume, lambda: result.impute_new(new)):
        with pytest.raises(ct.InputError, match="no row may fit a model"):
            action()


def test_a_new_level_is_kept_and_reported(imp):
    new = imp.data.dropna().iloc[:2].assign(nominal=["w", "x"], binary=["maybe", "no"], number=np.nan)
    with pytest.warns(ct.ImputationWarning, match="'number': imputed without 'binary', 'nominal' in 1 row"):
        done = imp.impute_new(new).complete(1)
    assert done[["binary", "nominal"]].to_numpy().tolist() == [["maybe", "w"], ["no", "x"]]
    assert done["number"].notna().all()


@pytest.mark.parametrize("dtype", ["int64", "bool"])
def test_new_rows_may_have_holes_where_the_dtype_allowed_none(dtype):
    data = numeric().assign(k=(np.arange(200) % 2).astype(dtype))
    new = data.iloc[:3].assign(k=[1, np.nan, 0])
    assert set(ct.mice(data, seed=1).impute_new(new).complete("long")["k"]) == {0, 1}


def test_new_rows_without_a_method_are_reported():
    imp = ct.mice(numeric().assign(k=np.arange(200.0)), method={"k": ""}, seed=1)
    assert "no method" in messages(quietly(imp.impute_new, numeric(3).assign(k=np.nan)), "k")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.drop(columns="number"), "lacks 'number'"),
        (lambda d: d.assign(other=1), "has 'other'"),
        (lambda d: d.assign(number="1"), "'number' holds numbers in the imputed data, but text"),
        (lambda d: d.assign(binary=1), "'binary' holds text in the imputed data, but numbers"),
        (lambda d: d.assign(ordered="top"), "new level 'top'"),
        (lambda d: d.assign(number=np.inf), "'number' is infinite"),
    ],
)
def test_bad_new_rows(imp, change, message):
    with pytest.raises(ct.InputError, match=message):
        imp.impute_new(change(imp.data))


def test_filter(imp):
    keep = imp.data["complete"] > 0
    part = imp.filter(keep)
    assert part.complete(2).equals(imp.complete(2)[keep])
    assert same(part, imp.filter(lambda d: d["complete"] > 0))
    assert part.resume(1).complete(1).notna().all(axis=None)
    for rows, message in ((keep & False, "nothing would be left"), (keep[1:], "another index"), ([1, 2], "each of")):
        with pytest.raises(ct.InputError, match=message):
            imp.filter(rows)


def test_filter_keeps_a_label_that_only_imputations_have(imp):
    rows = imp.data["binary"].isna()
    assert imp.filter(rows).complete(1)["binary"].equals(imp.complete(1)["binary"][rows])
    with pytest.raises(ct.InputError, match="cannot impute 'binary' again"):
        imp.filter(rows).resume()


def test_as_mids_matches_rows_by_id_and_takes_new_columns(imp):
    long = imp.complete("long", include=True).assign(double=lambda d: 2 * d["number"])
    shuffled = pd.concat([long[:150], long[150:].sample(frac=1, random_state=0)])
    back = ct.as_mids(shuffled)
    assert back.complete(2).equals(imp.complete(2).assign(double=lambda d: 2 * d["number"]))
    assert same(ct.as_mids(long.drop(columns=".id")), ct.as_mids(long.assign(**{".id": np.arange(600) % 150})))
    assert ct.as_mids(long.drop(columns="double"), seed=1).resume(2).iteration == 2


def test_as_mids_reports_changed_observations(imp):
    long = imp.complete("long", include=True)
    long.loc[150, "complete"] = 99.0
    with pytest.warns(ct.ImputationWarning, match="'complete': differs from its observed value in 1 row"):
        assert ct.as_mids(long).complete(1)["complete"].iloc[0] == 99


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d[150:], "include=True"),
        (lambda d: d[:-1], "Imputation 3 has 149 rows"),
        (lambda d: d.drop(columns=".imp"), "'.imp'"),
        (lambda d: d.assign(**{".id": np.arange(600)}), "does not match"),
    ],
)
def test_bad_long_forms(imp, change, message):
    with pytest.raises(ct.InputError, match=message):
        ct.as_mids(change(imp.complete("long", include=True)))


def test_ibind(imp):
    other = ct.mice(imp.data, m=2, seed=2)
    both = ct.ibind(imp, other)
    assert both.m == 5
    assert both.complete(4).equals(other.complete(1))
    assert both.resume(1).complete(5).equals(other.resume(1).complete(2))
    assert both.chain_mean["number"].shape == (5, 5)
    with pytest.raises(ct.InputError, match="not independent"):
        ct.ibind(imp, ct.mice(imp.data, m=2, seed=1))
    with pytest.raises(ct.InputError, match="differ"):
        ct.ibind(imp, ct.mice(mixed(seed=1), seed=2))
    with pytest.warns(ct.ImputationWarning, match="different imputation models"):
        ct.ibind(imp, ct.mice(imp.data, method="pmm", seed=2))


def test_rbind_recodes_labels_and_keeps_a_frames_holes(imp):
    other = ct.mice(mixed(60, seed=3).replace({"binary": {"no": "zero"}}), m=3, seed=2)
    both = ct.rbind(imp, other, mixed(5, seed=4))
    assert both.complete(3).equals(pd.concat([imp.complete(3), other.complete(3), mixed(5, seed=4)]))
    with pytest.raises(ct.InputError, match="same m"):
        ct.rbind(imp, ct.mice(imp.data, m=2))


def test_cbind(imp):
    other = ct.mice(numeric(150).set_axis(imp.data.index), m=3, seed=2)
    extra = pd.Series([np.nan, *range(149)], imp.data.index, name="extra")
    both = ct.cbind(imp, other, extra)
    assert both.complete(2).equals(pd.concat([imp.complete(2), other.complete(2), extra], axis=1))
    assert both.resume(1).complete(1).isna().sum().sum() == 1
    assert both.predictor_matrix.loc["number", "a"] == 0
    for wrong, message in ((imp, "Both sides have"), (extra.reset_index(drop=True), "indexes differ")):
        with pytest.raises(ct.InputError, match=message):
            ct.cbind(imp, wrong)
