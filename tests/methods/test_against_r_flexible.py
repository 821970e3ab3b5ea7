"""The matching, lasso, tree, shifted and joint methods beside R's mice, on boys with known values removed.

Each imputation gives two numbers: the mean of its values, and their distance from the removed ones. The two
programs must agree on both, and on how much the mean varies between imputations, within 4 standard errors.
"""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct

pytestmark = pytest.mark.slow

Z = 4


class Case(NamedTuple):
    method: str
    columns: tuple  # the first is imputed
    options: dict
    m: int = 60
    in_r: dict | None = None  # R's options, where they differ


SIZE = ("age", "hgt", "wgt")
COARSE = ("years", "decimetres")  # whole numbers without gaps, for which ranks and values split alike
CASES = {
    "midastouch": Case("midastouch", ("hc", *SIZE, "reg"), {}),
    "midastouch-kappa": Case("midastouch", ("hc", *SIZE), {"midas.kappa": 1, "outout": False}),
    "quadratic": Case("quadratic", ("age", "bowl"), {"quad.outcome": "bowl"}),
    "lasso.norm": Case("lasso.norm", ("hc", *SIZE, "reg"), {"nfolds": 3}, 25),
    "lasso.select.norm": Case("lasso.select.norm", ("hc", *SIZE, "reg"), {"nfolds": 3}, 25),
    "lasso.logreg": Case("lasso.logreg", ("large", *SIZE), {"nfolds": 3}, 25),
    "lasso.select.logreg": Case("lasso.select.logreg", ("large", *SIZE), {"nfolds": 3}, 25),
    "lda": Case("lda", ("third", *SIZE, "reg"), {}),
    "cart": Case("cart", ("hc", *COARSE), {"minbucket": 8, "cp": 0.005}),
    # rpart prunes classes by their error rate, and we by the Gini index, so these are compared unpruned.
    "cart-classes": Case("cart", ("third", *COARSE), {"cp": 0}, in_r={"cp": -1}),
    "rf": Case("rf", ("hc", *SIZE), {}, 40),
    "rf-classes": Case("rf", ("third", *SIZE), {}, 40),
    "mnar.norm": Case("mnar.norm", ("hc", *SIZE, "reg"), {"ums": "-3+0.5*age+4*regcity"}),
    "mnar.logreg": Case("mnar.logreg", ("large", *SIZE), {"ums": "-3+0.1*age"}),
}
# One R process serves every test. It calls the methods directly where mice() would only add overhead.
IN_R = """
set.seed(1)
one_column <- function(case) {
  columns <- unlist(case$columns)
  y <- replace(boys[[columns[1]]], holes, NA)
  x <- model.matrix(~ ., boys[columns[-1]])[, -1, drop = FALSE]
  arguments <- c(list(y = y, ry = !holes, x = x, wy = holes), case$options)
  replicate(case$m, {
    values <- do.call(paste0("mice.impute.", case$method), arguments)
    if (is.factor(y)) match(as.character(values), levels(y)) - 1 else as.numeric(values)
  })
}
cells <- function(imp, columns) lapply(imp$imp[columns], function(values) unname(as.matrix(values)))
c(lapply(jsonlite::fromJSON(cases, simplifyVector = FALSE), one_column), list(
  mpmm = cells(mice(together, blocks = list(c("hc", "wgt"), "age", "hgt"), method = c("mpmm", "", ""),
                    m = 60, maxit = 1, printFlag = FALSE), c("hc", "wgt")),
  chained = cells(mice(apart, method = "norm", m = 40, maxit = 8, printFlag = FALSE), c("hc", "hgt"))
))
"""


@pytest.fixture(scope="module")
def boys(dataset):
    data = dataset("boys")[["hc", *SIZE, "reg"]].dropna().iloc[::2].reset_index(drop=True)
    middle = (data["age"].min() + data["age"].max()) / 2
    return data.assign(
        large=pd.Categorical(np.where(data["hc"] > 49 + data["age"] / 4, "yes", "no")),
        third=pd.qcut(data["hc"], 3, ["a", "b", "c"]).cat.as_unordered(),
        years=np.floor(data["age"] / 2),
        decimetres=np.floor(data["hgt"] / 10),
        # The vertex is in the middle of the ages, because mice also imputes mirror images beyond them.
        bowl=(data["age"] - middle) ** 2 + np.random.default_rng(1).normal(0, 10, len(data)),
    )


