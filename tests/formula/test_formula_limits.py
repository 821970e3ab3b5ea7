"""Any text, wherever a formula is taken, gives a result or an InputError."""

import random
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute import InputError
from ctimpute.formula.evaluate import _KNOWN
from ctimpute.formula.expression import Expression
from ctimpute.formula.imputation_model import predictor_terms, responses
from ctimpute.pooling import analyse
from tests.pooling.helpers import hot_deck, trial

DATA = trial(n=40)[["y", "x", "z", "dose", "arm", "sex", "grade"]].assign(day=pd.date_range("2024-01-01", periods=40))
IMPUTED = hot_deck(DATA, m=2)
POOLED = ct.pool(analyse(IMPUTED, "y ~ x + z + arm"))
NAMES = [f"v{i}" for i in range(1200)]
WIDE = hot_deck(pd.DataFrame(np.random.default_rng(0).normal(size=(30, 1201)), columns=["y", *NAMES]), m=2)


def codes(imputed):
    return lambda name: imputed.columns[name].encode(imputed.data[name])


def as_analysis(text, imputed=IMPUTED):
    return analyse(imputed, f"y ~ {text}")


def as_imputation_model(text, imputed=IMPUTED):
    responses(f"y ~ {text}", imputed.columns)
    terms = predictor_terms(f"y ~ {text}", imputed.columns, codes(imputed), list(imputed.data)[1:])
    return [term.raw(codes(imputed)) for term in terms]


@pytest.mark.parametrize("use", [as_analysis, as_imputation_model])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(" * 2000 + "v1" + ")" * 2000, "100 deep"),
        ("log(" * 2000 + "v1" + ")" * 2000, "100 deep"),
        ("-" * 2000 + "v1", "100 deep"),
        ("I(" + "^".join(NAMES) + ")", "100 deep"),
        ("I(" + "*".join(NAMES) + ")", "100 deep"),
        (":".join(NAMES), "100 deep"),
        ("*".join(NAMES[:29]), "5,000 interactions"),
        ("(" + "+".join(NAMES[:29]) + ")^29", "5,000 interactions"),
        (".^2", "5,000 interactions"),
        ("v1 + " * 50_000 + "v1", "characters"),
        ("poly(v1, 1e9, raw = TRUE)", "at most 50"),
        ("bs(v1, degree = 1e9)", "at most 50"),
        ("bs(v1, df = 1e9)", "at most 200"),
        ("ns(v1, knots = (-1e4):1e4)", "at most 200"),
        ("cut(v1, (-1e4):1e4)", "5,000 breaks"),
        ("poly(v1, 20):poly(v2, 20):poly(v3, 20):poly(v4, 20):poly(v5, 20)", "coefficients|columns"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else None,
)
def test_a_huge_formula_is_refused_in_one_line(use, text, message):
    with pytest.raises(InputError, match=message) as caught:
        use(text, WIDE)
    assert len(str(caught.value)) < 400


def test_a_design_of_many_levels_is_refused_before_it_is_built():
    n = 6000
    data = pd.DataFrame({"y": np.arange(n) % 7.0, "a": np.arange(n) % 3000, "b": np.arange(n) % 2500})
    with pytest.raises(InputError, match="7,500,000 coefficients, but the data have only 6,000 rows"):
        as_analysis("factor(a) * factor(b)", hot_deck(data, m=2))
    with pytest.raises(InputError, match="5,499 coefficients, and the limit is 5,000"):
        as_analysis("factor(a) + factor(b)", hot_deck(data, m=2))


def test_an_imputation_model_is_no_wider_than_an_analysis():
    assert len(as_imputation_model(" + ".join(f"poly({name}, 4)" for name in NAMES), WIDE)) == len(NAMES)
    with pytest.raises(InputError, match="6,001 coefficients, and the limit is 5,000"):
        as_imputation_model(" + ".join(f"poly({name}, 5)" for name in NAMES), WIDE)


def test_long_sums_and_deep_calls_within_the_limits_work():
    score = " + ".join(f"{a} - {b}" for a, b in zip(NAMES[::2], NAMES[1::2], strict=True))
    expected = WIDE.data[NAMES] @ np.resize([1, -1], len(NAMES))
    np.testing.assert_allclose(Expression(score, WIDE.columns)(codes(WIDE)), expected)
    assert len(as_imputation_model(" + ".join(NAMES), WIDE)) == len(NAMES)
    deep = as_analysis("abs(" * 96 + "scale(z)" + ")" * 96)
    np.testing.assert_array_equal(deep.estimates, as_analysis("abs(scale(z))").estimates)


ATOMS = [
    *("x", "z", "dose", "arm", "sex", "grade", "day") * 4,
    *("y", ".", "0", "1", "2", "3", "-1", "0.5", "1e308", "1e-320", "1e999", "NA", "Inf", "TRUE", "FALSE", "Sum"),
    *("'low'", "'m'", "''", "c()", "c(1, 2)", "c(-Inf, 0, Inf)", "c('f', 'm')", "1:3", "`arm[T.low]`", "Intercept"),
]
OPERATORS = ["+", "+", "-", "*", "/", ":", "^", "**", "%in%", "%%", "%/%", "==", "<", "&", "|", "~"]
CALLED = [*sorted(name for name in _KNOWN if name[0].isalpha()), "offset", "Q", "cbind"]
CALLED += ["poly", "bs", "ns", "cut", "factor", "C", "relevel", "scale", "ifelse", "I", "c"] * 4
KEYWORDS = ["df", "knots", "degree", "raw", "levels", "labels", "ref", "Boundary.knots", "center", "scale", "right"]


def expression(rng, depth):
    choice = rng.random()
    if not depth or choice < 0.3:
        return rng.choice(ATOMS)
    if choice < 0.55:
        return f"{expression(rng, depth - 1)} {rng.choice(OPERATORS)} {expression(rng, depth - 1)}"
    if choice < 0.62:
        return rng.choice(["({})", "-{}", "!{}", "[{}]", "{{{}}}"]).format(expression(rng, depth - 1))
    arguments = [expression(rng, depth - 1) for _ in range(rng.choice([0, 1, 1, 1, 1, 2, 2, 2, 3]))]
    arguments += [f"{rng.choice(KEYWORDS)} = {expression(rng, 1)}" for _ in range(rng.choice([0, 0, 0, 1, 2]))]
    return f"{rng.choice(CALLED)}({', '.join(arguments)})"


def garbled(rng):
    text = expression(rng, rng.randint(1, 3))
    at = rng.randrange(len(text))
    return text if rng.random() < 0.9 else text[:at] + rng.choice([*"()`'\\,=%$\0é²\n", ""]) + text[at + 1 :]


USES = {
    "analysis": as_analysis,
    "outcome": lambda text: analyse(IMPUTED, f"{text} ~ z", "binomial" if len(text) % 2 else None),
    "imputation": as_imputation_model,
    "passive": lambda text: Expression(text, IMPUTED.columns)(codes(IMPUTED)),
    "contrast": lambda text: POOLED.contrast(text).summary(),
}


@pytest.mark.filterwarnings("ignore::ctimpute.ImputationWarning")
@pytest.mark.parametrize("use", USES)
def test_random_text(use):
    rng, results = random.Random(1), 0
    for _ in range(1000):
        with suppress(InputError):
            USES[use](garbled(rng))
            results += 1
    assert results > 20
