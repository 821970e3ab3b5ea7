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
