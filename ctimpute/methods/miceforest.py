"""The LightGBM models of the miceforest package, with mean matching."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import finite_number, one_of
from ctimpute.errors import InputError, import_extra
from ctimpute.kernels.arrays import Ints
from ctimpute.kernels.donors import nearest
from ctimpute.methods.step import Step
from ctimpute.methods.trees import TreeMethod
from ctimpute.methods.update import Task

_REPEATABLE = {"num_threads": 1, "deterministic": True, "force_col_wise": True, "verbosity": -1}


@dataclass(frozen=True)
class MiceForest(TreeMethod):
    """Borrow the value of an observed row whose prediction by miceforest's model is near. Needs the extra `forest`.

    Improper: the donors' predictions come from a model that has seen their values.

    Args:
        mean_match_candidates: How many of the nearest rows to choose among.
        boosting: "random_forest", which is that package's default, or "gbdt" for gradient boosting.
        num_iterations: The number of trees.
        max_depth: The most splits from the root to a leaf.
        min_data_in_leaf: The fewest rows in a leaf.
        learning_rate: The weight of each new tree. Only "gbdt" has one.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> imp = ct.mice(data, method={"x": ct.methods.MiceForest(num_iterations=8)}, m=2, maxit=1, seed=1)
        >>> bool(imp.complete(1)["x"].isin(data["x"].dropna()).all())  # only observed values
        True
    """

    name = "miceforest"
    proper = False

    mean_match_candidates: int = 5
    boosting: str = "random_forest"
    num_iterations: int = 48
    max_depth: int = 8
    min_data_in_leaf: int = 1
    learning_rate: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of(self.boosting, ("random_forest", "gbdt"), "boosting")
        rate = finite_number(self.learning_rate, "learning_rate", least=1e-6, most=1)
        if rate != MiceForest.learning_rate and self.boosting != "gbdt":
            raise InputError("learning_rate has no effect on a random forest. Add boosting='gbdt', or drop it.")
        self.keep("learning_rate", rate)

    def check(self, step: Step) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import_extra("miceforest", "forest")
        super().check(step)

    def donors(self, task: Task, x: np.ndarray, y: np.ndarray, wanted: np.ndarray) -> Ints:
        # The package's own search gives all tied recipients the same few donors, and fails at a probability
        # of 0 or 1. Raw scores are finite, and `nearest` lets all tied donors take part.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = self._train(x, y, int(task.rng.integers(2**31)))
            scores = model.predict(np.vstack([x, wanted]), raw_score=True, num_threads=1)
        scores = scores.reshape(len(scores), -1)
        if not np.isfinite(scores).all() or not np.ptp(scores, axis=0).any():  # tiny data give empty bags
            task.log("the trees could not split the observed rows, so no predictor was used")
            return task.rng.integers(len(x), size=len(wanted))
        return nearest(scores[: len(x)], scores[len(x) :], self.mean_match_candidates, task.rng)

    def _train(self, x: np.ndarray, y: np.ndarray, seed: int) -> Any:
        names = [f"x{j}" for j in range(x.shape[1])]
        frame = pd.DataFrame(x, columns=names).assign(y=y if y.dtype.kind == "f" else pd.Categorical(y))
        kernel = import_extra("miceforest", "forest").ImputationKernel(
            frame, variable_schema={"y": names}, mean_match_strategy="fast", random_state=seed
        )
        options = ("boosting", "num_iterations", "max_depth", "min_data_in_leaf", "learning_rate")
        kernel.mice(1, **{option: getattr(self, option) for option in options}, **_REPEATABLE)
        return kernel.get_model("y", dataset=0, iteration=1)
