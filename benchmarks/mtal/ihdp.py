"""MTAL beside other regressions on the IHDP replications."""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.linear_model import RidgeCV
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ctimpute as ct
from benchmarks.tables import Rows
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.mtal.settings import BATCH, Architecture

COVARIATES = [f"x{j}" for j in range(1, 26)]
OUTCOME, TREATMENT = "y_factual", "treatment"


def split(replication: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The patients to fit to, and every tenth one."""
    data = ct.datasets.load(f"ihdp_{replication}")
    held = np.arange(len(data)) % 10 == 0
    return data[~held], data[held]


def _mtal(train: pd.DataFrame, test: pd.DataFrame, seed: int, **options: Any) -> Floats:
    po = ct.mtal(train, outcome=OUTCOME, treatment=TREATMENT, covariates=COVARIATES, seed=seed, **options)
    return po.predict(test)["mean"].to_numpy()


def _in_each_arm(model: Callable[[int], Any], train: pd.DataFrame, test: pd.DataFrame, seed: int) -> Floats:
    fits = [
        make_pipeline(StandardScaler(), model(seed)).fit(own[COVARIATES], own[OUTCOME])
        for _, own in train.groupby(TREATMENT)
    ]
    return fits[1].predict(test[COVARIATES]) - fits[0].predict(test[COVARIATES])


def ihdp() -> Rows:
    """IHDP replications 1 to 10, with every tenth patient held out. Differences are paired, with their SE."""
    kernel = ConstantKernel() * RBF(5.0) + WhiteKernel()
    models = {
        "MTAL, default settings (tuned on these data)": _mtal,
        "MTAL, no adversary": partial(_mtal, adversary=0),
        "MTAL, adversary fixed at 0.1": partial(_mtal, adversary=0.1),
        "MTAL, no selection layer": partial(_mtal, selection=False),
        "ridge": partial(_in_each_arm, lambda _: RidgeCV(np.logspace(-2, 4, 20))),
        "random forest": partial(_in_each_arm, lambda seed: RandomForestRegressor(200, random_state=seed)),
        "Gaussian process": partial(_in_each_arm, lambda _: GaussianProcessRegressor(kernel, normalize_y=True)),
    }
    first = None
    for name, model in models.items():
        errors = []
        for replication in range(1, 11):
            train, test = split(replication)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                errors.append(model(train, test, replication) - (test["mu1"] - test["mu0"]).to_numpy())
        pehe = np.sqrt(np.mean(np.square(errors), axis=1))
        first = pehe if first is None else first
        yield {
            "model": name,
            "root PEHE": pehe.mean(),
            "minus the default's": f"{np.mean(pehe - first):+.3f} ({np.std(pehe - first, ddof=1) / np.sqrt(10):.3f})",
            "error in the average effect": np.abs(np.mean(errors, axis=1)).mean(),
        }


def time_one_fit() -> None:
    """Print the processor time of a process's first fit, which imports JAX and compiles."""
    train, _ = split(1)
    start = time.process_time()
    ct.mtal(train, outcome=OUTCOME, treatment=TREATMENT, covariates=COVARIATES, m=20, seed=1)
    print(time.process_time() - start)


def cost() -> Rows:
    """Processor seconds for replication 1 with m = 20, beside 20 `MLPRegressor`s an arm of the same size and steps."""
    code = "from benchmarks.mtal.ihdp import time_one_fit; time_one_fit()"
    ours = float(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout)
    start = time.process_time()
    for _, own in split(1)[0].groupby(TREATMENT):
        epochs = round(Architecture((50, 50), True, None).steps_for(len(own)) / np.ceil(len(own) / BATCH))
        x, y = StandardScaler().fit_transform(own[COVARIATES]), own[OUTCOME]
        for seed in range(20):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                options = {"batch_size": BATCH, "max_iter": epochs, "n_iter_no_change": epochs, "random_state": seed}
                MLPRegressor(hidden_layer_sizes=(50, 50), **options).fit(x, y)
    theirs = time.process_time() - start
    yield {"MTAL, with tuning and compilation": ours, "scikit-learn": theirs, "ratio": ours / theirs}
