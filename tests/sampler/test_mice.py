import dataclasses

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from tests.frames import messages, mixed, numeric, quietly, same


def spy(seen):
    def method(y, ry, x, wy, rng):
        seen.append({"y": y, "ry": ry, "x": x, "wy": wy})
        return rng.choice(y[ry], wy.sum())

    return method


def test_defaults_follow_mice():
    imp = ct.mice(mixed(), seed=1)
    assert imp.method == {"number": "pmm", "binary": "logreg", "nominal": "polyreg", "ordered": "polr", "complete": ""}
    assert (imp.m, imp.iteration, imp.seed) == (5, 5, 1)
    assert imp.predictor_matrix.to_numpy().tolist() == (1 - np.eye(5)).tolist()
    assert imp.where.equals(mixed().isna())
    assert imp.nmis.equals(mixed().isna().sum())
    assert imp.logged_events.empty


def test_a_run_without_a_seed_records_one():
    imp = ct.mice(mixed(), m=2)
    assert same(imp, ct.mice(mixed(), m=2, seed=imp.seed))
    assert not same(imp, ct.mice(mixed(), m=2))


def test_the_set_up_can_be_passed_back():
    options = {"blocks": {"both": ["number", "binary"]}, "method": {"ordered": ct.methods.PMM(donors=3)}, "seed": 1}
    imp = ct.mice(mixed(), **options)
    names = ("method", "blocks", "predictor_matrix", "where", "visit_sequence", "ignore")
    assert same(imp, ct.mice(mixed(), seed=1, **{name: getattr(imp, name) for name in names}))


def test_the_result_is_frozen_and_has_its_own_data():
    data = mixed()
    imp = ct.mice(data, seed=1)
    before = imp.complete(1)
    data.loc[:, "complete"] = 0.0
    for frame in (imp.data, imp.complete(0), imp.complete(1)):
        frame.iloc[:, -1] = 9.0
    assert imp.complete(1).equals(before)
    with pytest.raises(dataclasses.FrozenInstanceError):
        imp.m = 3
    assert "5 imputations" in repr(imp)
    assert "&lt;b&gt;" in ct.mice(numeric(names=["<b>", "c"]), seed=1)._repr_html_()


def test_a_function_gets_predictors_in_their_own_units():
    data, seen = mixed().dropna().reset_index(drop=True), []
    data.loc[:4, "number"] = np.nan
    matrix = ct.mice(data, maxit=0).predictor_matrix
    matrix.loc["number", ["binary", "ordered"]] = 0
    ct.mice(data, m=1, maxit=1, method={"number": spy(seen)}, predictor_matrix=matrix)
    (call,) = seen
    expected = np.column_stack([data["nominal"] == "x", data["nominal"] == "y", data["complete"]])
    np.testing.assert_array_equal(call["x"], expected)
    np.testing.assert_array_equal(call["wy"], data["number"].isna())
    np.testing.assert_array_equal(call["ry"], data["number"].notna())


def test_blots_reach_functions_and_methods():
    def constant(y, ry, x, wy, rng, value):
        return np.full(wy.sum(), value)

    imp = ct.mice(numeric(), method={"a": constant}, blots={"a": {"value": 7}, "b": {"donors": 1}}, seed=1)
    assert (imp.imp["a"] == 7).all(axis=None)
    assert imp.method["b"] == ct.methods.PMM(donors=1)


def test_default_method():
    imp = ct.mice(mixed(), default_method=["norm", "pmm", "pmm", "polyreg"], seed=1)
    assert list(imp.method.values()) == ["norm", "pmm", "pmm", "polyreg", ""]
    assert ct.mice(mixed(), default_method={"numeric": "norm"}, seed=1).method["ordered"] == "polr"


