import numpy as np
import pandas as pd
import pytest

import ctimpute as ct

BMI = "~ I(wgt / (hgt / 100)^2)"
SIZE = "~ ifelse(bmi < 22, 'thin', ifelse(bmi < 27, 'normal', 'heavy'))"
SIZES = pd.CategoricalDtype(["thin", "normal", "heavy"], ordered=True)
CHAIN = {"rank": "~ as.integer(size)", "big": "~ size > 'thin'", "size": SIZE, "bmi": BMI}


def bmi(data):
    return data["wgt"] / (data["hgt"] / 100) ** 2


def patients(n=80):
    """Each derived column stands before those that it is computed from."""
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"hgt": rng.normal(170, 8, n), "wgt": rng.normal(72, 10, n), "age": rng.normal(50, 9, n)})
    data = data.mask(rng.random(data.shape) < 0.15)
    data.insert(0, "bmi", bmi(data))
    return data


def with_empty_columns():
    data = patients()
    empty = pd.DataFrame(np.nan, data.index, ["rank", "big", "size"]).astype({"big": "boolean", "size": SIZES})
    return empty.join(data)


def chained(**options):
    return ct.mice(with_empty_columns(), m=3, method=CHAIN, formulas="age ~ size + hgt", seed=1, **options)


def assert_consistent(done):
    size = pd.cut(bmi(done), [0, 22, 27, np.inf], right=False, labels=SIZES.categories)
    assert done.notna().all(axis=None)
    np.testing.assert_allclose(done["bmi"], bmi(done), rtol=1e-14)
    assert done["size"].dtype == SIZES
    assert done["size"].tolist() == size.tolist()
    assert done["rank"].tolist() == (size.cat.codes + 1).tolist()
    assert done["big"].tolist() == (size != "thin").tolist()


@pytest.mark.parametrize("visits", [None, "arabic", "monotone", ["rank", "big", "size", "bmi", "hgt", "wgt", "age"]])
@pytest.mark.parametrize("maxit", [0, 2])
def test_a_chain_of_passive_columns_agrees_with_its_inputs(visits, maxit):
    for done in chained(visit_sequence=visits, maxit=maxit):
        assert_consistent(done)


def test_resuming_and_grouping_change_no_bit(monkeypatch):
    whole = chained(maxit=3).complete("long")
    assert chained(maxit=1).resume(2).complete("long").equals(whole)
    monkeypatch.setattr("ctimpute.sampler.chain._BATCH_ELEMENTS", 1)
    assert chained(maxit=3).complete("long").equals(whole)


def test_new_rows_are_computed_too():
    for done in chained().impute_new(with_empty_columns()[:20]):
        assert_consistent(done)


@pytest.mark.parametrize("formulas", [None, "age ~ size"])
def test_a_wholly_missing_category_predicts_with_its_current_values(formulas):
    data, seen = with_empty_columns()[["size", "bmi", "hgt", "wgt", "age"]], []

    def spy(y, ry, x, wy, rng):
        seen.append(np.c_[np.ones(len(x)), x])
        return y[ry][: wy.sum()]

    imp = ct.mice(data, m=1, maxit=2, method={"size": SIZE, "bmi": BMI, "age": spy}, formulas=formulas, seed=1)
    dummies = pd.get_dummies(imp.complete()["size"]).to_numpy(float)
    np.testing.assert_allclose(seen[-1] @ np.linalg.lstsq(seen[-1], dummies)[0], dummies, atol=1e-9)


def test_it_does_not_predict_its_inputs_unless_asked_and_then_it_warns():
    matrix = ct.mice(patients(), method={"bmi": BMI}, maxit=0).predictor_matrix
    assert matrix["bmi"].to_dict() == {"bmi": 0, "hgt": 0, "wgt": 0, "age": 1}
    with pytest.warns(ct.ImputationWarning, match="feedback"):
        ct.mice(patients(), method={"bmi": BMI}, predictor_matrix=matrix.assign(bmi=1), seed=1)


def test_observed_cells_are_kept_even_if_they_disagree():
    data = patients().assign(bmi=lambda d: d["bmi"].round())
    done = ct.mice(data, m=1, method={"bmi": BMI}, seed=1).complete()
    np.testing.assert_allclose(done["bmi"], data["bmi"].fillna(bmi(done)), rtol=1e-14)


def test_dates_and_odd_names():
    start = pd.Series(pd.date_range("2020-02-20", periods=30, tz="Europe/Paris"))
    days = pd.Series(np.arange(30.0) % 7).mask(np.arange(30) % 4 == 0)
    data = pd.DataFrame({"first day": start, "stay (d)": days, "end": start + pd.to_timedelta(days, "D")})
    done = ct.mice(data, m=1, method={"end": "~ `first day` + `stay (d)`"}, seed=1).complete()
    assert done["end"].dtype == data["end"].dtype
    assert ((done["end"] - start) / pd.Timedelta(1, "D")).tolist() == done["stay (d)"].tolist()


def test_a_value_that_is_not_finite_is_left_missing_with_a_warning():
    with pytest.warns(ct.ImputationWarning, match="no value"):
        done = ct.mice(patients(), m=1, method={"bmi": "~ log(wgt - 72)"}, seed=1).complete()
    assert done["bmi"].isna().equals(patients()["bmi"].isna() & (done["wgt"] <= 72))


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ({"bmi": "~ I(wght / 2)"}, "Did you mean 'wgt'"),
        ({"bmi": "~ I(wgt - mean(wgt))"}, "whole column"),
        ({"bmi": "~ is.na(wgt)"}, "indicator"),
        ({"bmi": "~"}, "ends too soon"),
        ({"bmi": "~ bmi + 1"}, "circle"),
        ({"bmi": BMI, "wgt": "~ bmi * (hgt / 100)^2"}, "circle"),
        ({"bmi": "~ ifelse(wgt > 70, 'a', 'b')"}, "'bmi'.*gives text"),
        ({"size": "~ ifelse(wgt > 70, 'fat', 'thin')"}, "'size'.*'fat'.*not among its levels"),
    ],
)
def test_bad_input(method, message):
    with pytest.raises(ct.InputError, match=message):
        ct.mice(with_empty_columns(), method=method, seed=1)


def test_bmi_of_the_boys_agrees_with_r(r, dataset):
    boys, m = dataset("boys")[["age", "hgt", "wgt", "bmi", "hc"]], 30
    code = """
    method <- make.method(d); method["bmi"] <- formula
    pred <- make.predictorMatrix(d); pred[c("hgt", "wgt"), "bmi"] <- 0
    as.matrix(mice(d, m = m, method = method, predictorMatrix = pred, seed = 1, printFlag = FALSE)$imp$bmi)
    """
    theirs = np.array(r(code, d=boys, formula=BMI, m=m)).T
    imp = ct.mice(boys, m=m, method={"bmi": BMI}, seed=1)
    ours = np.array([done["bmi"][boys["bmi"].isna()] for done in imp])
    for statistic in (np.mean, np.std):
        a, b = statistic(ours, axis=1), statistic(theirs, axis=1)
        assert abs(a.mean() - b.mean()) < 4 * np.sqrt((a.var() + b.var()) / m)
