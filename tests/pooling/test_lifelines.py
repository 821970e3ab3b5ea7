import importlib

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from ctimpute import ImputationWarning, InputError
from ctimpute.pooling import D1, analyse, pool
from tests.pooling.helpers import frames, hot_deck, trial

IMPUTED = hot_deck(trial()[["time", "died", "z", "x", "centre"]], m=3)
MODEL = {"duration_col": "time", "event_col": "died", "formula": "z + x"}


@pytest.fixture(scope="module")
def lifelines(extra):
    if int(pd.__version__.partition(".")[0]) >= 3:
        return pytest.importorskip("lifelines", reason="lifelines needs pandas below 3")
    extra("lifelines")
    return importlib.import_module("lifelines")


def test_cox_agrees_with_statsmodels(lifelines):
    ours = analyse(IMPUTED, lambda d: lifelines.CoxPHFitter().fit(d, **MODEL))
    theirs = analyse(IMPUTED, lambda d: smf.phreg("time ~ z + x", d, status="died", ties="efron").fit())
    pd.testing.assert_frame_equal(pool(ours).pooled, pool(theirs).pooled, rtol=1e-3)
    assert D1(ours).statistic == pytest.approx(D1(theirs).statistic, rel=1e-3)


@pytest.mark.parametrize(
    ("fitter", "options"),
    [
        ("WeibullAFTFitter", {}),
        ("LogNormalAFTFitter", {"robust": True}),
        ("CoxPHFitter", {"robust": True}),
        ("CoxPHFitter", {"cluster_col": "centre"}),
    ],
)
def test_each_term_keeps_the_standard_error_that_lifelines_reports(lifelines, fitter, options):
    fits = analyse(IMPUTED, lambda d: getattr(lifelines, fitter)().fit(d, **MODEL, **options))
    tables = [
        fit.summary.set_axis([term if isinstance(term, str) else ":".join(term) for term in fit.summary.index])
        for fit in fits
    ]
    pooled = pool(fits).pooled.loc[tables[0].index]
    np.testing.assert_allclose(pooled["estimate"], np.mean([table["coef"] for table in tables], axis=0))
    np.testing.assert_allclose(pooled["ubar"], np.mean([table["se(coef)"] ** 2 for table in tables], axis=0))


def test_one_fitter_used_for_every_imputation(lifelines):
    fitter = lifelines.CoxPHFitter()
    fits = analyse(IMPUTED, lambda d: fitter.fit(d, **MODEL))
    assert len({fit.params_["x"] for fit in fits}) == fits.estimates["x"].nunique() == 3
    with pytest.raises(InputError, match="same fitted object"):
        pool([fitter.fit(d, **MODEL) for d in frames(IMPUTED)])


def test_a_curve_is_refused(lifelines):
    with pytest.raises(InputError, match="no regression coefficients"):
        analyse(IMPUTED, lambda d: lifelines.KaplanMeierFitter().fit(d["time"], d["died"]))


@pytest.mark.parametrize("fitter", ["WeibullAFTFitter", "LogLogisticAFTFitter", "LogNormalAFTFitter"])
def test_ancillary_parameters_are_not_tested(lifelines, fitter):
    fits = analyse(IMPUTED, lambda d: getattr(lifelines, fitter)().fit(d, **MODEL, ancillary="x"))
    location = fits.analyses[0]._primary_parameter_name
    assert set(D1(fits).terms) == {f"{location}:x", f"{location}:z"}


def test_a_basis_that_differs_between_imputations_warns(lifelines):
    analyse(IMPUTED, lambda d: lifelines.CoxPHFitter().fit(d, "time", "died", formula="bs(z, df=4) + x"))
    with pytest.warns(ImputationWarning, match="mean something different"):
        analyse(IMPUTED, lambda d: lifelines.CoxPHFitter().fit(d, "time", "died", formula="bs(x, df=6)"))


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [
        ("status", lambda d: d["died"] + 1, "no censored row"),
        ("status", lambda d: d["died"] * (1 + d["centre"] % 2), "other than 0 and 1"),
        ("CNSR", lambda d: 1 - d["died"], "CNSR is 1 for"),
    ],
)
def test_another_coding_of_the_status_warns(lifelines, name, status, message):
    imputed = hot_deck(IMPUTED.data.assign(**{name: status}), m=2)
    with pytest.warns(ImputationWarning, match=message):
        analyse(imputed, lambda d: lifelines.CoxPHFitter().fit(d, "time", name, formula="x"))


def test_a_status_that_is_recoded_or_always_1_is_taken_in_silence(lifelines):
    imputed = hot_deck(IMPUTED.data.assign(died=lambda d: d["died"] + 1, always=1), m=2)
    assert not analyse(imputed, lambda d: lifelines.CoxPHFitter().fit(d.assign(died=d["died"] == 2), **MODEL)).notes
    assert not analyse(imputed, lambda d: lifelines.CoxPHFitter().fit(d, "time", "always", formula="x")).notes


def test_clusters_set_the_degrees_of_freedom(lifelines):
    imputed = hot_deck(IMPUTED.data.assign(arm=lambda d: d["centre"] % 2), m=2)
    fits = analyse(
        imputed, lambda d: lifelines.CoxPHFitter().fit(d, "time", "died", formula="arm + x", cluster_col="centre")
    )
    assert pool(fits).pooled["dfcom"].to_dict() == {"arm": 8, "x": 9}
    assert pool(fits.analyses).pooled["dfcom"].tolist() == [9, 9]