@pytest.mark.parametrize(
    ("sequence", "expected"),
    [(None, "abc"), ("arabic", "cba"), ("monotone", "bca"), ("revmonotone", "acb"), (list("cabc"), "cabc")],
)
def test_visit_sequence(sequence, expected):
    data, order = numeric(missing=0), []
    for name, holes in zip("abc", (30, 10, 20), strict=True):
        data.loc[: holes - 1, name] = np.nan

    def record(y, ry, x, wy, rng):
        order.append({30: "a", 10: "b", 20: "c"}[wy.sum()])
        return y[wy]

    ct.mice(data, m=1, maxit=1, method=record, visit_sequence=sequence)
    assert "".join(order) == expected


def test_a_block_left_out_of_the_sequence_is_reported():
    with pytest.warns(ct.ImputationWarning, match="'c': left missing: it is not in visit_sequence"):
        imp = ct.mice(numeric(), visit_sequence=["a", "b"], seed=1)
    assert imp.complete(1).isna().sum().tolist() == [0, 0, imp.nmis["c"]]


def test_where_overimputes_but_models_keep_the_observed_values():
    data, seen = numeric(missing=0), []
    where = pd.DataFrame({"a": data.index < 50, "b": data.index < 1})
    imp = ct.mice(data, where=where, method={"a": "norm", "b": spy(seen)}, seed=1)
    assert (imp.complete(1)["a"] != data["a"]).tolist() == where["a"].tolist()
    np.testing.assert_array_equal(seen[-1]["x"], data[["a", "c"]])
    assert imp.complete(0).equals(data)


def test_post_sees_values_and_its_results_predict():
    seen = []
    imp = ct.mice(numeric(), method={"a": "norm", "b": spy(seen)}, post={"a": lambda v: v.clip(5, 6)}, seed=1)
    assert imp.imp["a"].stack().between(5, 6).all()
    assert (seen[-1]["x"][numeric()["a"].isna(), 0] >= 5).all()
    imp = ct.mice(mixed(), post={"nominal": lambda v: v.where(v != "z", "x")}, seed=1)
    assert set(imp.imp["nominal"].stack()) == {"x", "y"}


def test_chain_statistics_describe_the_imputed_values():
    imp = ct.mice(numeric(), maxit=3, seed=1)
    assert imp.chain_mean["a"].shape == (3, 5)
    np.testing.assert_allclose(imp.chain_mean["a"].loc[3], imp.imp["a"].mean())
    np.testing.assert_allclose(imp.chain_var["b"].loc[3], imp.imp["b"].var())


def test_complete_data_need_nothing():
    data = numeric(missing=0)
    imp = ct.mice(data, seed=1)
    assert all(frame.equals(data) for frame in imp)
    assert imp.resume(2).chain_mean.shape == (7, 0)


def test_one_warning_sums_up_the_events():
    data = numeric().assign(same=1, id=[f"p{i}" for i in range(200)])
    with pytest.warns(ct.ImputationWarning) as caught:
        imp = ct.mice(data, seed=1)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert "constant" in messages(imp, "same")
    assert "id or free text" in messages(imp, "id")
    assert same(ct.mice(numeric(), seed=1), quietly(ct.as_mids, imp.complete("long", include=True).iloc[:, :5]))


def test_many_levels_get_a_lighter_default():
    rng = np.random.default_rng(0)
    data = numeric(2000).assign(site=rng.choice([f"s{i}" for i in range(60)], 2000), note=np.arange(2000).astype(str))
    data.loc[:9, ["site", "note"]] = np.nan
    imp = quietly(ct.mice, data, m=2, maxit=1, seed=1)
    assert (imp.method["site"], imp.method["note"]) == ("pmm", "")
    assert "too many" in messages(imp, "site")
    assert imp.complete(1).drop(columns="note").notna().all(axis=None)


