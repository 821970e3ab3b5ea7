import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import ctimpute as ct
from ctimpute.columns.table import code_table
from ctimpute.formula.imputation_model import predictor_terms
from tests.pooling.test_formulas import expressions

N = 120
HOLES = np.arange(N) % 5 == 0
CURVED = ["y ~ ns(x, 3) * arm + poly(z, 2) + I(x > z)", "x ~ bs(y, df=5) + scale(z) + sin(3 * y):sex"]


def trial(*incomplete):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(N, 3)), columns=["y", "x", "z"]).assign(
        dose=rng.choice([1.0, 2, 4], N),
        arm=pd.Categorical(rng.choice(["placebo", "low", "high"], N), ["placebo", "low", "high"]),
        sex=rng.choice(["f", "m"], N),
    )
    for shift, name in enumerate(("y", *incomplete)):
        data[name] = data[name].mask(np.roll(HOLES, shift))
    return data


def predictors(formula, data, **options):
    """The matrix that the method of y is given, with an intercept."""
    seen = []

    def spy(y, ry, x, wy, rng):
        seen.append(x.copy())
        return np.zeros(wy.sum())

    ct.mice(data, m=1, maxit=1, method={"y": spy}, formulas=formula, seed=1, **options)
    return np.column_stack([np.ones(len(data)), seen[0]])


def assert_same_span(ours, theirs, label=""):
    assert ours.shape == theirs.shape, label
    for a, b in ((ours, theirs), (theirs, ours)):
        np.testing.assert_allclose(a @ np.linalg.lstsq(a, b)[0], b, atol=1e-9, err_msg=label)


def test_predictors_span_the_model_matrix_of_r(r):
    sides = [
        ".",
        ". - z - arm",
        "x * arm",
        "x:arm",
        "arm / x",
        "sex + sex:arm",
        "(x + arm + sex)^2",
        "arm * sex * z",
        "x %in% sex + log(dose) + I(x^2 / dose)",
        "factor(dose) * x + relevel(arm, 'high'):z",
        "C(arm, contr.sum) * sex",
        "poly(x, 3) * sex + scale(z):x",
        "bs(x, df = 6) + ns(z, 4)",
        "bs(x, knots = c(-1, 0.5), degree = 1) + ns(exp(z), 2):sex",
        "cut(x, c(-Inf, -0.5, 0.5, Inf)) + I(z > median(z)):dose",
        "ifelse(x < 0, 'a', ifelse(z < 0, 'b', 'c')) + as.integer(arm)",
    ]
    data = trial()
    code = "library(splines); lapply(sides, function(s) unname(model.matrix(as.formula(paste('~', s)), d)))"
    for side, theirs in zip(sides, r(code, d=data.drop(columns="y"), sides=sides), strict=True):
        assert_same_span(predictors(f"y ~ {side}", data), np.array(theirs), side)


def test_a_dot_follows_the_predictor_matrix():
    data = trial()[["y", "x", "z"]]
    matrix = pd.DataFrame([[0, 1, 0]], ["y"], data.columns)
    assert_same_span(predictors("y ~ .", data, predictor_matrix=matrix), np.c_[np.ones(N), data["x"]])


def test_terms_follow_the_imputed_values_of_their_inputs():
    data = trial("x")
    truth = trial()["x"] ** 2 * (data["sex"] == "m") + np.sin(data["z"])
    data["y"] = truth.mask(HOLES | data["x"].isna())
    formulas = ["y ~ poly(x, 2) * sex + sin(z)", "x ~ z"]

    def line(y, ry, x, wy, rng):
        x = np.c_[np.ones(N), x]
        return x[wy] @ np.linalg.lstsq(x[ry], y[ry])[0]

    for done in ct.mice(data, m=2, method={"y": line}, formulas=formulas, visit_sequence=["x", "y"], seed=1):
        np.testing.assert_allclose(done["y"], done["x"] ** 2 * (done["sex"] == "m") + np.sin(done["z"]), atol=1e-9)


def test_ignored_rows_move_no_knot_or_constant():
    data, ignore, formula = trial(), np.arange(N) >= 100, "y ~ ns(x, 4) + I(x > mean(x)) + poly(z, 2)"
    far = data.assign(x=data["x"] + 50 * ignore, z=data["z"] - 9 * ignore)
    np.testing.assert_allclose(predictors(formula, far, ignore=ignore)[:100], predictors(formula, data[:100]))


