import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.diagnostics import balance
from tests.diagnostics.balance import oracle

X = oracle.trial(61, oracle.KINDS)[1]
NAMES = list(X.columns)
DATA = X.assign(arm=np.random.default_rng(0).choice(["low", "high", "none"], 61))


def test_two_arms_follow_the_definitions():
    treated = (DATA["arm"] == "low").to_numpy()
    result = balance(X.assign(arm=treated * 1), treatment="arm", covariates=NAMES, weights={"x4": 3})
    terms = pd.get_dummies(X, dtype=float)
    assert list(result.table.index) == ["x0", "x1", "x2", "x3", "x4[a]", "x4[b]", "x4[c]"]
    assert np.allclose(result.table["smd"], (terms[treated].mean() - terms[~treated].mean()) / terms.std())
    assert np.allclose(result.table["variance_ratio"], terms[treated].var() / terms[~treated].var())
    assert np.allclose(result.table[["mean_1", "sd_1"]], terms[treated].agg(["mean", "std"]).T)
    for score in oracle.SCORES:
        assert result.scores.loc["1 - 0", score] == pytest.approx(oracle.imbalance(X, treated, score, {"x4": 3}))


def test_each_of_several_arms_is_compared_with_the_reference():
    result = balance(DATA, treatment="arm", covariates=NAMES, arms=["none", "low", "high"])
    means = DATA.groupby("arm")["x1"].mean()
    assert list(result.scores.index) == ["low - none", "high - none"]
    assert result.smd.loc["x1", "high - none"] == pytest.approx((means["high"] - means["none"]) / DATA["x1"].std())
    assert result.n.to_dict() == DATA["arm"].value_counts().to_dict()
    assert "smd_high" in result._repr_html_()


def test_imputations_are_averaged():
    holed = DATA.assign(x0=DATA["x0"].mask(DATA.index < 9), x4=DATA["x4"].mask(DATA.index > 55))
    imp = ct.mice(holed, m=3, maxit=1, method="sample", seed=1)
    result, each = (
        balance(imp, treatment="arm", covariates=NAMES),
        [balance(one, treatment="arm", covariates=NAMES) for one in imp],
    )
    for name in ("table", "scores"):
        pd.testing.assert_frame_equal(getattr(result, name), sum(getattr(one, name) for one in each) / 3)
    assert "3 imputations" in repr(result)


def test_what_is_left_out_is_logged_with_one_warning():
    data = DATA.assign(same=0.3, capped=np.minimum(np.arange(61), 8), arm=DATA["arm"].mask(DATA.index == 60))
    with pytest.warns(ct.ImputationWarning) as caught:
        result = balance(data, treatment="arm", covariates=["x0", "same", "capped"])
    assert len(caught) == 1
    assert list(result.logged_events["column"]) == ["arm", "same", "capped"]
    assert list(result.smd.index) == ["x0", "capped"]


def test_an_arm_of_one_has_no_variance():
    result = balance(X.assign(arm=X.index == 0), treatment="arm", covariates=NAMES)
    assert result.variance_ratio.isna().all(axis=None)
    assert result.smd.notna().all(axis=None)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA.assign(x1=np.nan), {}, "'x1' in 61 rows.*ct.mice"),
        (DATA.assign(x4=[f"id{k}" for k in range(61)]), {}, "identifier"),
        (DATA.assign(arm="low"), {}, "needs 2"),
        (DATA, {"arms": ["low", "placebo"]}, "'placebo', which no row"),
        (DATA, {"covariates": ["arm"]}, "is the treatment"),
        (DATA, {"covariates": []}, "covariates is empty"),
        (DATA, {"bins": 1}, "bins"),
    ],
)
def test_bad_input_is_refused_by_name(data, options, message):
    with pytest.raises(ct.InputError, match=message):
        balance(data, **{"treatment": "arm", "covariates": NAMES, **options})
