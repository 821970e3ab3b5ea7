"""Other libraries' frames, and inputs that are matched by their labels."""

import datetime

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute import checks

VISITS = ["Week 2", "Week 4", "Week 12"]


@pytest.fixture
def polars_frame(extra):
    extra("polars")
    extra("pyarrow")
    import polars as pl

    return pl.DataFrame(
        {
            "grade": pl.Series(["severe", None, "mild"], dtype=pl.Enum(["mild", "moderate", "severe"])),
            "site": pl.Series(["z", "a", None], dtype=pl.Categorical),
            "id": [2**60 + 1, None, 3],
            "visits": [1, 2, 3],
            "died": [True, None, False],
            "day": [datetime.date(2020, 3, 26), None, datetime.date(2021, 1, 1)],
            "x": [1.5, float("nan"), None],
        }
    )


@pytest.mark.parametrize("kind", ["eager", "lazy", "table", "batch"])
def test_polars_and_arrow_frames_keep_their_values(polars_frame, kind):
    table = polars_frame.to_arrow()
    given = {"eager": polars_frame, "lazy": polars_frame.lazy(), "table": table, "batch": table.to_batches()[0]}
    frame = checks.data_frame(given[kind])
    assert frame["grade"].dtype == pd.CategoricalDtype(["mild", "moderate", "severe"], ordered=True)
    assert frame["id"].tolist() == [2**60 + 1, pd.NA, 3]
    assert [str(frame[name].dtype) for name in ("id", "visits", "died")] == ["Int64", "int64", "boolean"]
    assert frame["day"].dtype.kind == "M"
    assert frame["day"][0] == pd.Timestamp("2020-03-26")
    assert frame.isna().sum().tolist() == [1, 1, 1, 0, 1, 1, 2]


def test_a_polars_categorical_has_sorted_levels(polars_frame):
    assert checks.data_frame(polars_frame)["site"].cat.categories.tolist() == ["a", "z"]


def test_anything_with_to_pandas_is_a_frame():
    class Table:
        def to_pandas(self):
            return pd.DataFrame({"a": [1.0]})

    assert checks.data_frame(Table()).columns.tolist() == ["a"]


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ("trial.csv", r"ct\.read\(data\)"),
        (pd.Series([1.0]), r"data\.to_frame\(\)"),
        ({"a": [1.0]}, r"pd\.DataFrame\(data\)"),
        (np.ones((2, 2)), r"pd\.DataFrame\(data\)"),
        (None, "Give a table"),
    ],
)
def test_what_is_no_frame_gets_advice_that_suits_it(given, advice):
    with pytest.raises(ct.InputError, match=advice):
        checks.data_frame(given)


def test_labels_are_matched_in_any_order():
    given = pd.Series([12, 2, 4], ["Week 12", "Week 2", "Week 4"])
    assert checks.by_label(given, VISITS, "delta", "visit").tolist() == [2, 4, 12]
    assert checks.by_label(given.to_dict(), VISITS, "delta", "visit") == [2, 4, 12]
    assert checks.by_label(given.to_frame("x"), VISITS, "delta", "visit")["x"].tolist() == [2, 4, 12]
    assert checks.by_label({"8": 1, "4": 2}, [4.0, 8.0], "delta", "visit") == [2, 1]


def test_the_default_index_is_positions_unless_it_is_the_labels():
    given = pd.Series([10, 20, 30])
    assert checks.by_label(given, [1, 2, 3], "delta", "visit").tolist() == [10, 20, 30]
    assert checks.by_label(given, [2, 0, 1], "delta", "arm").tolist() == [30, 10, 20]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["Week 2", "Week 4", "week 12"], "'week 12', which is not a visit. Did you mean 'Week 12'"),
        (["Week 2", "Week 4"], "nothing for 'Week 12'"),
        ([*VISITS, "Week 4"], "'Week 4' more than once"),
    ],
)
def test_unknown_absent_and_repeated_labels_are_refused(labels, message):
    with pytest.raises(ct.InputError, match=message):
        checks.by_label(pd.Series(1.0, labels), VISITS, "delta", "visit")


def test_a_series_that_repeats_a_name_is_no_mapping():
    with pytest.raises(ct.InputError, match="'a' more than once"):
        checks.mapping(pd.Series([1, 2], ["a", "a"]), "bounds")


def test_a_mask_is_matched_by_its_index():
    index = pd.Index(["p", "q", "r"])
    assert checks.row_mask(pd.Series([True, False, False], ["q", "r", "p"]), index, "rows").tolist() == [0, 1, 0]
    for labels, message in (("pqs", "nothing for 1 of the 3"), ("pqrs", "1 row that the data"), ("pqq", "repeated")):
        with pytest.raises(ct.InputError, match=message):
            checks.row_mask(pd.Series(True, list(labels)), index, "rows")