@pytest.mark.parametrize("name", ["dose (mg/kg)", "2nd visit", "it's", "print(1/0)", "log", "a ~ b", 7])
def test_odd_names_are_only_names(name):
    data, formulas = trial("x"), ["y ~ poly(`x`, 2) * sex", "`x` ~ y + z"]
    plain = ct.mice(data, m=1, formulas=formulas, seed=1).complete()
    renamed = [formula.replace("`x`", f"`{name}`") for formula in formulas]
    odd = ct.mice(data.rename(columns={"x": name}), m=1, formulas=renamed, seed=1).complete()
    assert odd.equals(plain.rename(columns={"x": name}))


def test_terms_that_read_alike_stay_apart():
    data = trial().rename(columns={"z": "2"})
    x, z = data["x"], data["2"]
    found = predictors("y ~ I(`2` * x + 2) + I(2 * x + `2`)", data)
    assert_same_span(found, np.c_[np.ones(N), z * x, 2 * x + z])


def test_terms_survive_pickling():
    table = code_table(trial("x"), np.ones(N, dtype=bool))
    twice = "ns(ifelse(x < 9, x, NA), 2):arm + I(mean(ifelse(x < 9, x, NA)) * z - mean(ifelse(x < 9, x, NA)))"
    for term in predictor_terms(f"y ~ {twice} + factor(dose)", table.columns, table.learnt, []):
        copy = pickle.loads(pickle.dumps(term))
        assert copy.key == term.key
        np.testing.assert_array_equal(copy.raw(lambda name: table.codes[name][:7]), term.raw(table.learnt)[:7])


def test_resuming_and_grouping_change_no_bit(monkeypatch):
    def run(maxit):
        return ct.mice(trial("x"), m=3, maxit=maxit, method="norm", formulas=CURVED, seed=1)

    whole = run(3).complete("long")
    assert run(1).resume(2).complete("long").equals(whole)
    monkeypatch.setattr("ctimpute.sampler.chain._BATCH_ELEMENTS", 1)
    assert run(3).complete("long").equals(whole)


def test_new_rows_do_not_change_the_basis():
    imp = ct.mice(trial(), m=1, method={"y": "norm.predict"}, formulas=CURVED[0], seed=1)
    new = pd.concat([trial()[HOLES], trial()[:1].assign(x=80.0, z=-40.0)])
    np.testing.assert_allclose(imp.impute_new(new).complete()["y"][:-1], imp.complete()["y"][HOLES], rtol=1e-9)


@pytest.mark.parametrize("term", ["log(dose)", "factor(dose)"])
def test_an_imputed_value_outside_a_terms_domain_is_logged(term):
    with pytest.warns(ct.ImputationWarning):
        imp = ct.mice(trial("dose"), m=1, formulas=f"y ~ {term}", post={"dose": np.negative}, seed=1)
    assert any(term in message for message in imp.logged_events["message"])


def test_a_new_level_of_a_number_is_not_taken_for_the_reference():
    imp = ct.mice(trial(), m=1, formulas="y ~ factor(dose)", seed=1)
    with pytest.raises(ct.InputError, match=r"factor\(dose\).* 1 row"):
        imp.impute_new(trial()[:1].assign(dose=3.0))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ doze", "Did you mean 'dose'"),
        ("y + x", "one ~"),
        ([3], "one ~"),
        ("~ x", "needs its column"),
        ("log(y) ~ x", "left side"),
        ("y ~ x ~ z", "left side"),
        ("y ~ (x + z", "ends too soon"),
        ("y ~ x - 1", "intercept"),
        ("y ~ offset(x)", "offset"),
        ("y ~ x^2", r"write I\(x\^2\)"),
        ("y ~ (1 | arm)", "-2 in predictor_matrix"),
        ("y ~ I(3)", "not a variable"),
        ("y ~ log(x)", r"log\(x\) is not finite in \d+ rows"),
        ("y ~ I(z - mean(log(x)))", r"'log\(x\)' is not finite"),
        ("y ~ poly(dose, 3)", "distinct values"),
        ("y ~ is.na(x)", "indicator"),
        ("y ~ factor(x):factor(z)", "14400 columns"),
        ("y ~ factor(0 * x)", "fewer than 2 levels"),
        ("y ~ eval('1')", "no function 'eval'"),
    ],
)
def test_bad_input(formula, message):
    with pytest.raises(ct.InputError, match=message):
        ct.mice(trial(), formulas=formula)


@pytest.mark.filterwarnings("ignore::ctimpute.ImputationWarning")
@settings(max_examples=100)
@given(expressions)
def test_any_text_is_used_or_refused(right):
    try:
        imp = ct.mice(trial("x"), m=2, maxit=1, formulas=f"y ~ {right}", seed=1)
    except ct.InputError:
        return
    assert imp.complete().notna().all(axis=None)
