"""Kinds of fault that other imputation tools have had. Lone holes and units are also in the methods' contract."""

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from tests.frames import messages, mixed, numeric, quietly


@pytest.mark.parametrize(
    "names",
    [
        ["dose (mg/kg)", "2nd visit", 'it\'s "so"', "a + b ~ c", "Größe `x`"],
        [0, 1, 2, 3, 4],
        ["1", 1, 1.5, ("a", 1), "intercept"],
        ["a", "a[x]", "a:a", "", "a[yes]"],
    ],
)
def test_names_change_no_value(names):
    plain = ct.mice(mixed(), seed=1).complete(1)
    odd = mixed().set_axis(pd.Index(names, tupleize_cols=False), axis=1)
    imp = ct.mice(odd, seed=1)
    pd.testing.assert_frame_equal(imp.complete(1), plain.set_axis(odd.columns, axis=1))
    assert list(imp.chain_mean.columns.unique(0)) == names[:4]


@pytest.mark.parametrize(("method", "tolerance"), [("pmm", 0.5), ("norm", 0)])
@pytest.mark.parametrize("noise", [1e-2, 1e-7, 0])
def test_a_nearly_collinear_pair_is_filled_close_to_the_line(method, tolerance, noise):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=100)
    data = pd.DataFrame({"x": x, "y": 2 * x + noise * rng.normal(size=100), "z": rng.normal(size=100)})
    data.loc[:9, "x"] = data.loc[10:19, "y"] = np.nan
    long = quietly(ct.mice, data, method=method, maxit=20, seed=1).complete("long")
    assert (long["y"] - 2 * long["x"]).abs().max() <= tolerance + 6 * noise + 1e-9


def test_collinear_predictors_are_dropped_and_named():
    data = numeric(missing=0).assign(total=lambda d: d["b"] + d["c"])
    data.loc[:19, "a"] = np.nan
    with pytest.warns(ct.ImputationWarning, match="'a': left out 'total': constant or collinear"):
        imp = ct.mice(data, method="norm", seed=1)
    assert imp.imp["a"].abs().max(axis=None) < 8


@pytest.mark.parametrize("method", ["pmm", "norm"])
@pytest.mark.parametrize(("scale", "shift"), [(1, 1e10), (1e10, 0), (1e-12, 0), (1e150, 0), (1e-170, 0), (-1, 0)])
def test_units_change_nothing(method, scale, shift):
    data = numeric(60)
    data["c"] = numeric(60, missing=0)["c"]
    plain = ct.mice(data, method=method, seed=1).complete(1)
    moved = quietly(
        ct.mice, data.assign(b=data["b"] * abs(scale) + shift, c=data["c"] * abs(scale)), method=method, seed=1
    )
    np.testing.assert_allclose(moved.complete(1)["a"], plain["a"], atol=1e-4)


@pytest.mark.parametrize("method", ["pmm", "norm"])
def test_dates_come_back_as_dates(method):
    data = numeric(60, missing=0)
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta((180 + 50 * data["a"]).round(), "D")
    data = data.assign(when=dates.mask(data.index < 10), b=data["b"].mask(data.index > 50))
    done = ct.mice(data, method=method, seed=1).complete(1)
    assert done.dtypes.equals(data.dtypes)
    assert (done["when"] - dates).abs().max() <= pd.Timedelta(days=60)
    assert (done["when"] == done["when"].dt.normalize()).all()


@pytest.mark.parametrize("method", ["norm", "pmm", "norm.boot"])
@pytest.mark.parametrize("everything", [False, True])
def test_more_predictors_than_rows(method, everything):
    data = numeric(15, [f"x{i}" for i in range(50)], missing=0.1)
    with pytest.warns(ct.ImputationWarning, match="shrunk by a ridge"):
        imp = ct.mice(data, method=method, where=np.ones(data.shape, bool) if everything else None, maxit=8, seed=1)
    draws = pd.concat(imp.imp.values())
    assert draws.abs().max(axis=None) < 15
    assert draws.std(axis=1).mean() > 0.3


def test_more_predictors_than_rows_for_categories():
    data = numeric(20, [f"x{i}" for i in range(40)], missing=0)
    data = pd.concat([data, mixed(20).iloc[:, 1:4]], axis=1)
    imp = quietly(ct.mice, data, seed=1)
    assert imp.complete("long").notna().all(axis=None)
    assert "ridge" in messages(imp, "nominal")


@pytest.mark.parametrize("dtype", ["float64", "object", "category", "Int64", "datetime64[ns]", "boolean", "string"])
def test_a_wholly_missing_column_stays_in_place(dtype):
    data = numeric(20)
    data.insert(1, "empty", pd.Series([None] * 20, dtype=dtype))
    with pytest.warns(ct.ImputationWarning, match="'empty': left missing: it has no observed value"):
        done = ct.mice(data, seed=1).complete(1)
    assert done.dtypes.equals(data.dtypes)
    assert done["empty"].isna().all()
    assert done.drop(columns="empty").equals(ct.mice(numeric(20), seed=1).complete(1))


@pytest.mark.parametrize("method", ["logreg", "logreg.boot", "polyreg", "polr"])
@pytest.mark.parametrize("noise_columns", [0, 6])
def test_perfect_prediction(method, noise_columns):
    y = np.concatenate([np.zeros(80), [np.nan] * 40, np.arange(80) % 2, [np.nan] * 40])
    data = numeric(240, range(noise_columns), missing=0).assign(group=np.repeat(["A", "B"], 120), y=y)
    imputed = ct.mice(data, method={"y": method}, m=200, maxit=1, seed=1).imp["y"]
    in_a, in_b = imputed.iloc[:40].mean(), imputed.iloc[40:].mean()
    assert in_a.max() <= 0.25
    assert in_a.mean() < 0.03
    assert in_b.between(0.05, 0.95).all()