@pytest.fixture(scope="module")
def holes(boys):
    return np.random.default_rng(2).random(len(boys)) < 0.35


@pytest.fixture(scope="module")
def together(boys, holes):
    return boys[["hc", "wgt", "age", "hgt"]].assign(hc=boys["hc"].mask(holes), wgt=boys["wgt"].mask(holes))


@pytest.fixture(scope="module")
def apart(boys, holes):
    other = np.random.default_rng(3).random(len(boys)) < 0.3
    return boys[["age"]].assign(hc=boys["hc"].mask(holes), hgt=boys["hgt"].mask(other))


@pytest.fixture(scope="module")
def from_r(r, boys, holes, together, apart):
    cases = {name: case._replace(options=case.in_r or case.options)._asdict() for name, case in CASES.items()}
    frames = {"boys": boys, "together": together, "apart": apart}
    packages = ["glmnet", "rpart", "ranger", "MASS"]
    return r(IN_R, packages, holes=holes.tolist(), cases=pd.Series(cases).to_json(), **frames)


def numbers(values):
    return values.cat.codes if isinstance(values.dtype, pd.CategoricalDtype) else values


def assert_alike(ours, theirs, truth):
    """Both are cells by imputations."""
    ours, theirs, m = np.asarray(ours), np.asarray(theirs), np.shape(ours)[1]
    for statistic in (lambda v: v.mean(axis=0), lambda v: np.abs(v - np.asarray(truth)[:, None]).mean(axis=0)):
        a, b = statistic(ours), statistic(theirs)
        assert abs(a.mean() - b.mean()) < Z * np.sqrt((a.var(ddof=1) + b.var(ddof=1)) / m)
    assert abs(np.log(ours.mean(axis=0).var() / theirs.mean(axis=0).var())) < Z * np.sqrt(4 / (m - 1))


@pytest.mark.parametrize("name", CASES)
def test_one_column(name, boys, holes, from_r):
    case, column = CASES[name], CASES[name].columns[0]
    data = boys[list(case.columns)].assign(**{column: boys[column].mask(holes)})
    imp = ct.mice(data, method={column: case.method}, blots={column: case.options}, m=case.m, maxit=1, seed=1, n_jobs=1)
    assert_alike(imp.imp[column].apply(numbers), from_r[name], numbers(boys[column])[holes])


def test_mpmm(boys, holes, together, from_r):
    imp = ct.mice(together, blocks={"b": ["hc", "wgt"]}, method={"b": "mpmm"}, m=60, maxit=1, seed=1, n_jobs=1)
    for column, theirs in from_r["mpmm"].items():
        assert_alike(imp.imp[column], theirs, boys[column][holes])


def test_mvn_beside_chained_normal_regressions(boys, apart, from_r):
    """These have the same stationary distribution, up to the prior; Hughes et al. (2014)."""
    imp = ct.mice(apart, blocks={"b": ["hc", "hgt"]}, method={"b": "mvn"}, m=40, maxit=1, seed=1, n_jobs=1)
    for column, theirs in from_r["chained"].items():
        assert_alike(imp.imp[column], theirs, boys[column][apart[column].isna()])


def test_miceforest_beside_the_package_itself(extra, boys, holes):
    extra("miceforest")
    data = boys[list(SIZE)].assign(hc=boys["hc"].mask(holes))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import miceforest

        kernel = miceforest.ImputationKernel(data, num_datasets=15, random_state=1)
        kernel.mice(1, num_threads=1)
        theirs = np.column_stack([kernel.complete_data(i)["hc"][holes] for i in range(15)])
    imp = ct.mice(data, method={"hc": "miceforest"}, m=15, maxit=1, seed=1, n_jobs=1)
    assert_alike(imp.imp["hc"], theirs, boys["hc"][holes])
