"""A model's columns, for the rows that it learned from and for new ones."""

import pickle

import numpy as np
import pandas as pd
import pytest

from ctimpute import InputError
from ctimpute.columns.kinds import describe
from ctimpute.formula.expansion import read_formula
from ctimpute.formula.model_matrix import ModelMatrix
from tests.pooling.helpers import trial

DATA = trial(holes=())[["y", "x", "z", "dose", "arm", "sex"]]
NEW = pd.DataFrame(
    {"x": [-4, 0.2, 5], "z": [0.5, 9, -1], "dose": [4, 2, 4], "arm": ["high", "low", "high"], "sex": "m"}
)


def coded(data, categorical=()):
    columns = {name: describe(values, categorical=name in categorical) for name, values in data.items()}
    return columns, lambda name: columns[name].encode(data[name])


def learned(source, data=DATA, categorical=()):
    columns, read = coded(data, categorical)
    return ModelMatrix.of_formula(read_formula(source, columns), columns, [read])


def for_rows(model, frame):
    return model.matrix(model.new_rows(frame), (len(frame),))


def test_new_rows_are_coded_and_predicted_as_in_r(r):
    formulas = [
        "y ~ 1",
        "y ~ arm * sex * x",
        "y ~ 0 + arm + arm:z",
        "y ~ poly(x, 3) * arm + scale(z)",
        "y ~ ns(x, 3):factor(dose) + bs(z, df = 4)",
        "y ~ relevel(arm, 'high') + cut(x, c(-Inf, 0, 1, Inf)) + I(z > 0) + offset(log(dose))",
    ]
    code = """
    library(splines)
    lapply(formulas, function(f) suppressWarnings({
      fit <- lm(as.formula(f), d)
      right <- delete.response(terms(fit))
      x <- model.matrix(right, model.frame(right, new, xlev = fit$xlevels))
      list(x = as.vector(x), assign = attr(x, "assign"), predicted = unname(predict(fit, new)))
    }))
    """
    for source, theirs in zip(formulas, r(code, d=DATA, new=NEW, formulas=formulas), strict=True):
        model = pickle.loads(pickle.dumps(learned(source)))
        x = for_rows(model, NEW)
        np.testing.assert_allclose(x.ravel(order="F"), theirs["x"], atol=1e-9, err_msg=source)
        assign = np.zeros(len(model.labels))
        for number, columns in enumerate(model.slices.values(), 1):
            assign[columns] = number
        np.testing.assert_array_equal(assign, theirs["assign"])
        own, new = (model.offset(model.new_rows(frame), (len(frame),)) for frame in (DATA, NEW))
        slopes = np.linalg.lstsq(for_rows(model, DATA), DATA["y"] - own)[0]
        np.testing.assert_allclose(x @ slopes + new, theirs["predicted"], rtol=1e-8, err_msg=source)


def test_a_list_of_columns_is_coded_as_their_sum_is():
    columns, read = coded(DATA)
    chosen = [columns[name] for name in ("arm", "x", "sex")]
    model = ModelMatrix.of_columns(chosen, read)
    assert model.labels == ("Intercept", "arm[low]", "arm[high]", "x", "sex[m]")
    np.testing.assert_array_equal(for_rows(model, NEW), for_rows(learned("y ~ arm + x + sex"), NEW))
    every_level = ModelMatrix.of_columns(chosen, read, intercept=False)
    np.testing.assert_array_equal(for_rows(every_level, NEW)[0], [0, 0, 1, -4, 0, 1])


@pytest.mark.parametrize("level", ["low", "Low"], ids=["declared", "unknown"])
def test_a_level_that_was_never_seen_is_refused_by_name(level):
    data = DATA[DATA["arm"] != "low"]
    columns, read = coded(data)
    for model in (learned("y ~ x * arm", data), ModelMatrix.of_columns([columns["arm"]], read)):
        with pytest.raises(InputError, match=r"1 new row, 'arm' has a level that the model never saw.*'placebo'"):
            for_rows(model, NEW.assign(arm=["high", level, None]))


def test_a_missing_value_spoils_only_its_own_terms():
    x = for_rows(learned("y ~ arm + x"), NEW.assign(arm=["high", None, "low"]))
    np.testing.assert_array_equal(x[1], [1, np.nan, np.nan, 0.2])


def test_numbers_that_were_imputed_as_categories_take_any_value():
    model = learned("y ~ dose", categorical=["dose"])
    np.testing.assert_array_equal(for_rows(model, pd.DataFrame({"dose": [2, 2.5]}))[:, 1], [2, 2.5])
