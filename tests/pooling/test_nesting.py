"""Models are nested if their columns are, whatever the terms are called."""

import pandas as pd
import pytest
import statsmodels.formula.api as smf

from ctimpute import ImputationWarning, InputError
from ctimpute.pooling import D1, D2, D3, analyse
from tests.pooling.helpers import hot_deck, reloaded, trial

IMPUTED = hot_deck(trial(), m=3)


@pytest.mark.parametrize("test", [D1, D2, D3])
@pytest.mark.parametrize(
    ("full", "reduced", "by_name"),
    [
        ("poly(x, 3)", "x", "x + I(x^2) + I(x^3)"),
        ("bs(x, df = 4, degree = 2, knots = 0)", "x", "x + I(x^2) + I(pmax(x, 0)^2)"),
        ("factor(dose) + x", "dose + x", "dose + x + I(dose^2) + I(dose^3)"),
        ("arm", "I(arm != 'placebo')", "I(arm != 'placebo') + I(arm == 'high')"),
        ("0 + arm", "1", "arm"),
        ("x + z", "I(x + z)", "I(x + z) + z"),
        ("I(x * 1e9) + I(z + 2e7) + cost", "x + z", "x + z + cost"),
    ],
)
def test_the_test_is_that_of_the_same_model_written_with_shared_names(test, full, reduced, by_name):
    one, zero, same = (analyse(IMPUTED, f"y ~ {terms}") for terms in (full, reduced, by_name))
    pd.testing.assert_frame_equal(test(reloaded(one), zero).summary(), test(same, zero).summary(), rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        lambda terms, d: smf.phreg(f"time ~ {terms}", d, status="died").fit(),
        lambda terms, d: smf.mnlogit(f"died ~ {terms}", d.assign(died=d["centre"] % 3)).fit(disp=0),
        lambda terms, d: smf.gee(f"y ~ {terms}", "centre", d).fit(),
        lambda terms, d: smf.negativebinomial(f"I(count * dose) ~ {terms}", d).fit(disp=0, gtol=1e-8, maxiter=200),
    ],
)
def test_other_models_are_nested_by_span_too(model):
    one, zero, same = (
        analyse(IMPUTED, lambda d, terms=terms: model(terms, d))
        for terms in ("C(dose) + x", "dose + x", "dose + x + I(1 * (dose == 2)) + I(1 * (dose == 3))")
    )
    pd.testing.assert_frame_equal(D1(one, zero).summary(), D1(same, zero).summary(), rtol=1e-4)


@pytest.mark.parametrize(
    ("full", "reduced", "message"),
    [
        ("poly(x, 3)", "exp(x)", "not nested"),
        ("x + z", "I(cost + 2e7)", "not nested"),
        ("x", "poly(x, 2)", "larger model first"),
        ("poly(x, 2)", "x + I(x^2)", "nothing to test"),
    ],
)
def test_models_that_are_not_strictly_nested(full, reduced, message):
    with pytest.raises(InputError, match=message):
        D1(analyse(IMPUTED, f"y ~ {full}"), analyse(IMPUTED, f"y ~ {reduced}"))


def test_a_basis_that_changes_cannot_be_tested():
    with pytest.warns(ImputationWarning, match="mean something different"):
        spline = analyse(IMPUTED, lambda d: smf.ols("y ~ bs(x, df=5)", d).fit())
    with pytest.raises(InputError, match="basis differs"):
        D1(spline, analyse(IMPUTED, "y ~ x"))


def test_a_cox_model_of_another_event_is_refused():
    one = analyse(IMPUTED, lambda d: smf.phreg("time ~ x + z", d, status="died").fit())
    with pytest.raises(InputError, match="differ in the outcome"):
        D1(one, analyse(IMPUTED, lambda d: smf.phreg("time ~ x", d, status=1 - d["died"]).fit()))
