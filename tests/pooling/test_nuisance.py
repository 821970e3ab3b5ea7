"""Without fit0, a test is of the slopes alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.discrete.truncated_model import HurdleCountModel
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel

from ctimpute import ImputationWarning, InputError
from ctimpute.pooling import D1, D2, D3, analyse, pool_r_squared
from tests.pooling.helpers import hot_deck, reloaded, trial

RNG = np.random.default_rng(5)
DATA = trial(n=200).assign(
    visits=RNG.negative_binomial(2, 0.25, 200) * (RNG.random(200) < 0.7), share=RNG.beta(3, 5, 200), one=1.0
)
IMPUTED = hot_deck(DATA, m=2)
NEWTON = {"method": "newton", "disp": 0}
MODELS = {
    "negative binomial": (lambda d: smf.negativebinomial("visits ~ x + z", d).fit(disp=0), ("x", "z")),
    "generalised Poisson": (lambda d: sm.GeneralizedPoisson.from_formula("visits ~ x", d).fit(disp=0), ("x",)),
    "zero-inflated": (
        lambda d: sm.ZeroInflatedNegativeBinomialP.from_formula("visits ~ x", d).fit(disp=0, maxiter=200),
        ("x",),
    ),
    "hurdle": (lambda d: HurdleCountModel(d["visits"], sm.add_constant(d["x"])).fit(disp=0), ("zm_x1", "x1")),
    "beta": (lambda d: BetaModel.from_formula("share ~ x", d, exog_precision_formula="~ z").fit(disp=0), ("x",)),
    "ordinal": (lambda d: OrderedModel(d["grade"], d[["x", "z"]]).fit(**NEWTON), ("x", "z")),
    "ordinal GEE": (lambda d: smf.ordinal_gee("dose ~ 0 + x", "centre", d).fit(), ("x",)),
    "nominal GEE": (lambda d: smf.nominal_gee("died ~ x", "centre", d).fit(), ("x[0.0]",)),
    "mixed": (lambda d: smf.mixedlm("y ~ x", d, groups="centre").fit(), ("x",)),
    "own constant": (lambda d: sm.OLS(d["y"], d[["x", "one"]]).fit(), ("x",)),
    "slopes with odd names": (
        lambda d: smf.ols("y ~ const + alpha", d.assign(const=d["x"], alpha=d["z"])).fit(),
        ("const", "alpha"),
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_only_slopes_are_tested_also_after_saving(name):
    if name == "nominal GEE" and sm.__version__.startswith("0.14"):
        pytest.skip("statsmodels 0.14 fits it by a conversion that NumPy has withdrawn")
    model, slopes = MODELS[name]
    fits = analyse(IMPUTED, model)
    for test in (D1, D2):
        assert test(fits).terms == test(reloaded(fits)).terms == slopes
        assert test(fits).p_value == test(reloaded(fits)).p_value


@pytest.mark.parametrize("name", ["negative binomial", "zero-inflated", "beta", "ordinal", "ordinal GEE"])
def test_results_that_keep_only_their_names_are_judged_by_them_with_a_warning(name):
    """So are the files of version 0.1.0."""
    model, slopes = MODELS[name]
    fits = reloaded(analyse(IMPUTED, model))
    nameless = tuple(replace(fit, nuisance=None, model="") for fit in fits.record.fits)
    old = replace(fits, record=replace(fits.record, fits=nameless))
    with pytest.warns(ImputationWarning, match="by name"):
        assert D1(old).terms == slopes


def test_plain_estimates_and_formulas_with_ordinary_names_are_tested_in_silence():
    names = ["alpha", "beta", "mg/kg"]
    assert D1([(pd.Series([i, 2, 3], names), np.eye(3)) for i in range(3)]).terms == tuple(names)
    assert D1(analyse(hot_deck(DATA.assign(alpha=DATA["z"])), "y ~ alpha")).terms == ("alpha",)


@pytest.mark.parametrize(
    "model",
    [
        lambda terms, d: smf.negativebinomial(f"visits ~ {terms}", d).fit(disp=0),
        lambda terms, d: BetaModel.from_formula(f"share ~ {terms}", d).fit(disp=0),
        lambda terms, d: smf.mnlogit(f"dose ~ {terms}", d).fit(disp=0),
    ],
)
def test_d3_fits_the_model_without_slopes_itself(model):
    full, null = (analyse(IMPUTED, lambda d, terms=terms: model(terms, d)) for terms in ("x + y", "1"))
    pd.testing.assert_frame_equal(D3(full).summary(), D3(full, null).summary(), rtol=1e-3)


def test_d3_matches_terms_by_name():
    def fits(*orders):
        return [
            sm.PHReg(d["time"], d[o], d["died"]).fit() for d, o in zip(map(IMPUTED.frame, (0, 1)), orders, strict=True)
        ]

    pd.testing.assert_frame_equal(
        D3(fits(["x", "z"], ["z", "x"])).summary(), D3(fits(["x", "z"], ["x", "z"])).summary()
    )


def test_r_squared_can_be_saved():
    result = pool_r_squared(analyse(IMPUTED, "y ~ x"))
    pd.testing.assert_frame_equal(reloaded(result).summary(), result.summary())
    with pytest.raises(InputError, match="log scale"):
        reloaded(result).summary(exponentiate=True)
