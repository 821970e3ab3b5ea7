"""Bayesian trees: the forest's arrays, its sampler, and the method `bart`."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import ctimpute as ct
from ctimpute.kernels.bart.forest import LEAF, Forest
from ctimpute.kernels.bart.growing import Grid
from ctimpute.kernels.bart.regression import ForestRegression, Horseshoe

# A stump on x0, a lone leaf, and a tree that splits on x1 and then, on the right, on x0.
FOREST = Forest(np.array([0, LEAF, 1, LEAF, LEAF, LEAF, 0, LEAF, LEAF]), np.array([0.0, 100, 5, 1, 2, 10, -1, 20, 30]))
POINTS = np.array([[0.0, 5], [0.1, 6], [-1, 6]])


@pytest.fixture
def stochtree(extra):
    extra("stochtree")


def test_a_forest_sums_its_leaves():
    assert FOREST.predict(POINTS).tolist() == [111, 132, 121]
    assert FOREST.predict(np.tile(POINTS, (2000, 1))).tolist() == [111, 132, 121] * 2000


def test_joined_forests_predict_the_weighted_sum():
    stump = Forest(np.array([1, LEAF, LEAF]), np.array([5.5, 1, -1]))
    assert Forest.joined([stump, FOREST], np.array([3, -2])).predict(POINTS).tolist() == [-219, -267, -245]
    assert Forest.joined([], np.empty(0)).predict(POINTS).tolist() == [0, 0, 0]


def test_rounding_moves_no_value_across_a_cut():
    grid = Grid(np.array([[-1.0], [-1 + 1e-15], [3.0]]))
    assert grid.places[0] == grid.places[1]
    assert grid.value(0, grid.places[0, 0]) == 1
    assert grid.value(0, grid.place(0, 2.5)) == pytest.approx(2.5)


def test_the_horseshoe_keeps_its_prior():
    """With no data, the Gibbs sampler's scales are half-Cauchy, whose median is its scale."""
    rng, horseshoe, scales = np.random.default_rng(1), Horseshoe(np.arange(1), 0.1, None), []
    for _ in range(6000):
        horseshoe.draw(rng.normal(0, np.sqrt(horseshoe.overall * horseshoe.local)), rng)
        scales.append(np.sqrt([horseshoe.overall, horseshoe.local[0]]))
    assert np.median(scales, axis=0) == pytest.approx([0.1, 1], rel=0.25)


def test_the_arrays_are_the_forest_that_was_grown_and_carry_it_to_other_predictors(stochtree):
    rng, arm = np.random.default_rng(1), np.arange(60) % 3
    x = rng.normal(size=(60, 3))
    y = 50 + 3 * np.sin(2 * x[:, 0]) + arm * (x[:, 1] > 0) + rng.normal(size=60)

    def by_the_sampler(chain):
        trees = sum(forest.fitted for forest in chain.forests)
        return chain.centre + chain.scale * (chain.linear @ chain.coefficients + trees)

    def by_the_arrays(chain, x):
        return np.choose(arm, [one.at(np.insert(x, 0, 1, axis=1), chain.propensities) for one in chain.surfaces()])

    first = ForestRegression(x, y, arm, rng, {}, binary=False)
    first.start(1)
    assert by_the_arrays(first, x) == pytest.approx(by_the_sampler(first))
    assert by_the_sampler(ForestRegression(x, y, arm, rng, first.held(), binary=False)) == pytest.approx(
        by_the_sampler(first)
    )
    other = x * [0, 0.01, 5] + 2  # which leaves many leaves empty
    moved = ForestRegression(other, y, arm, rng, first.held(), binary=False)
    moved.advance(3)
    assert by_the_arrays(moved, other) == pytest.approx(by_the_sampler(moved))


def curved(n=300):
    rng = np.random.default_rng(2)
    x, z = rng.normal(size=(2, n))
    return rng, pd.DataFrame({"x": x, "z": z}), 2 * np.abs(x) + 2 * (z > 0) * (x > 0), np.arange(n) < n // 3


def test_numbers_follow_a_curve_with_the_right_noise_and_within_bounds(stochtree):
    rng, data, mean, holes = curved()
    data["y"] = np.where(holes, np.nan, rng.normal(mean, 0.5))
    drawn = ct.mice(data, method="bart", m=3, maxit=2, seed=1).imp["y"].to_numpy()
    assert 0.5 < (drawn - mean[holes, None]).std() < 0.75  # `norm` leaves 1.9
    bounded = ct.mice(data.clip(upper=4), method="bart", bounds={"y": (-9, 4)}, m=1, maxit=1, seed=1).imp["y"]
    assert (bounded < 4).all(axis=None)


def test_two_levels_follow_a_curve(stochtree):
    rng, data, mean, holes = curved(600)
    chance = ndtr(mean - 2.5)
    data["y"] = pd.Series(np.where(rng.random(600) < chance, "yes", "no"), dtype="category").mask(holes)
    drawn = (ct.mice(data, method="bart", m=3, maxit=1, seed=1).imp["y"] == "yes").mean(axis=1)
    for some in (chance[holes] < 0.2, chance[holes] > 0.7):
        assert drawn[some].mean() == pytest.approx(chance[holes][some].mean(), abs=0.1)


def test_a_chain_starts_once_and_goes_on_from_its_forest_after_saving(stochtree, monkeypatch, tmp_path):
    starts, start = [], ForestRegression.start
    monkeypatch.setattr(ForestRegression, "start", lambda chain, n: starts.append(n) or start(chain, n))
    data = ct.simulate.trial(60, missing=0.2, seed=1).data
    imp = ct.mice(data, method=ct.methods.BART(ntree=5, burn=2, iterations=2), m=1, maxit=3, seed=1)
    ct.save(imp, tmp_path / "imp.zip")
    assert ct.load(tmp_path / "imp.zip").resume(1).complete(1).equals(imp.resume(1).complete(1))
    assert starts == [2]


@pytest.mark.filterwarnings("ignore::ctimpute.ImputationWarning")
@pytest.mark.parametrize(("rows", "predictors"), [(3, 1), (11, 0), (8, 20)])
def test_few_rows_and_any_number_of_predictors(stochtree, rows, predictors):
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(rows + 2, predictors + 1))).add_prefix("x")
    data.iloc[:2, 0] = np.nan
    assert (ct.mice(data, method="bart", m=1, maxit=2, seed=1).imp["x0"].abs() < 20).all(axis=None)


def test_refusals(stochtree):
    with pytest.raises(ct.InputError, match="trees need 3 observed values"):
        ct.mice(pd.DataFrame({"y": [1.5, 2.5, None, None], "x": [1.0, 3, 2, 5]}), method="bart")
    with pytest.raises(ct.InputError, match="burn"):
        ct.methods.BART(burn=0)
