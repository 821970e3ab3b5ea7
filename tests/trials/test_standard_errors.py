"""The variances of SPC's averages, against the textbook's formulas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import ctimpute as ct

ROLES = {"outcome": "y", "treatment": "arm", "covariates": []}


def two_by_two(n=300):
    """Risks of 0.4 and 0.7, at which an odds ratio is far from a risk ratio."""
    place = np.arange(n) % 10
    return pd.DataFrame({"arm": np.repeat([0, 1], n), "y": np.concatenate([place < 4, place < 7]).astype(int)})


@pytest.fixture(scope="module")
def binary():
    return ct.spc(two_by_two(), **ROLES, family="binary", rho=0, m=400, seed=1, n_jobs=1)


def test_a_risk_difference_has_the_binomial_standard_error(binary):
    """Imputing the other arm adds no information. Without drawn parameters, the error would be 13% too small."""
    expected = np.sqrt((0.4 * 0.6 + 0.7 * 0.3) / 300)
    assert binary.ate().summary()["std_error"].iloc[0] == pytest.approx(expected, rel=0.05)


def test_the_ratios_intervals_are_as_wide_as_the_tables(binary):
    table = sm.stats.Table2x2([[210, 90], [120, 180]])
    expected = np.diff(np.log([table.riskratio_confint(), table.oddsratio_confint()]))
    np.testing.assert_allclose(np.diff(np.log(binary.ratios()[["conf_low", "conf_high"]])), expected, rtol=0.06)


def test_a_groups_rate_is_the_pooled_mean_of_its_outcome():
    data = ct.simulate.trial(30, seed=1).data
    po = ct.spc(data, **ROLES | {"covariates": ["x"]}, rho=0.5, m=5, seed=1)
    outcomes = np.array([done["y_1"] for done in po.imputations])
    expected = ct.pool_scalar(outcomes.mean(axis=1), outcomes.var(axis=1, ddof=1) / 30, dfcom=29)
    np.testing.assert_allclose(po.tgor().summary().loc[1], expected.summary().iloc[0], rtol=1e-9)


def test_the_effects_variance_follows_the_outcomes_unit():
    data = ct.simulate.trial(200, seed=2).data.assign(y=lambda d: d["y"] + d["arm"] * d["x"])
    plain, tenfold = (
        ct.spc(data.assign(y=unit * data["y"]), **ROLES | {"covariates": ["x"]}, rho=0.5, m=5, seed=1)
        for unit in (1, 10)
    )
    np.testing.assert_allclose(
        tenfold.variance_decomposition()["variance"], 100 * plain.variance_decomposition()["variance"], rtol=1e-6
    )


def test_useless_covariates_explain_none_of_a_binary_effect():
    """Estimation error alone spreads the fitted effects by about 20 * 0.45 / 300 = 0.03."""
    systematic = []
    for seed in range(6):
        noise = pd.DataFrame(np.random.default_rng(seed).normal(size=(600, 20))).add_prefix("x")
        options = ROLES | {"covariates": list(noise), "family": "binary"}
        po = ct.spc(two_by_two().join(noise), **options, rho=0, m=10, seed=1)
        systematic.append(po.variance_decomposition().loc["systematic", "variance"])
    assert np.mean(systematic) < 0.012