def wrong_matrix(value):
    matrix = pd.DataFrame(1, index=mixed().columns, columns=mixed().columns, dtype=object)
    matrix.loc["number", "binary"] = value
    return matrix


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"m": 0}, "m must be a whole number"),
        ({"m": 2.5}, "m must be a whole number"),
        ({"maxit": -1}, "maxit"),
        ({"seed": "one"}, "seed"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"method": "pnm"}, "no method named 'pnm'"),
        ({"method": "norm"}, "'norm' cannot impute 'binary'"),
        ({"method": {"numbr": "norm"}}, "Did you mean 'number'"),
        ({"method": {"nominal": "logreg"}}, "'nominal': it has 3 distinct values"),
        ({"method": {"number": "polyreg"}}, "'number'.*distinct values"),
        ({"method": {"number": 3}}, "3 is not a method"),
        ({"method": ["pmm"]}, "1 methods for 5 blocks"),
        ({"method": {"number": "spc"}}, "needs 'rho'"),
        ({"method": {"number": ct.methods.SPC(0.5)}}, "two or more arms"),
        ({"method": {"number": lambda y: y}}, r"must take \(y, ry, x, wy, rng\)"),
        ({"method": {"number": lambda y, ry, x, wy, rng: y}}, "one for each row in wy"),
        ({"method": {"number": lambda y, ry, x, wy, rng: y[wy] * np.nan}}, "missing or infinite"),
        ({"method": {"binary": lambda y, ry, x, wy, rng: y[wy] + 0.5}}, "codes from 0 to 1"),
        ({"blots": {"number": {"donor": 3}}}, "Did you mean 'donors'"),
        ({"blots": {"number": {"donors": 0}}}, "donors"),
        ({"blocks": {"a": ["number"], "b": ["number"]}}, "'number' is in the blocks"),
        ({"blocks": {"a": ["nope"]}}, "'nope', which is not a column"),
        ({"blocks": {"binary": ["number"]}}, "name of a column"),
        ({"predictor_matrix": np.ones((2, 2))}, "square array over the 5 columns"),
        ({"predictor_matrix": wrong_matrix(7)}, "row 'number', column 'binary'"),
        ({"predictor_matrix": wrong_matrix(None)}, "row 'number', column 'binary'"),
        ({"predictor_matrix": wrong_matrix(1).iloc[1:]}, "no row for 'number'"),
        ({"predictor_matrix": wrong_matrix(1).iloc[:, 1:]}, "no column for 'number'"),
        ({"where": np.ones((3, 3))}, "shape"),
        ({"where": mixed().isna().rename(index=lambda row: f"other {row}")}, "another index"),
        ({"ignore": [True]}, "each of the 150 rows"),
        ({"ignore": np.ones(150, bool)}, "every row"),
        ({"visit_sequence": "upward"}, "'monotone'"),
        ({"visit_sequence": ["nope"]}, "not a block"),
        ({"default_method": ["norm"] * 4}, "'norm' to binary"),
        ({"post": {"number": "x + 1"}}, "must be a function"),
        ({"post": {"number": lambda v: v[:1]}}, "must return"),
        ({"post": {"binary": lambda v: v + "!"}}, "can hold"),
        ({"bounds": {"number": (2, 1)}}, "low limit first"),
        ({"bounds": {"binary": (0, 1)}}, "categorical"),
        ({"bounds": {"number": (50, 60)}}, "no observed value lies within"),
        ({"by": "binary"}, "by='binary' is missing"),
        ({"applies": {"number": {"binary": "Yes"}}}, "Did you mean 'yes'"),
        ({"applies": {"number": "binary"}}, "one column and its value"),
        ({"applies": {"binary": {"nominal": "x"}, "nominal": {"binary": "yes"}}}, "circle"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ct.InputError, match=message):
        ct.mice(mixed(), **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([[1, 2]], "must be a pandas DataFrame"),
        (numeric().iloc[:0], "empty"),
        (numeric(names="aab"), "more than one column named 'a'"),
        (numeric().assign(d=[np.inf] + [0] * 199), "'d' is infinite in 1 of 200 rows"),
        (numeric().assign(d=1j), "'d' has dtype complex"),
        (numeric().assign(d=[[1]] * 200), "'d' holds lists"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(ct.InputError, match=message):
        ct.mice(data)