@pytest.mark.parametrize("method", ["polyreg", "polr", "pmm"])
@pytest.mark.parametrize("predictors", [2, 10])
def test_rare_and_unseen_levels(method, predictors):
    rng = np.random.default_rng(0)
    labels = np.append(rng.choice(["a", "b", "c"], 147), ["twice", "twice", "once"])
    levels = ["never", "a", "twice", "b", "c", "once"]
    data = numeric(150, range(predictors), missing=0).assign(y=pd.Categorical(labels, levels, ordered=method == "polr"))
    data.loc[:44, "y"] = np.nan
    imp = ct.mice(data, method=method, m=30, maxit=1, seed=1)
    assert imp.complete(1)["y"].dtype == data["y"].dtype
    shares = imp.imp["y"].stack().value_counts(normalize=True)
    assert shares["never"] == 0
    assert shares["once"] + shares["twice"] < 0.12


def test_a_predictor_that_is_not_imputed_leaves_no_holes():
    rng = np.random.default_rng(0)
    z = rng.normal(size=60)
    data = pd.DataFrame({"y": z + rng.normal(size=60) / 10, "z": z, "x": rng.normal(size=60)})
    data.loc[:13, "y"] = data.loc[10:17, "z"] = np.nan
    with pytest.warns(ct.ImputationWarning, match="'y': imputed without 'z' in 4 rows"):
        imp = ct.mice(data, method={"y": "norm", "z": ""}, m=20, seed=1)
    assert imp.complete(1).isna().sum().tolist() == [0, 8, 0]
    assert "fitted without 4 rows" in messages(imp, "y")
    spread = imp.imp["y"].std(axis=1)
    assert spread.iloc[:10].max() < 0.2 < 0.5 < spread.iloc[10:].min()


def test_a_mostly_missing_predictor_that_is_not_imputed_is_left_out():
    data = numeric().assign(z=[1.0, 2.0, 3.0] + [np.nan] * 197)
    with pytest.warns(ct.ImputationWarning, match="without 'z', which is not imputed"):
        done = ct.mice(data, method={"z": ""}, seed=1).complete(1)
    assert done[["a", "b", "c"]].notna().all(axis=None)


@pytest.mark.parametrize("dtype", ["int32", "int64", "Int32", "float64"])
def test_the_missing_integer_of_r_is_never_modelled(dtype):
    data = numeric(30, missing=0).assign(count=pd.Series([4, -(2**31), 7] * 10, dtype=dtype))
    before = data.copy()
    with pytest.warns(ct.ImputationWarning, match="'count'.*R's missing integer.*10 rows"):
        imp = ct.mice(data, seed=1)
    assert set(imp.complete(1)["count"]) == {4, 7}
    assert data.equals(before)


def test_repeated_index_labels():
    data = pd.concat([numeric(20, missing=0), numeric(20, missing=0, seed=1)])
    data.iloc[3, 0] = np.nan
    imp = ct.mice(data, seed=1)
    assert imp.complete(1).index.equals(data.index)
    assert (imp.complete(1).to_numpy() != data.to_numpy()).sum() == 1
    assert imp.complete("broad").shape == (40, 15)
    assert ct.as_mids(imp.complete("long", include=True)).complete(2).equals(imp.complete(2))


def test_declared_order_is_used_and_messages_name_the_right_level():
    weeks = pd.Categorical(np.repeat(["Week 2", "Week 8", "Week 12"], 30), ["Week 2", "Week 8", "Week 12"], True)
    data = numeric(90).assign(visit=weeks)
    data.loc[data["visit"] == "Week 12", "a"] = np.nan
    with pytest.raises(ct.InputError, match="where 'visit' is 'Week 12'"):
        ct.mice(data, by="visit")
    with pytest.warns(ct.ImputationWarning, match=r"left out 'visit\[Week 12\]'"):
        ct.mice(data, seed=1)


@pytest.mark.parametrize("column", ["binary", "nominal", "ordered"])
@pytest.mark.parametrize("hole", [None, np.nan])
def test_one_new_row_gets_a_valid_label(column, hole):
    data = mixed(50)
    row = pd.DataFrame([{**data.dropna().iloc[0], column: hole}], index=["new"])
    done = ct.mice(data, seed=1).impute_new(row).complete(1)
    assert done.dtypes.equals(data.dtypes)
    assert done.loc["new", column] in set(data[column].dropna())


def test_wild_values_in_the_rows_to_fill_cost_no_digits():
    """The subtraction from the cross-products cancels here, so they must come from the rows themselves."""
    data = numeric(missing=0)
    data.loc[:19, "a"] = np.nan
    data.loc[:9, "b"] = 1e9
    x = np.column_stack([np.ones(200), data[["b", "c"]]])
    expected = x[10:20] @ np.linalg.lstsq(x[20:], data["a"][20:])[0]
    np.testing.assert_allclose(ct.mice(data, method="norm.predict").imp["a"][1].iloc[10:], expected, atol=1e-5)


@pytest.mark.parametrize("observed", [1, 2, 3, 4])
def test_hardly_any_observed_values(observed):
    data = mixed(12, seed=observed).ffill().bfill()
    data.iloc[observed:, :4] = np.nan
    assert quietly(ct.mice, data, seed=1).complete(1).notna().all().equals(data.nunique() > 1)
    named = quietly(ct.mice, data, method=["pmm", "logreg", "polyreg", "polr", ""], seed=1)
    assert named.complete("long").notna().all(axis=None)
