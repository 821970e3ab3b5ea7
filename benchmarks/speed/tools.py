"""Time one Python tool on one job, in a process of its own: `python -m benchmarks.speed.tools TOOL JOB`.

Each tool is a function of the job and its data. It returns the call to time, which takes m and the number of
sweeps, or None if it cannot do the job.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import ctimpute as ct
from benchmarks.dropout import ANTIDEPRESSANT
from benchmarks.measure import best_time, peak_megabytes
from benchmarks.speed.jobs import COVARIATES, FORMULA, JOBS, Job

Call: TypeAlias = Callable[[int, int], object]

_PATIENCE = 10.0  # seconds: a peer that would take longer is timed on one sweep of one imputation


def ctimpute(job: Job, data: pd.DataFrame) -> Call | None:
    if job.task == "from_r":
        return None
    if job.task == "pool":
        imp = ct.mice(data, m=job.m, seed=1)
        return lambda m, maxit: ct.pool(imp.with_(FORMULA, n_jobs=1)).summary()
    if job.task == "spc":
        trial = {"outcome": "days", "treatment": "arms", "arms": [0, 3], "covariates": COVARIATES}
        return lambda m, maxit: ct.spc(data, **trial, rho=0.7, m=max(m, 2), seed=1, n_jobs=1)
    if job.task == "dropout":
        return lambda m, maxit: ct.reference_based(data, **ANTIDEPRESSANT, m=max(m, 2), seed=1, n_jobs=1).effect()
    return lambda m, maxit: ct.mice(data, m=m, maxit=maxit, seed=1, n_jobs=1)


def statsmodels(job: Job, data: pd.DataFrame) -> Call | None:
    from statsmodels.imputation.mice import MICEData

    if not _numeric_imputation(job, data):
        return None
    return lambda m, maxit: [MICEData(data).update_all(maxit) for _ in range(m)]


def sklearn(job: Job, data: pd.DataFrame) -> Call | None:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    if not _numeric_imputation(job, data):
        return None
    options = {"sample_posterior": True, "skip_complete": True}
    return lambda m, maxit: [IterativeImputer(max_iter=maxit, random_state=i, **options).fit(data) for i in range(m)]


def miceforest(job: Job, data: pd.DataFrame) -> Call | None:
    from miceforest import ImputationKernel

    if job.task != "impute":
        return None
    data = data.reset_index(drop=True)
    return lambda m, maxit: ImputationKernel(data, num_datasets=m, random_state=1).mice(maxit, num_threads=1)


TOOLS = {tool.__name__: tool for tool in (ctimpute, statsmodels, sklearn, miceforest)}


def _numeric_imputation(job: Job, data: pd.DataFrame) -> bool:
    return job.task == "impute" and all(pd.api.types.is_numeric_dtype(dtype) for dtype in data.dtypes)


def measure(tool: str, job: Job) -> dict[str, float] | None:
    data = job.data()
    call = TOOLS[tool](job, data)
    if call is None:
        return None
    if (small := TOOLS[tool](job, data.iloc[:: max(len(data) // 500, 1)])) is not None:
        small(1, 1)  # imports are start-up
    start = time.process_time()
    call(1, 1)
    projected = (time.process_time() - start) * job.m * job.maxit
    if tool != "ctimpute" and projected > _PATIENCE:
        return {"seconds": projected, "megabytes": np.nan, "projected": True}
    return {"seconds": best_time(lambda: call(job.m, job.maxit)), "megabytes": peak_megabytes(), "projected": False}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print(json.dumps(measure(sys.argv[1], JOBS[sys.argv[2]])))
