import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from tests.frames import quietly

SHIPPED = """
names <- data(package = "mice")$results[, "Item"]
frames <- Filter(is.data.frame, mget(names, inherits = TRUE))
lapply(frames, function(d) lapply(d, function(x) list(
  values = I(if (is.factor(x)) as.character(x) else x), levels = I(as.character(levels(x))), class = class(x)[1]
)))
"""


def from_r(column):
    if column["class"] in ("factor", "ordered"):
        return pd.Categorical(column["values"], column["levels"], ordered=column["class"] == "ordered")
    return pd.array(column["values"], {"integer": "Int32", "logical": "boolean", "numeric": "float64"}[column["class"]])


def test_every_data_set_that_mice_ships_is_completed(r):
    shipped = r(SHIPPED)
    assert {"boys", "fdd", "mammalsleep", "selfreport", "tbc", "walking"} <= set(shipped)
    for name, columns in shipped.items():
        data = pd.DataFrame({column: from_r(values) for column, values in columns.items()})
        done = quietly(ct.mice, data, m=2, maxit=2, seed=1).complete(2)
        # A column that never varies says nothing of its holes, which stay.
        assert done.notna().all().equals(data.notna().all() | (data.nunique() > 1)), name
        pd.testing.assert_frame_equal(done.mask(data.isna()), data, obj=name)


def test_the_shapes_of_complete_are_those_of_mice(r, dataset):
    data = dataset("nhanes")
    theirs = r(
        """
        imp <- mice(d, m = 2, print = FALSE)
        lapply(c("long", "stacked", "broad", "repeated"), function(a) names(complete(imp, a, include = TRUE)))
        """,
        d=data,
    )
    imp = ct.mice(data, m=2)
    long, *others = (list(imp.complete(a, include=True)) for a in ("long", "stacked", "broad", "repeated"))
    assert others == theirs[1:]
    assert long == [".imp", ".id", *data]
    assert theirs[0] in (long, [*data, ".imp", ".id"])  # a current mice puts these two last


def compare(ours, theirs):
    """Imputed cells by imputations. Each imputation's mean and spread must agree within 4 standard errors."""
    for statistic in (np.mean, np.std):
        a, b = statistic(ours, axis=0), statistic(theirs, axis=0)
        assert abs(a.mean() - b.mean()) <= 4 * np.sqrt(a.var() / len(a) + b.var() / len(b)) + 1e-9
    z = (ours.mean(axis=1) - theirs.mean(axis=1)) / np.sqrt(
        (ours.var(axis=1) + theirs.var(axis=1)) / ours.shape[1] + 1e-9
    )
    assert np.mean(z**2) < 2.5  # each cell's mean: 1 is expected, and the cells are correlated


@pytest.mark.parametrize(
    ("method", "column", "options"),
    [
        ("pmm", "hc", {}),
        ("pmm", "hc", {"donors": 20, "matchtype": 2}),
        ("pmm", "gen", {}),
        ("norm", "hc", {}),
        ("norm.nob", "hc", {}),
        ("norm.boot", "hc", {}),
        ("sample", "hc", {}),
        ("logreg", "tall", {}),
        ("logreg.boot", "tall", {}),
        ("polyreg", "reg", {}),
        ("polr", "gen", {}),
    ],
)
def test_a_method_agrees_within_monte_carlo_error(r, dataset, method, column, options):
    boys = dataset("boys").dropna(subset=["hgt", "bmi"])
    boys["tall"] = pd.Categorical(
        np.where(boys["hgt"] > boys.groupby(boys["age"].round())["hgt"].transform("median"), "y", "n")
    )
    data = boys[["age", "bmi", column]].dropna(subset=column)
    data.loc[np.random.default_rng(0).random(len(data)) < 0.15, column] = np.nan
    theirs = r(
        """
        options <- setNames(list(as.list(if (exists("given")) given)), column)
        imp <- mice(d, m = 100, maxit = 1, method = method, blots = options, seed = 1, print = FALSE)
        sapply(imp$imp[[column]], function(x) as.numeric(x) - is.factor(x))
        """,
        packages={"polyreg": ["nnet"], "polr": ["MASS", "nnet"]}.get(method, []),
        d=data,
        method=method,
        column=column,
        **({"given": options} if options else {}),
    )
    imputed = ct.mice(data, m=100, maxit=1, method=method, blots={column: options}, seed=1).imp[column]
    compare(imputed.apply(lambda v: v.cat.codes if v.dtype == "category" else v).to_numpy(float), np.array(theirs))


@pytest.mark.parametrize("method", ["mean", "norm.predict"])
def test_a_deterministic_method_agrees(r, dataset, method):
    data = dataset("nhanes2")[["age", "chl"]]
    theirs = r("mice(d, m = 1, method = method, print = FALSE)$imp$chl[[1]]", d=data, method=method)
    np.testing.assert_allclose(ct.mice(data, m=1, method=method).imp["chl"][1], theirs, rtol=1e-6)


def test_the_default_workflow_agrees_on_nhanes2(r, dataset):
    """Both start from random observed values, so they must agree after any number of sweeps."""
    data = dataset("nhanes2")
    theirs = r("pool(with(mice(d, m = 150, maxit = 2, seed = 1, print = FALSE), lm(chl ~ age + bmi)))$pooled", d=data)
    ours = ct.pool(quietly(ct.mice, data, m=600, maxit=2, seed=1).with_("chl ~ age + bmi")).pooled
    assert (abs(ours["estimate"] - theirs["estimate"]) < 4 * np.sqrt(ours["b"] * (1 / 150 + 1 / 600))).all()
    np.testing.assert_allclose(np.sqrt(ours["t"]), np.sqrt(theirs["t"]), rtol=0.1)
