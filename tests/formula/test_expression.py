import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from ctimpute import InputError
from ctimpute.columns.kinds import describe
from ctimpute.formula.expression import Expression
from tests.pooling.test_formulas import expressions

GRADES = ["mild", "moderate", "severe"]
DATA = pd.DataFrame(
    {
        "x": [-1.5, 0.0, 2.5, 7.0, np.nan],
        "dose": [10.0, np.nan, 20.0, 40.0, 10.0],
        "arm": pd.Categorical(["low", "placebo", None, "high", "low"], ["placebo", "low", "high"]),
        "grade": pd.Categorical(["severe", "mild", "moderate", None, "mild"], GRADES, ordered=True),
        "later": pd.Categorical(["mild", "mild", "severe", "mild", None], GRADES, ordered=True),
        "site": pd.Categorical([30, 10, 10, 20, None]),
    }
)


def evaluate(source, data=DATA):
    columns = {name: describe(values) for name, values in data.items()}
    expression = pickle.loads(pickle.dumps(Expression(source, columns)))
    return expression(lambda name: columns[name].encode(data[name]))


def test_numbers_are_those_of_r(r):
    sources = [
        "I(dose / (x / 100 + 1)^2)",
        "-x^2 + 2^-1 * 2^3^2",
        "3 * dose %/% 7 + x %% 2",
        "log(dose, base = 2) + round(x) + pmin(x, dose, 3)",
        "x > 0 & dose > 15",
        "x > 0 | !dose > 15",
        "grade >= 'moderate'",
        "'mild' < grade",
        "grade < later",
        "site == 10",
        "as.integer(arm) + as.numeric(site) + as.integer(x)",
        "ifelse(arm == 'placebo', 0, dose)",
        "ifelse(x > 0, NA, x)",
        "as.integer(cut(x, c(-Inf, 0, 5, Inf)))",
    ]
    theirs = r("lapply(sources, function(s) as.numeric(eval(parse(text = s), d)))", d=DATA, sources=sources)
    for source, expected in zip(sources, theirs, strict=True):
        np.testing.assert_allclose(evaluate(source), np.array(expected, dtype=float), rtol=1e-14, err_msg=source)


def test_python_spellings_bind_as_in_python():
    x, dose = DATA["x"], DATA["dose"]
    np.testing.assert_array_equal(evaluate("3 * dose // 7 + 3 * x % 2 - x ** 2"), 3 * dose // 7 + 3 * x % 2 - x**2)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("ifelse(x < 0, 'z', ifelse(x < 5, 'a', 'm'))", ["z", "a", "a", "m", None]),
        ("ifelse(x > 0, ifelse(x > 5, 'b', NA), 'a')", ["a", "a", None, "b", None]),
        ("ifelse(x < 0, 'none', arm)", ["none", "placebo", None, "high", None]),
        ("cut(x, c(-9, 0, 9), labels = c('no', 'yes'))", ["no", "no", "yes", "yes", None]),
        ("arm %in% c('low', 'high')", [1, 0, None, 1, 1]),
        ("arm == ifelse(x < 0, 'low', 'other')", [1, 0, None, 0, None]),
        ("I(site)", [30, 10, 10, 20, None]),
    ],
)
def test_categories(source, expected):
    assert [None if pd.isna(value) else value for value in evaluate(source)] == expected


def test_dates_count_in_days():
    start = pd.Series(pd.to_datetime(["2020-02-28", None]))
    data = pd.DataFrame({"start": start, "end": start + pd.Timedelta(36, "h")})
    np.testing.assert_array_equal(evaluate("end - start", data), [1.5, np.nan])


def test_convergence_and_rows_broadcast():
    expression = Expression("x * dose + x", {name: describe(values) for name, values in DATA.items()})
    codes = {"x": np.array([[1.0, 2], [3, 4]]), "dose": np.array([10.0, 20])}
    assert expression.inputs == ("x", "dose")
    assert not expression.is_text
    np.testing.assert_array_equal(expression(codes.get), [[11, 42], [33, 84]])


def test_a_sum_of_many_items():
    data = pd.DataFrame(np.ones((2, 100))).add_prefix("item")
    np.testing.assert_array_equal(evaluate(" + ".join(data.columns), data), [100, 100])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("doze + 1", "Did you mean 'dose'"),
        ("x +", "ends too soon"),
        ("1 < x < 3", "chains two comparisons"),
        ("x - mean(x)", r"'mean\(x\)'.*whole column"),
        ("scale(x)", "whole column"),
        ("factor(dose)", "whole column"),
        ("max(x, dose)", "use pmax"),
        ("is.na(x)", "indicator"),
        ("arm + 1", "needs numbers"),
        ("arm == 'hgih'", "no level 'hgih'"),
        ("arm > 'low'", "no order"),
        ("arm > grade", "no order"),
        ("ifelse(x > 0, 'a', 1)", "Quote both"),
        ("c(1, 2)", "one value for each row"),
        ("sqrt(x, dose)", "does not take these arguments"),
        ("print('a')", "no function 'print'"),
    ],
)
def test_faults_are_found_at_construction(source, message):
    with pytest.raises(InputError, match=message):
        Expression(source, {name: describe(values) for name, values in DATA.items()})


@settings(max_examples=150)
@given(expressions)
def test_any_text_is_evaluated_or_refused(source):
    try:
        found = evaluate(source)
    except InputError:
        return
    assert found.shape in ((), (5,))
