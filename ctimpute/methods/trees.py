"""Trees and forests, which find interactions and curves unasked, and impute observed values."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ctimpute.checks import finite_number
from ctimpute.columns.coding import Kind
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.streams import resample
from ctimpute.kernels.trees import grow, impurity, leaf_donors, on_grid, ranked
from ctimpute.methods.contract import ChainMethod
from ctimpute.methods.linear import log_screening
from ctimpute.methods.step import Step
from ctimpute.methods.update import Task

_MOST_CLASSES = 200


class TreeMethod(ChainMethod):
    """The steps that these methods share: rank the predictors, find donors, and take their values."""

    def check(self, step: Step) -> None:
        if step.target.column.kind is not Kind.NUMERIC and len(step.target.classes[0]) > _MOST_CLASSES:
            raise self.refusal(step, f"it has more than {_MOST_CLASSES} levels. Merge some, or use 'pmm' or 'sample'.")

    def draw(self, task: Task) -> Floats:
        target, x = task.target, task.x_fit
        varying = np.ptp(x, axis=0) > 0
        log_screening(task, varying, shrunk=False)
        if not varying.any():
            return resample(target.observed, task.rng.random(len(target.rows)))
        y = on_grid(target.observed) if target.column.kind is Kind.NUMERIC else target.classes[1]
        ranks, wanted = ranked(x[:, varying], task.x_fill[:, varying])
        return target.observed[self.donors(task, ranks, y, wanted)]

    @abstractmethod
    def donors(self, task: Task, x: np.ndarray, y: np.ndarray, wanted: np.ndarray) -> Ints:
        """A row of x for each row of `wanted`. `y` holds floats for a number, and integers for classes."""


@dataclass(frozen=True)
class CART(TreeMethod):
    """Borrow the value of an observed row in the same leaf of a tree.

    Improper: the tree is taken for the truth.

    Args:
        minbucket: The fewest rows in a leaf. A node is split only if it has three times as many.
        cp: A split must remove this share of the column's variance, or of its Gini index.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> imp = ct.mice(data, method={"x": ct.methods.CART(minbucket=10)}, m=2, maxit=1, seed=1)
        >>> bool(imp.complete(1)["x"].isin(data["x"].dropna()).all())  # only observed values
        True

    References:
        Burgette and Reiter (2010), American Journal of Epidemiology 172, 1070-1076.
    """

    name = "cart"
    proper = False

    minbucket: int = 5
    cp: float = 1e-4

    def __post_init__(self) -> None:
        super().__post_init__()
        self.keep("cp", finite_number(self.cp, "cp", least=0, most=1))

    def donors(self, task: Task, x: np.ndarray, y: np.ndarray, wanted: np.ndarray) -> Ints:
        if len(y) < 3 * self.minbucket:
            task.log("too few observed rows to split at this minbucket, so no predictor was used")
        sizes = {"min_samples_leaf": self.minbucket, "min_samples_split": 3 * self.minbucket}
        tree = grow(x, y, task.rng, ccp_alpha=self.cp * impurity(y), **sizes)
        return leaf_donors([tree], x, wanted, task.rng)


@dataclass(frozen=True)
class RF(TreeMethod):
    """Borrow from the rows that share a leaf in a random forest.

    Args:
        ntree: The number of trees. Each grows on a bootstrap sample, and tries sqrt(p) predictors at a split.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> imp = ct.mice(data, method={"x": ct.methods.RF(ntree=5)}, m=2, maxit=1, seed=1)
        >>> bool(imp.complete(1)["x"].isin(data["x"].dropna()).all())  # only observed values
        True

    References:
        Doove, van Buuren and Dusseldorp (2014), Computational Statistics & Data Analysis 72, 92-104.
    """

    name = "rf"
    proper = False

    ntree: int = 10

    def donors(self, task: Task, x: np.ndarray, y: np.ndarray, wanted: np.ndarray) -> Ints:
        least = 6 if y.dtype.kind == "f" else 2  # Breiman's node sizes: 5 for numbers and 1 for classes
        if len(y) < least:
            task.log("too few observed rows to split, so no predictor was used")
        controls = {"max_features": math.isqrt(x.shape[1]), "min_samples_split": least}
        samples = task.rng.integers(len(y), size=(self.ntree, len(y)))
        trees = [grow(x[rows], y[rows], task.rng, **controls) for rows in samples]
        return leaf_donors(trees, x, wanted, task.rng)
