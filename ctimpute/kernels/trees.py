"""Donors from the leaves of trees; Doove, van Buuren and Dusseldorp (2014)."""

import warnings
from typing import Any

import numpy as np

from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.donors import by_weight, from_groups
from ctimpute.kernels.scaling import in_standard_units, rounded


def ranked(x: Floats, wanted: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Each predictor as its rank among the distinct values of `x`, with `wanted` placed in between.

    Trees split in single precision, where a skewed predictor would lose its small values. Ranks are exact.
    """
    ranks, places = np.empty(x.shape, dtype=np.float32), np.empty(wanted.shape, dtype=np.float32)
    for j in range(x.shape[1]):
        values, ranks[:, j] = np.unique(x[:, j], return_inverse=True)
        places[:, j] = np.round(np.interp(wanted[:, j], values, np.arange(len(values))), 2)
    return ranks, places


def on_grid(y: Floats) -> Floats:
    """A varying outcome, standardised and put on a binary grid: sums are then exact, and tied splits tie."""
    return rounded(in_standard_units(y)[0])


def impurity(y: np.ndarray) -> float:
    """The variance of floats, or the Gini index of integer classes."""
    return float(y.var() if y.dtype.kind == "f" else 1 - ((np.bincount(y) / len(y)) ** 2).sum())


def grow(x: np.ndarray, y: np.ndarray, rng: np.random.Generator, **controls: Any) -> Any:
    """A regression tree for floats, or a classification tree for integers. `x` is `ranked`."""
    from sklearn import config_context
    from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

    model = DecisionTreeRegressor if y.dtype.kind == "f" else DecisionTreeClassifier
    with warnings.catch_warnings(), config_context(assume_finite=True, skip_parameter_validation=True):
        warnings.filterwarnings("ignore", "The number of unique classes")
        return model(random_state=int(rng.integers(2**31)), **controls).fit(x, y, check_input=False).tree_


def leaf_donors(trees: list[Any], x: np.ndarray, wanted: np.ndarray, rng: np.random.Generator) -> Ints:
    """For each wanted row, one of the rows of x that share a leaf with it, pooled over the trees."""
    offsets = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    leaves, reached = (np.column_stack([t.apply(rows) for t in trees]) + offsets for rows in (x, wanted))
    chosen = by_weight(np.bincount(leaves.ravel())[reached], rng.random(len(wanted)))
    members = from_groups(leaves.ravel(), reached[np.arange(len(wanted)), chosen], rng.random(len(wanted)))
    return members // len(trees)
