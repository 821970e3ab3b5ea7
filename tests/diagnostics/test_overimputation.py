import numpy as np
import pandas as pd
import pytest

from ctimpute import InputError
from ctimpute.diagnostics import overimpute
from ctimpute.diagnostics.overimpute import prediction_interval
from ctimpute.sampler import mice
from tests.diagnostics.frames import awkward, normal


def regression(n=1500):
    """y is x plus standard normal noise, and lacks a tenth of its values."""
    x, noise = np.random.default_rng(0).normal(size=(2, n))
    return pd.DataFrame({"x": x, "y": np.where(np.arange(n) % 10, x + noise, np.nan)})


@pytest.mark.parametrize(("m", "law"), [(2, "normal"), (5, "normal"), (39, "exponential"), (79, "exponential")])
def test_intervals_hold_one_more_draw(m, law):
    draws = getattr(np.random.default_rng(m), law)(size=(m + 1, 30_000))
    lower, upper = prediction_interval(draws[1:], 0.95)
    assert ((lower <= draws[0]) & (draws[0] <= upper)).mean() == pytest.approx(0.95, abs=0.004)


@pytest.mark.parametrize("m", [3, None])
def test_a_right_model_covers_whatever_m(m):
    row = overimpute(mice(regression(), method="norm", m=2, maxit=1, seed=1), m=m, seed=1).summary.loc["y"]
    assert row["n"] == 1350
    assert row["coverage"] == pytest.approx(0.95, abs=0.02)
    assert row["rmse"] == pytest.approx(np.sqrt(1 + 1 / (m or 39)), abs=0.06)
    assert abs(row["bias"]) < 0.05


def test_a_model_without_noise_is_exposed():
    imp = mice(regression(), method="norm.predict", m=2, maxit=1, seed=1)
    assert overimpute(imp, seed=1).summary.loc["y", "coverage"] < 0.05


def test_hidden_values_are_out_of_the_fit():
    data = normal(50, 25, np.random.default_rng(1), 0)
    data.iloc[0, 0] = np.nan
    result = overimpute(mice(data, method="norm", m=2, maxit=1, seed=1), seed=1)
    assert result.summary.loc["x0", "rmse"] > data["x0"].std()  # within the fit it would be 0.7 of it


def test_categories_are_scored_against_the_truth():
    rng = np.random.default_rng(2)
    x = rng.integers(0, 2, 2000)
    y = pd.Series(np.where((rng.random(2000) < 0.8) == x, "yes", "no")).mask(np.arange(2000) < 50)
    imp = mice(pd.DataFrame({"x": x, "y": y}), m=2, maxit=1, seed=1)
    row = overimpute(imp, seed=1).summary.loc["y"]
    assert row["error_rate"] == pytest.approx(0.2, abs=0.025)
    assert row["coverage"] >= 0.95
    assert overimpute(imp, m=2, seed=1).summary.loc["y", "brier"] == pytest.approx(2 * 0.8 * 0.2, abs=0.04)
    assert overimpute(imp, level=0.7, m=39, seed=1).summary.loc["y", "coverage"] == pytest.approx(0.8, abs=0.04)


def test_hiding_a_lone_label_does_not_shift_the_others():
    x = np.repeat([0.0, 1.0], 40)
    y = pd.Series(np.where(x, "c", "b"), dtype=object)
    y[0], y[1] = "a", None
    result = overimpute(mice(pd.DataFrame({"x": x, "y": y}), m=1, maxit=1, seed=1), m=9, seed=1)
    assert result.cells["y"].query("observed != predicted")["observed"].tolist() == ["a"]


def test_every_kind_of_column():
    data = awkward()
    imp = mice(data, m=2, maxit=2, seed=1)
    result = overimpute(imp, m=4, folds=3, seed=1)
    assert result.summary["n"].to_dict() == data.iloc[:, 1:].count().to_dict()
    assert (result.summary["coverage"] > 0.85).all()
    for name, cells in result.cells.items():
        pd.testing.assert_series_equal(cells["observed"], data[name].dropna(), check_names=False)
    assert result.cells["seen"]["lower"].dtype == data["seen"].dtype
    assert overimpute(imp, m=4, folds=3, seed=1).summary.equals(result.summary)
    assert imp.data.equals(data)
    assert "<b>" not in result._repr_html_()


def test_derived_columns_are_not_scored():
    data = regression(100).assign(twice=lambda frame: 2 * frame["y"])
    matrix = pd.DataFrame([[0, 0, 0], [1, 0, 0], [0, 0, 0]], index=data.columns, columns=data.columns)
    imp = mice(data, method={"twice": "~ I(2 * y)"}, predictor_matrix=matrix, m=2, maxit=1, seed=1)
    assert list(overimpute(imp, m=2, seed=1).cells) == ["y"]
    with pytest.raises(InputError, match="'twice'"):
        overimpute(imp, columns="twice")


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"columns": "x"}, "Nothing was imputed in 'x'"),
        ({"columns": []}, "empty"),
        ({"folds": 1}, "folds"),
        ({"m": 1}, "at least 2"),
        ({"level": 95}, "level"),
    ],
)
def test_bad_options_are_refused(option, message):
    with pytest.raises(InputError, match=message):
        overimpute(mice(regression(50), m=1, maxit=1, seed=1), **option)
