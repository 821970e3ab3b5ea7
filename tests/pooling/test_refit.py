"""`Mira.analyses` of a formula, against the results of statsmodels' own formulas."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from ctimpute import InputError
from ctimpute.pooling import analyse, pool
from tests.pooling.helpers import hot_deck, trial

IMPUTED = hot_deck(trial(), m=2)
FRAME = IMPUTED.frame(0)
NEW = pd.DataFrame({"sex": ["m", "f"], "x": [1.0, -0.5], "arm": ["high", "low"], "dose": [7, 2]}, index=["a", "b"])


def ours(formula, family=None):
    return analyse(IMPUTED, formula, family).analyses[0]


def test_a_linear_model():
    formula = "y ~ arm + sex + x + arm:x"
    found, expected = ours(formula), smf.ols(formula, FRAME).fit()
    for use in (
        lambda fit: fit.predict(NEW),
        lambda fit: fit.predict(NEW.assign(x=[np.nan, 1])),
        lambda fit: fit.get_prediction(NEW).summary_frame().to_numpy(),
        lambda fit: sm.stats.anova_lm(fit),
        lambda fit: sm.stats.anova_lm(fit, typ=2),
        lambda fit: sm.stats.anova_lm(fit, typ=3),
        lambda fit: fit.t_test("arm[T.high] - arm[T.low] = 0").summary_frame(),
        lambda fit: fit.t_test_pairwise("arm").result_frame,
        lambda fit: fit.wald_test_terms(scalar=True).table,
        lambda fit: fit.get_influence().cooks_distance[0],
        lambda fit: patsy.dmatrix(getattr(fit.model.data, "model_spec", None) or fit.model.data.design_info, NEW),
    ):
        pd.testing.assert_frame_equal(pd.DataFrame(use(found)), pd.DataFrame(use(expected)))
    for one_row in (NEW.iloc[0], NEW.iloc[0].to_dict(), NEW[:1].to_dict("list")):
        np.testing.assert_allclose(found.predict(one_row), expected.predict(NEW[:1]))
    assert "arm[T.low]" in str(found.summary())


def test_a_logistic_model():
    found, expected = ours("died ~ sex + x", "binomial"), smf.logit("died ~ sex + x", FRAME).fit(disp=0)
    for use in (
        lambda fit: fit.predict(NEW),
        lambda fit: fit.predict(NEW, which="linear"),
        lambda fit: fit.predict(),
        lambda fit: fit.get_prediction(NEW, which="mean").summary_frame(),
        lambda fit: fit.get_margeff().summary_frame(),
        lambda fit: fit.get_margeff(dummy=True).summary_frame(),
        lambda fit: [fit.prsquared, fit.llr_pvalue, *fit.pred_table().ravel()],
    ):
        np.testing.assert_allclose(use(found), use(expected), rtol=1e-5)


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("y ~ ns(x, 3) * relevel(arm, 'high') + factor(dose) + scale(z) + cut(cost, c(0, 4, Inf))", None),
        ("count ~ poly(x, 2) + offset(log(dose))", "poisson"),
    ],
)
def test_a_few_rows_are_predicted_with_the_fits_own_bases_levels_and_offset(formula, family):
    fit = pickle.loads(pickle.dumps(ours(formula, family)))
    pd.testing.assert_series_equal(fit.predict(FRAME[:3]), fit.fittedvalues[:3])
    np.testing.assert_allclose(fit.get_prediction(FRAME[:3]).predicted_mean, fit.fittedvalues[:3])


def test_a_design_matrix_still_predicts():
    fit = ours("y ~ arm + x")
    design = pd.DataFrame(fit.model.exog, columns=fit.params.index)
    for given in (design.to_numpy(), design, design.iloc[:, ::-1], design.set_axis(list("abcd"), axis=1)):
        np.testing.assert_allclose(fit.predict(given), fit.fittedvalues)


def test_the_results_pool_as_the_formula_does():
    fits = analyse(IMPUTED, "y ~ poly(x, 2) + arm")
    pd.testing.assert_frame_equal(pool(list(fits)).pooled, pool(fits).pooled)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (NEW.drop(columns="x"), "lack the column 'x'"),
        (NEW.assign(arm="High"), "'arm' has a level that the model never saw"),
        (NEW, r"1 new row, 'factor\(dose\)' has a level"),
        (NEW.assign(x="one"), "must be of type"),
    ],
)
def test_rows_that_do_not_fit_the_formula_are_refused(rows, message):
    with pytest.raises(InputError, match=message):
        ours("y ~ x + arm + factor(dose)").predict(rows)
