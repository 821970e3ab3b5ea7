"""The targeted group response rates in simulated basket trials."""

from itertools import combinations

import numpy as np

import ctimpute as ct
from benchmarks.tables import Rows

TRIALS = 50
SETTINGS = ((2, False), (3, True), (4, False), (6, False))


def _trial(types: int, binary: bool, null: bool, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Pooled and naive, by types or contrasts: whether each interval holds the truth, and each test rejects."""
    sim = ct.simulate.basket(60, types=types, binary=binary, null=null, seed=seed)
    covariates = [name for name in sim.data if name.startswith("x")]
    po = ct.mtal(sim.data, outcome="y", treatment="tumour", covariates=covariates, m=10, seed=seed)
    truth, table = sim.truth.filter(like="tgor").iloc[0].to_numpy(), po.tgor().summary().iloc[:-1]
    outcomes = po.imputations.complete(1)[[f"y_{k}" for k in range(types)]].to_numpy(float)
    n, pairs = len(outcomes), list(combinations(range(types), 2))
    covered = [
        (table["conf_low"] <= truth) & (truth <= table["conf_high"]),
        np.abs(outcomes.mean(axis=0) - truth) <= 1.96 * outcomes.std(axis=0) / np.sqrt(n),
    ]
    gaps = np.array([outcomes[:, b] - outcomes[:, a] for a, b in pairs])
    rejected = [
        [po.ate((b, a)).summary()["p_value"].iloc[0] < 0.05 for a, b in pairs],
        np.abs(gaps.mean(axis=1)) > 1.96 * gaps.std(axis=1) / np.sqrt(n),
    ]
    return np.array(covered), np.array(rejected)


def baskets() -> Rows:
    """60 patients a type, selection bias 0.5, m = 10; 50 trials with different types, and 50 under the null."""
    for types, binary in SETTINGS:
        covered = np.hstack([_trial(types, binary, False, 1000 * types + seed)[0] for seed in range(TRIALS)])
        null = [_trial(types, binary, True, 1000 * types + TRIALS + seed) for seed in range(TRIALS)]
        covered = np.hstack([covered, *(one for one, _ in null)]).mean(axis=1)
        rejected = np.hstack([one for _, one in null]).mean(axis=1)
        yield {
            "types": types,
            "outcome": "binary" if binary else "continuous",
            "95% intervals cover": f"{covered[0]:.1%}",
            "null contrasts rejected": f"{rejected[0]:.1%}",
            "counted as real: cover": f"{covered[1]:.1%}",
            "counted as real: rejected": f"{rejected[1]:.1%}",
        }
