"""The user's frame is theirs: whatever its dtypes, it comes back as it went in, with the holes filled."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ctimpute as ct
from tests.frames import messages, numeric, quietly, same

DAY = pd.Timestamp("2020-02-28")
COLUMNS = {
    "float64": lambda k: pd.Series(k / 7),
    "float32": lambda k: pd.Series(k / 7, dtype="float32"),
    "Float64": lambda k: pd.Series(k / 7, dtype="Float64"),
    "Int64": lambda k: pd.Series(k - 2, dtype="Int64"),
    "UInt8": lambda k: pd.Series(k * 60, dtype="UInt8"),
    "boolean": lambda k: pd.Series(k % 2 == 0, dtype="boolean"),
    "object booleans": lambda k: pd.Series(k % 2 == 0, dtype=object),
    "object numbers": lambda k: pd.Series(k / 7, dtype=object),
    "decimals": lambda k: pd.Series([Decimal(int(i)) / 4 for i in k]),
    "text": lambda k: pd.Series(np.array(["", "None", "é", "007", "nan"])[k]),
    "object text": lambda k: pd.Series(np.array(list("vwxyz"))[k], dtype=object),
    "string": lambda k: pd.Series(np.array(list("vwxyz"))[k], dtype="string"),
    "mixed objects": lambda k: pd.Series([[1, "a", 2.5, "b", 7][i] for i in k], dtype=object),
    "category": lambda k: pd.Series(pd.Categorical.from_codes(k, [9, 3, 7, 1, 5, 0])),
    "ordered": lambda k: pd.Series(pd.Categorical.from_codes(k, list("zyxwv"), ordered=True)),
    "intervals": lambda k: pd.Series(pd.cut(k, range(-1, 5))),
    "datetime": lambda k: pd.Series(DAY + pd.to_timedelta(k * 1001, "s")),
    "zoned": lambda k: pd.Series(DAY + pd.to_timedelta(k * 20, "D")).dt.tz_localize("Europe/Paris"),
    "dates": lambda k: pd.Series([datetime.date(2020, 1, 1 + int(i)) for i in k]),
    "timedelta": lambda k: pd.Series(pd.to_timedelta(k, "h")),
}


def assert_kept(done, data):
    assert done.dtypes.equals(data.dtypes)
    assert done.index.equals(data.index)
    for name in data:
        seen = data[name].notna().to_numpy()
        assert done[name][seen].tolist() == data[name][seen].tolist()
        assert done[name].notna().all() == (seen.all() or data[name].nunique() > 1)


@given(
    st.lists(st.sampled_from(sorted(COLUMNS)), min_size=1, max_size=5, unique=True),
    st.integers(1, 40),
    st.integers(0, 999),
)
def test_any_frame_is_completed(kinds, n, seed):
    rng = np.random.default_rng(seed)
    columns = {kind: COLUMNS[kind](rng.integers(5, size=n)).mask(rng.random(n) < rng.random()) for kind in kinds}
    data = pd.DataFrame(columns).set_axis(rng.integers(5, size=n))
    before = data.copy()
    imp = quietly(ct.mice, data, m=2, maxit=2, seed=seed)
    pd.testing.assert_frame_equal(data, before)
    assert_kept(imp.complete(2), data)
    assert same(imp, quietly(quietly(ct.mice, data, m=2, maxit=1, seed=seed).resume, 1))


@pytest.mark.parametrize("kind", sorted(COLUMNS))
def test_each_dtype_through_every_door(kind):
    data = numeric(60, "ab").assign(y=COLUMNS[kind](np.arange(60) % 5).mask(np.arange(60) % 7 == 0))
    imp = ct.mice(data, m=2, method="pmm", seed=1)
    done = imp.complete(1)
    assert_kept(done, data)
    assert set(done["y"]) == set(data["y"].dropna())
    assert imp.complete("long", include=True)["y"].dtype == data["y"].dtype
    assert imp.imp["y"].dtypes.tolist() == [data["y"].dtype] * 2
    assert_kept(imp.impute_new(data.iloc[:9]).complete(1), data.iloc[:9])
    assert same(ct.as_mids(imp.complete("long", include=True)), imp)
    assert same(ct.rbind(imp.filter(data.index < 30), imp.filter(data.index >= 30)), imp)


def test_integers_are_rounded_into_their_range_and_logged():
    data = numeric(missing=0).assign(y=pd.Series([0, 255, None, 250] * 50, dtype="UInt8"))
    with pytest.warns(ct.ImputationWarning, match="rounded to fit UInt8"):
        imp = ct.mice(data, method="norm", seed=1)
    assert imp.imp["y"].max(axis=None) == 255
    assert messages(ct.mice(data, seed=1), "y") == ""


def test_a_multiindex_survives():
    data = numeric(40).set_axis(pd.MultiIndex.from_product([range(20), ["a", "b"]], names=["patient", "eye"]))
    imp = ct.mice(data, m=2, seed=1)
    assert_kept(imp.complete(1), data)
    assert imp.complete("long")[".id"].iloc[1] == (0, "b")
    assert imp.impute_new(data.iloc[:4]).complete(1).index.equals(data.index[:4])
    assert ct.as_mids(imp.complete("long", include=True)).data.index.equals(data.index)


def test_renaming_a_results_axes_leaves_the_imputations_alone():
    imp = ct.mice(numeric(40), m=2, seed=1)
    for frame in (imp.complete(1), imp.complete(0), imp.complete("broad"), imp.where, imp.predictor_matrix):
        frame.index.name = frame.columns.name = "changed"
    imp.ignore.index.name = imp.nmis.index.name = "changed"
    assert imp.data.index.name is imp.data.columns.name is None


@pytest.mark.parametrize(("first", "dtype"), [(10**18, "Int64"), (2**64 - 9, "UInt64"), (10**30, object)])
def test_numbers_that_floats_would_confuse_are_labels(first, dtype):
    site = pd.Series([first + i % 3 for i in range(90)], dtype=dtype)
    data = numeric(90, "ab").assign(site=site)
    data["y"] = pd.Series([None if i % 7 == 0 else value for i, value in enumerate(site)], dtype=dtype)
    data["a"] += 100 * (np.arange(90) % 3)
    imp = quietly(ct.mice, data, m=2, by="site", seed=1)
    done = imp.complete(1)
    assert "taken as labels" in messages(imp, "site")
    assert done["y"].tolist() == site.tolist()
    assert (abs(done["a"] - 100 * (np.arange(90) % 3)) < 10).all()
    assert len(imp.with_("a ~ factor(site)").terms) == 3
    assert_kept(quietly(imp.impute_new, data.iloc[:9]).complete(1), data.iloc[:9])


def test_a_donor_passes_on_all_its_digits():
    stamps = [None if i % 7 == 0 else 1_700_000_000_000_000_001 + i * 10**12 for i in range(60)]
    data = numeric(60, "ab").assign(y=pd.Series(stamps, dtype="Int64"))
    imp = ct.mice(data, m=2, seed=1)
    assert imp.predictor_matrix.loc["a", "y"] == 1
    assert set(imp.imp["y"][1]) <= set(stamps)


def test_decimals_are_imputed_as_decimals_and_are_numbers_among_floats():
    values = COLUMNS["decimals"](np.arange(60)).mask(np.arange(60) % 7 == 0)
    done = ct.mice(numeric(60, "ab").assign(y=values), m=1, method="norm", seed=1).complete()
    assert isinstance(done["y"].sum(), Decimal)
    values[1] = 0.25
    assert ct.mice(numeric(60, "ab").assign(y=values), m=1, seed=1).method["y"] == "pmm"


@pytest.mark.parametrize("dtype", [object, "category"])
def test_the_missing_integer_of_r_among_objects_and_levels(dtype):
    data = numeric(60, "ab").assign(y=pd.Series([4, -(2**31), 7] * 20).astype(dtype))
    with pytest.warns(ct.ImputationWarning, match="R's missing integer"):
        assert set(ct.mice(data, m=1, seed=1).complete()["y"]) == {4, 7}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (numeric().astype({"a": "Sparse[float]"}), "'a' is sparse"),
        (numeric().set_axis(pd.Index(["a", None, "c"], dtype=object), axis=1), "None or NaN"),
        (numeric().set_axis([0.5, np.nan, 1.5], axis=1), "None or NaN"),
    ],
)
def test_frames_that_cannot_be_kept_are_refused(data, message):
    with pytest.raises(ct.InputError, match=message):
        ct.mice(data)


def test_the_missing_double_of_r_is_any_other_nan():
    data = numeric(60)
    na_real = np.array([0x7FF00000000007A2], dtype=np.uint64).view(np.float64)
    from_r = pd.DataFrame(np.where(data.isna(), na_real, data), columns=data.columns)
    assert same(ct.mice(from_r, m=2, seed=1), ct.mice(data, m=2, seed=1))
