import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import ctimpute as ct
from benchmarks.mtal.checks import trial
from benchmarks.spc.endpoints import endpoint_trial
from ctimpute.cli.demo import COVARIATES
from ctimpute.kernels.discrimination import swap_test
from tests.frames import quietly


def checked(seed=0, m=20, **design):
    data, options = trial(seed, **design)
    return ct.diagnostics.augmentation(ct.spc(data, **options, m=m, seed=seed), seed=seed)


def test_a_right_model_passes_and_one_seed_gives_one_result():
    first, again = checked(), checked()
    assert first.concerns == []
    assert first.arms.columns.tolist() == ["n", "effective_n", "auc", "p_value", "coverage", "overlap"]
    pd.testing.assert_frame_equal(first.arms, again.arms)
    assert any("noisy" in note for note in first.notes)
    assert (first.means["naive_high"] < first.means["conf_high"]).all()


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"mean": lambda x: 2 * x[:, 0] ** 2}, "a classifier tells"),
        ({"mean": lambda x: 2 * x[:, 0] * x[:, 1]}, "a classifier tells"),
        ({"mean": lambda x: 3 * np.sin(3 * x[:, 0])}, "a classifier tells"),
        ({"apart": 4}, "poor overlap"),
    ],
)
def test_a_fault_raises_its_concern(design, words):
    assert words in " ".join(checked(**design).concerns)


def test_useless_covariates_add_no_patients_and_good_ones_do():
    useless, good = (checked(m=200, mean=lambda x, b=b: b * x[:, 0]).arms for b in (0, 3))
    assert 0.8 < (useless["effective_n"] / useless["n"]).mean() < 1.15
    assert (good["effective_n"] / good["n"]).mean() > 1.5


def test_the_swaps_give_a_uniform_p_value():
    rng = np.random.default_rng(0)
    folds = np.arange(40) % 5
    p = [swap_test(rng.exponential(size=(30, 40)), rng.normal(size=(40, 2)), folds, rng)[1] for _ in range(60)]
    assert 0.38 < np.mean(p) < 0.62


@pytest.mark.parametrize("family", ["binary", "ordinal", "count", "survival", "empirical"])
def test_every_family_is_checked_and_drawn(family):
    data, options, _ = endpoint_trial(family, 200, 1, confounding=0)
    check = ct.diagnostics.augmentation(ct.spc(data, **options, m=5, seed=1), seed=1)
    assert check.arms["coverage"].between(0.85, 1).all()
    assert ("augmented" in check.effects.index) == (family != "survival")
    np.testing.assert_allclose(ct.plot.augmentation(check).axes[0].lines[0].get_xdata(), check.arms["auc"])


def test_the_augmented_estimate_of_actg175(dataset):
    for covariates, figures in (([], [46.81, 6.76]), (COVARIATES, [49.43, 5.09])):
        result = ct.diagnostics.augmented_ate(
            dataset("actg175"), outcome="cd420", treatment="treat", covariates=covariates
        )
        np.testing.assert_allclose(result.summary()[["estimate", "std_error"]].iloc[0], figures, atol=0.006)


def test_weights_repair_missing_outcomes_when_the_regression_is_wrong():
    rng, n = np.random.default_rng(0), 40_000
    x, arm = rng.normal(size=n), np.arange(n) % 2
    y = np.where(rng.random(n) < expit(0.5 + x), arm * x**2 + rng.normal(size=n), np.nan)
    data = pd.DataFrame({"x": x, "arm": arm, "y": y})
    options = {"outcome": "y", "treatment": "arm", "covariates": ["x"]}
    row = quietly(ct.diagnostics.augmented_ate, data, **options).summary().iloc[0]
    assert abs(row["estimate"] - 1) < 3 * row["std_error"]
    assert abs(ct.spc(data, **options, rho=0, m=5, seed=1).ate().summary()["estimate"].iloc[0] - 1) > 0.1


def test_bad_input_is_named():
    data, options = trial(0, n=10)
    options.pop("rho")
    with pytest.raises(ct.InputError, match="too few for a regression"):
        ct.diagnostics.augmented_ate(data, **options)
    with pytest.raises(ct.InputError, match=r"ct\.spc or ct\.mtal"):
        ct.diagnostics.augmentation(data)
