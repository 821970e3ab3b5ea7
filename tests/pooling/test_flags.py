"""Columns with one value and blanks, in an analysis."""

import numpy as np
import pytest
import statsmodels.formula.api as smf

import ctimpute as ct
from ctimpute.pooling import analyse
from tests.pooling.helpers import hot_deck, trial

DATA = trial().assign(flag=lambda d: np.where(d["died"], "Y", None), one=lambda d: np.where(d["died"], 1, np.nan))
IMPUTED = hot_deck(DATA, skip=["flag", "one"])
ADVICE = 'a blank may mean "no".*before imputing'


@pytest.mark.parametrize("imputed", [IMPUTED, hot_deck(DATA)], ids=["left blank", "copied"])
@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("flag ~ z", "binomial"),
        ("I(flag == 'Y') ~ z", "binomial"),
        ("one ~ z", None),
        ("y ~ z + flag", None),
        ("y ~ z:flag", None),
        ("y ~ one", None),
        ("y ~ factor(one)", None),
    ],
)
def test_a_flag_is_refused_with_its_remedy(imputed, formula, family):
    with pytest.raises(ct.InputError, match=ADVICE):
        analyse(imputed, formula, family)


@pytest.mark.parametrize("model", ["y ~ z:one", "y ~ I(z * one)", lambda d: smf.ols("y ~ z + flag", d).fit()])
def test_rows_that_are_lost_to_a_flag_are_explained(model):
    with pytest.warns(ct.ImputationWarning, match=ADVICE) as caught:
        analyse(IMPUTED, model)
    assert "Impute every column" not in str(caught[0].message)


def test_other_lost_rows_are_not_laid_to_a_flag():
    with pytest.warns(ct.ImputationWarning, match="Impute every column"):
        analyse(hot_deck(DATA, skip=["flag", "one", "x"]), "y ~ x + is.na(flag)")


def test_the_remedies_work_on_the_cdisc_pilot(dataset):
    adsl = dataset("cdisc_adsl")[["DTHFL", "AGE", "BMIBL"]]
    with pytest.warns(ct.ImputationWarning):
        imp = ct.mice(adsl, m=2, seed=1)
    with pytest.raises(ct.InputError, match=ADVICE):
        imp.with_("DTHFL ~ AGE", family="binomial")
    filled = ct.mice(adsl.assign(DTHFL=adsl["DTHFL"].fillna("N")), m=2, seed=1).with_("DTHFL ~ AGE", family="binomial")
    expected = smf.logit("died ~ AGE", adsl.assign(died=adsl["DTHFL"].notna().astype(int))).fit(disp=0).params
    for fits in (filled, imp.with_("!is.na(DTHFL) ~ AGE", family="binomial")):
        np.testing.assert_allclose(fits.estimates.iloc[0], expected, rtol=1e-5)
