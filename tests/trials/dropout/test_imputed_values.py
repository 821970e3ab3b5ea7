"""The distribution of the values that are imputed after an event, and in a gap before it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import ctimpute as ct
from benchmarks.dropout import SIMULATED, trial
from ctimpute.kernels.mmrm.posterior import draw_parameters
from ctimpute.kernels.mmrm.reml import Estimate
from ctimpute.kernels.mmrm.strategies import STRATEGIES, PatientEvents, completed

# Of two visits, in the reference arm and the active one: the means, and the second visit's regression on the first.
MEANS, SLOPE, RESIDUAL_SD = np.array([[0.0, 1.0], [2.0, 4.0]]), np.array([0.8, -0.3]), np.array([0.5, 1.5])


@pytest.mark.parametrize(
    ("strategy", "first_mean", "second_mean", "arm_of_regression"),
    [("MAR", 2, 4, 1), ("JR", 2, 1, 0), ("CR", 0, 1, 0), ("CIR", 2, 3, 0), ("LMCF", 2, 2, 1)],
)
def test_a_dropout_follows_the_regression_of_the_right_arm(strategy, first_mean, second_mean, arm_of_regression):
    rng, n = np.random.default_rng(0), 6000
    arm, first = np.arange(n) % 2, rng.normal(size=n)
    y = MEANS[arm] + np.column_stack([first, SLOPE[arm] * first + RESIDUAL_SD[arm] * rng.normal(size=n)])
    left = (arm == 1) & (rng.random(n) < 0.4)
    y[left, 1] = np.nan
    long = pd.DataFrame({"id": np.arange(n).repeat(2), "visit": [1, 2] * n, "arm": arm.repeat(2), "y": y.ravel()})
    rb = ct.reference_based(long, **SIMULATED | {"covariates": []}, strategy=strategy, covariance="by_arm", m=4, seed=1)
    done = pd.concat([each[left] for each in rb.imputations])
    slope, level = np.polyfit(done["y_1"] - first_mean, done["y_2"], 1)
    sd = np.std(done["y_2"] - slope * done["y_1"])
    expected = [second_mean, SLOPE[arm_of_regression], RESIDUAL_SD[arm_of_regression]]
    np.testing.assert_allclose([level, slope, sd], expected, atol=0.12)  # 3 standard errors of the active arm's fit


@pytest.mark.parametrize("inference", ["rubin", "jackknife"])
def test_a_delta_leaves_outcomes_that_were_observed_after_the_event(inference):
    long = trial(80, 6, effect=1)
    events = pd.DataFrame({"id": long["id"].unique()[:40], "visit": 2})
    rb = ct.reference_based(long, **SIMULATED, events=events, m=2, seed=1)
    patients = long.groupby("id")[["arm", "x"]].first()
    affected = (patients["arm"] == 1) & patients.index.isin(rb.events["id"])
    observed = patients.index.isin(long.query("visit == 4")["id"])
    assert min((affected & observed).sum(), (affected & ~observed).sum()) > 5
    expected = smf.ols("shift ~ arm + x", patients.assign(shift=-3.0 * (affected & ~observed))).fit().params["arm"]
    plain, shifted = (rb.effect(inference=inference, delta=one).summary()["estimate"].iloc[0] for one in (None, -3))
    assert shifted - plain == pytest.approx(expected)


def test_the_posterior_is_centred_on_the_truth_when_half_of_a_visit_is_gaps():
    rng, n, chains = np.random.default_rng(1), 3000, 4
    mean, covariance = np.array([1.0, 2, 3]), 0.5 + 0.5 * np.eye(3)
    y = rng.multivariate_normal(mean, covariance, n)
    y[y[:, 0] > mean[0], 1] = np.nan
    start = np.tile(np.eye(3), (chains, 1, 1, 1))
    drawn = draw_parameters(np.ones((chains, n, 1)), y, np.zeros(n, dtype=int), start[0], start, 40, rng.spawn(chains))
    np.testing.assert_allclose(drawn.coefficients.mean(axis=0)[0], mean, atol=0.1)
    np.testing.assert_allclose(drawn.covariances.mean(axis=0)[0], covariance, atol=0.12)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_gap_before_the_event_is_drawn_from_the_own_arm(strategy):
    """Visit 1 is seen, visit 2 is a gap, and visit 3 follows the event."""
    n, own = 20_000, 0.6 + 0.4 * np.eye(3)
    fit = Estimate(np.array([[[0.0, 0, 0], [1, 2, 3]]]), np.stack([4 * np.eye(3), own])[None])
    patients = PatientEvents(*np.tile([[1], [1], [STRATEGIES.index(strategy)], [2]], n))
    noise = np.random.default_rng(2).normal(size=(1, n, 3))
    gaps = completed(np.tile([2.0, np.nan, np.nan], (n, 1)), np.empty((n, 0)), patients, fit, noise)[0, :, 1]
    np.testing.assert_allclose([gaps.mean(), gaps.var()], [2 + 0.6, 1 - 0.6**2], atol=0.02)
