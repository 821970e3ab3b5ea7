"""Trials made from real patients' covariates, in which every patient's true effect is known."""

import os
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import ctimpute as ct
from ctimpute.cli.demo import COVARIATES
from ctimpute.kernels.arrays import Floats

ACIC_SETTINGS = range(1, 6)


class RealTrial(NamedTuple):
    """`ct.spc(data, **options)` fits it. The arms are 0 and 1, the outcome is `y`, and higher is better."""

    data: pd.DataFrame
    options: dict[str, Any]
    mean_effects: Floats  # each patient's expected effect, given the covariates
    effects: Floats  # each patient's own Y(1) - Y(0)


def one_effect(seed: int, n: int = 200) -> RealTrial:
    """Patients of ACTG175's arm 0, split at random. One half's CD4 count at week 20 gains a quarter of its sd.

    The true rho is 1. The options hold 0.7, as a user's might.
    """
    rng = np.random.default_rng(seed)
    patients = _actg175_controls().sample(n, random_state=rng, ignore_index=True)
    arm, effect = rng.permutation(n) % 2, 0.25 * patients["cd420"].std()
    data = patients[COVARIATES].assign(arm=arm, y=patients["cd420"] + effect * arm)
    return RealTrial(data, _options(COVARIATES, 0.7), np.full(n, effect), np.full(n, effect))


def acic(setting: int, seed: int, n: int = 500) -> RealTrial:
    """Patients of ACIC 2016 (Dorie et al. 2019), randomised afresh. The options hold the true rho, which is near 0.

    The folder `acic2016` in `CTIMPUTE_DATA` has `x.csv` and `zymu_1.csv` and so on, as causallib ships them.
    """
    rng = np.random.default_rng([setting, seed])
    covariates, truth = _acic_file("x"), _acic_file(f"zymu_{setting}")
    rho = float((truth["y0"] - truth["mu0"]).corr(truth["y1"] - truth["mu1"]))
    rows, arm = rng.choice(len(truth), n, replace=False), rng.permutation(n) % 2
    covariates, truth = (table.iloc[rows].reset_index(drop=True) for table in (covariates, truth))
    covariates = covariates.loc[:, covariates.nunique() > 1]
    data = covariates.assign(arm=arm, y=np.where(arm, truth["y1"], truth["y0"]))
    mean_effects, effects = (truth["mu1"] - truth["mu0"]).to_numpy(), (truth["y1"] - truth["y0"]).to_numpy()
    return RealTrial(data, _options(list(covariates), round(rho, 2)), mean_effects, effects)


def _options(covariates: list[str], rho: float) -> dict[str, Any]:
    return {"outcome": "y", "treatment": "arm", "covariates": covariates, "rho": rho, "n_jobs": 1}


@cache
def _actg175_controls() -> pd.DataFrame:
    return ct.datasets.load("actg175").query("arms == 0")


@cache
def _acic_file(name: str) -> pd.DataFrame:
    table = pd.read_csv(Path(os.environ.get("CTIMPUTE_DATA", "."), "acic2016", f"{name}.csv"))
    return table.astype(dict.fromkeys(table.select_dtypes(exclude="number"), "category"))
