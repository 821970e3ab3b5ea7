"""How often `augmentation` raises a concern, and what it says that generated outcomes are worth."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import ctimpute as ct
from benchmarks.spc.endpoints import endpoint_trial
from benchmarks.tables import Rows
from ctimpute.cli.demo import COVARIATES
from ctimpute.kernels.arrays import Floats

TRIALS = 100


def trial(
    seed: int, *, mean: Callable[[Floats], Floats] = lambda x: x[:, 0], p: int = 5, apart: float = 0.0, n: int = 200
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A trial with normal noise of sd 1, and the options for `ct.spc`. The arms are `apart` in the first covariate."""
    rng, names = np.random.default_rng(seed), [f"x{j + 1}" for j in range(p)]
    arm, x = np.arange(n) % 2, rng.standard_normal((n, p))
    x[:, 0] += apart * arm
    data = pd.DataFrame(x, columns=names).assign(arm=arm, y=mean(x) + arm + rng.standard_normal(n))
    return data, {"outcome": "y", "treatment": "arm", "covariates": names, "rho": 0.5}


def _endpoint(family: str, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    return endpoint_trial(family, 200, seed, confounding=0)[:2]


def concerns() -> Rows:
    """100 trials of 200 patients for each row, imputed by `ct.spc` with linear regressions."""
    cases = {
        "right: 5 covariates": trial,
        "right: 15 covariates": partial(trial, p=15),
        **{f"right: {name}": partial(_endpoint, name) for name in ("binary", "ordinal", "count", "survival")},
        "misses x1^2": partial(trial, mean=lambda x: x[:, 0] ** 2),
        "misses 2 x1 x2": partial(trial, mean=lambda x: 2 * x[:, 0] * x[:, 1]),
        "misses 3 sin(3 x1)": partial(trial, mean=lambda x: 3 * np.sin(3 * x[:, 0])),
        "arms 3 sd apart in x1": partial(trial, apart=3),
    }
    for name, make in cases.items():
        raised = 0
        for seed in range(TRIALS):
            data, options = make(seed=seed)
            po = ct.spc(data, **options, seed=seed, n_jobs=1)
            raised += bool(ct.diagnostics.augmentation(po, seed=seed, n_jobs=1).concerns)
        yield {"model": name, "a concern is raised": f"{raised / TRIALS:.0%}"}


def worth() -> Rows:
    """The mean of effective_n / n in 50 trials of 200, with 5 covariates and m = 200."""
    for explained in (0, 0.5, 0.8):
        slope, ratios = np.sqrt(explained / (1 - explained)), []
        for seed in range(50):
            data, options = trial(seed, mean=partial(lambda b, x: b * x[:, 0], slope))
            arms = ct.diagnostics.augmentation(ct.spc(data, **options, m=200, seed=seed, n_jobs=1), seed=seed).arms
            ratios += list(arms["effective_n"] / arms["n"])
        yield {"variance explained": explained, "effective_n / n": np.mean(ratios), "limit": 1 / (1 - explained / 2)}


def augmented() -> Rows:
    """ACTG175: cd420 by treat."""
    data = ct.datasets.load("actg175")
    for name, covariates in (("none", []), ("15", COVARIATES)):
        row = ct.diagnostics.augmented_ate(data, outcome="cd420", treatment="treat", covariates=covariates).summary()
        yield {"covariates": name, "estimate": f"{row['estimate'].iloc[0]:.2f}", "SE": row["std_error"].iloc[0]}
