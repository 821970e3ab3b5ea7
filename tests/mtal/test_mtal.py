"""MTAL needs JAX, so its tests stand apart from those that run without any extra."""

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.kernels.mtal.ensemble import balancing_weights
from tests.frames import messages, quietly, same

QUICK = {"penalty": 0.003, "l1_ratio": 0.5, "adversary": 0, "m": 4, "seed": 1}
COLUMNS = {"outcome": "y", "treatment": "type", "covariates": ["a", "b", "c"]}


@pytest.fixture(autouse=True, scope="module")
def _jax(extra):
    extra("jax")


def curved(n=400, seed=0):
    """Type "p" has the mean 2|a|, and type "q" the mean b. Nothing depends on c."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=list("abc")).assign(type=rng.choice(["p", "q"], n))
    data["y"] = np.where(data["type"] == "p", 2 * data["a"].abs(), data["b"]) + rng.normal(0, 0.3, n)
    return data


@pytest.fixture(scope="module")
def po():
    return ct.mtal(curved(), **COLUMNS, **QUICK | {"m": 10})


def test_a_curve_that_a_line_misses_is_learnt(po):
    new = curved(200, seed=1)
    truth = new["b"] - 2 * new["a"].abs()
    ours, linear = (
        np.sqrt(np.mean((fit.predict(new)["mean"] - truth) ** 2))
        for fit in (po, ct.spc(curved(), **COLUMNS, rho=0, seed=1))
    )
    assert ours < 0.35 < 1 < linear


def test_each_head_selects_its_own_covariates(po):
    table = po.selection()
    assert table.index[table["selected"]].tolist() == [("p", "a"), ("q", "b")]
    assert po.tuning().loc["p"].tolist() == [0.003, 0.5, 0]


def test_the_rates_are_near_the_truth_and_the_result_names_its_rho(po):
    table = po.tgor().summary()
    truth = np.array([2, 0, 1]) * np.sqrt(2 / np.pi)
    np.testing.assert_array_less((table["estimate"] - truth).abs(), 3 * table["std_error"])
    assert "rho = 0" in repr(po)
    assert "MTAL" in repr(po)


def test_the_adversary_is_trained_and_one_seed_gives_one_result():
    options = QUICK | {"m": 2, "steps": 100}
    plain, first, again = (ct.mtal(curved(80), **COLUMNS, **options | {"adversary": w}) for w in (0, 1, 1))
    assert same(first.imputations, again.imputations)
    assert not same(first.imputations, plain.imputations)


def test_cross_validation_drops_a_network_that_only_fits_noise():
    data = curved(120)
    data["y"] = np.where(data["type"] == "p", data["y"], np.random.default_rng(3).normal(size=120))
    chosen = ct.mtal(data, **COLUMNS, **QUICK | {"penalty": [1e-4, np.inf], "m": 2}).tuning()["penalty"]
    assert chosen.tolist() == [1e-4, np.inf]


def test_sixteen_small_groups_with_a_binary_outcome():
    sim = ct.simulate.basket([30] + [4] * 15, predictors=1, binary=True, seed=2)
    po = quietly(ct.mtal, sim.data, outcome="y", treatment="tumour", covariates=["x1", "x2"], **QUICK | {"m": 20})
    table = po.tgor().summary()
    assert po.imputations.complete(1).filter(like="y_").isin([0, 1]).all(axis=None)
    assert table["std_error"].iloc[1:-1].min() > 0.1  # four patients stay four, even if all of them respond
    assert "too few for a network" in messages(po.imputations, "y_1")


def test_incomplete_covariates_are_imputed():
    data = curved(120)
    data.loc[:20, "b"] = np.nan
    po = ct.mtal(data, **COLUMNS, **QUICK, maxit=3)
    assert po.ite().notna().all(axis=None)
    assert po.imputations.complete(1).notna().all(axis=None)


def test_the_checks_accept_the_networks(po):
    assert ct.diagnostics.augmentation(po, seed=1).arms["coverage"].between(0.9, 1).all()


def test_the_plots_show_the_tables(po):
    np.testing.assert_allclose(
        ct.plot.selection(po).axes[0].images[0].get_array().ravel(), po.selection()["importance"]
    )
    np.testing.assert_allclose(ct.plot.tgor(po).axes[0].lines[1].get_xdata(), po.tgor().summary()["estimate"])


def test_balancing_weights_reach_the_target_in_a_large_group():
    x = np.random.default_rng(0).normal(size=(5000, 3))
    weights, variance = balancing_weights(x, np.array([1.0, 0, 0]))
    np.testing.assert_allclose([weights.sum(), *(weights @ x)], [1, 1, 0, 0], atol=0.01)
    assert variance == pytest.approx(weights @ weights, rel=0.01)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"penalty": -1}, "penalty"),
        ({"layers": []}, "layers is empty"),
        ({"adversery": 1}, "Did you mean 'adversary'"),
        ({"family": "count"}, "family"),
        ({"family": "binary"}, "'y'"),
    ],
)
def test_bad_options_are_named(change, words):
    with pytest.raises(ct.InputError, match=words):
        ct.mtal(curved(40), **COLUMNS, **QUICK | change)


def test_a_group_of_two_is_named():
    data = curved(40)
    data.loc[:1, "type"] = "rare"
    with pytest.raises(ct.InputError, match="Group 'rare'"):
        ct.mtal(data, **COLUMNS, **QUICK)
