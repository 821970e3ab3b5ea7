"""Reference-based imputation against published figures and the truth: `python -m benchmarks.dropout [PART ...]`."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import ctimpute as ct
from benchmarks.tables import Rows, print_parts
from ctimpute.kernels.mmrm.strategies import STRATEGIES

ANTIDEPRESSANT: dict[str, Any] = {
    "id": "PATIENT",
    "visit": "VISIT",
    "outcome": "CHANGE",
    "treatment": "THERAPY",
    "reference": "PLACEBO",
    "covariates": ["BASVAL"],
}
SIMULATED: dict[str, Any] = {
    "id": "id",
    "visit": "visit",
    "outcome": "y",
    "treatment": "arm",
    "reference": 0,
    "covariates": ["x"],
}


def trial(
    n: int, seed: int, *, effect: float = 0.0, sd: float = 1.0, arms: int = 2, gaps: float = 0.03, missing: float = 0.0
) -> pd.DataFrame:
    """Visits 1 to 4, with no row for a missed one. A high outcome makes dropout likelier: about 30% in all.

    Arm k gains k `effect` by the last visit, and has residuals `sd`^k times the reference's. `missing` is the share
    of the covariate that is missing, at random given the first visit.
    """
    rng, visits = np.random.default_rng(seed), np.arange(1, 5)
    arm, x = np.arange(n) % arms, rng.standard_normal(n)
    noise = rng.multivariate_normal(np.zeros(4), 0.3 + 0.7 * 0.6 ** np.abs(visits - visits[:, None]), n)
    y = np.outer(effect * arm / 4 - 0.2, visits) + np.outer(x, [0.8, 0.7, 0.6, 0.5]) + noise * sd ** arm[:, None]
    seen = np.ones((n, 4), dtype=bool)
    for j in range(1, 4):
        seen[:, j] = seen[:, j - 1] & (rng.random(n) > expit(y[:, j - 1] - 2))
    seen[:, 1] &= ~seen[:, 2] | (rng.random(n) > gaps)
    x = np.where(rng.random(n) < 2 * missing * expit(2 * y[:, 0]), np.nan, x)
    rows, columns = np.nonzero(seen)
    return pd.DataFrame({"id": rows, "visit": visits[columns], "arm": arm[rows], "x": x[rows], "y": y[seen]})


def _cell(result: ct.Mipo) -> str:
    return "{estimate:.3f} ({std_error:.3f})".format(**result.summary().iloc[0])


def antidepressant() -> Rows:
    """Drug minus placebo at visit 7 (SE), with m = 10,000. The Monte Carlo error is 0.004."""
    data = ct.datasets.load("antidepressant")
    for strategy in STRATEGIES:
        rb = ct.reference_based(data, **ANTIDEPRESSANT, strategy=strategy, m=10_000, seed=1, n_jobs=1)
        yield {
            "strategy": strategy,
            "Bayesian": _cell(rb.effect()),
            "jackknife": _cell(rb.effect(inference="jackknife")),
        }


def null() -> Rows:
    """Type I error at 5% in 2,000 trials of 150, by Rubin's rules with m = 20 and by the jackknife."""
    for strategy in STRATEGIES:
        rejected: dict[str, list[bool]] = {"rubin": [], "jackknife": []}
        for seed in range(2000):
            rb = ct.reference_based(trial(150, seed), **SIMULATED, strategy=strategy, m=20, seed=seed, n_jobs=1)
            for inference, values in rejected.items():
                values.append(rb.effect(inference=inference).summary()["p_value"].iloc[0] < 0.05)
        yield {"strategy": strategy} | {name: f"{np.mean(values):.1%}" for name, values in rejected.items()}


def coverage() -> Rows:
    """1,000 trials of 200 with dropout at random and a true effect of 1, imputed under MAR with m = 20."""
    cases: dict[str, tuple[dict[str, Any], str]] = {
        "shared covariance": ({}, "shared"),
        "by arm, sds 1 and 2": ({"sd": 2}, "by_arm"),
        "covariate 30% missing": ({"missing": 0.3}, "shared"),
    }
    for name, (design, covariance) in cases.items():
        rows = []
        for seed in range(1000):
            options = {"strategy": "MAR", "covariance": covariance, "m": 20, "seed": seed, "n_jobs": 1}
            rb = ct.reference_based(trial(200, seed, effect=1, **design), **SIMULATED | options)
            rows.append(rb.effect().summary().iloc[0])
        table = pd.DataFrame(rows)
        covered = (table["conf_low"] <= 1) & (table["conf_high"] >= 1)
        yield {
            "model": name,
            "bias": f"{table['estimate'].mean() - 1:+.3f}",
            "95% interval covers": f"{covered.mean():.1%}",
        }


if __name__ == "__main__":
    print_parts(__doc__, antidepressant, null, coverage)
