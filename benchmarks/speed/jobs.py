"""The jobs that are timed, and their data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import ctimpute as ct
from ctimpute.cli.demo import COVARIATES

FORMULA = "chl ~ age + bmi"


@dataclass(frozen=True)
class Job:
    """`task` names a function of `tools.py` for each tool, and a branch of `mice.R`. The goal is `floor` times mice."""

    label: str
    data: Callable[[], pd.DataFrame]
    floor: float
    task: str = "impute"
    m: int = 5
    maxit: int = 5
    mice_m: int | None = None  # if R is given fewer imputations


def simulated(rows: int, numeric: int, missing: float, binary: int = 0, nominal: int = 0) -> pd.DataFrame:
    """Normal columns that correlate 0.4, of which the last are cut into two or four levels. Holes are at random."""
    rng = np.random.default_rng(1)
    common, columns = np.sqrt(0.4) * rng.standard_normal(rows), {}
    for j, cuts in enumerate([None] * numeric + [[0.3]] * binary + [[-0.7, 0, 0.7]] * nominal):
        values = common + np.sqrt(0.6) * rng.standard_normal(rows)
        holes = rng.random(rows) < missing
        if cuts is None:
            columns[f"x{j}"] = np.where(holes, np.nan, values)
        else:
            codes = np.where(holes, -1, np.digitize(values, cuts))
            columns[f"x{j}"] = pd.Categorical.from_codes(codes, list("abcd")[: len(cuts) + 1])
    return pd.DataFrame(columns)


def _actg175() -> pd.DataFrame:
    data = ct.datasets.load("actg175")
    return data.loc[data["offtrt"] == 0, [*COVARIATES, "arms", "days"]]


def _antidepressant() -> pd.DataFrame:
    return ct.datasets.load("antidepressant")[["PATIENT", "VISIT", "THERAPY", "BASVAL", "CHANGE"]]


JOBS = {
    "numeric": Job("10,000 x 30 numeric, 20% missing", partial(simulated, 10_000, 30, 0.2), 35),
    "from_r": Job("the same from R: ct_mice, with conversion", partial(simulated, 10_000, 30, 0.2), 20, task="from_r"),
    "long": Job("100,000 x 20 numeric, 20% missing", partial(simulated, 100_000, 20, 0.2), 25),
    "mixed": Job("5,000 x 20 mixed, 15% missing", partial(simulated, 5_000, 12, 0.15, binary=5, nominal=3), 25),
    "boys": Job("boys", partial(ct.datasets.load, "boys"), 15),
    "nhanes": Job("nhanes, m = 100", partial(ct.datasets.load, "nhanes"), 10, m=100),
    "pool": Job("with_ and pool, m = 100", partial(ct.datasets.load, "nhanes"), 5, task="pool", m=100),
    "spc": Job("spc on ACTG175, m = 1,000 against mice's 50", _actg175, 1, task="spc", m=1000, mice_m=50),
    "dropout": Job("reference_based and effect against norm, m = 1,000", _antidepressant, 10, task="dropout", m=1000),
}
