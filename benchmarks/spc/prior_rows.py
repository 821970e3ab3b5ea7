"""Three ways to come to a partial correlation: plain chained equations, Smink's prior rows, and SPC."""

import warnings

import numpy as np
import pandas as pd

import ctimpute as ct
from benchmarks.tables import Rows

_COLUMNS = ["x", "y_0", "y_1"]


def _partial_correlations(imp: ct.Mids, n: int) -> list[float]:
    precisions = (np.linalg.inv(done[_COLUMNS].iloc[:n].cov()) for done in imp)
    return [-p[1, 2] / np.sqrt(p[1, 1] * p[2, 2]) for p in precisions]


def _prior_rows(wide: pd.DataFrame, rho: float, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Complete rows with exactly this partial correlation, about each arm's least-squares line."""
    x = rng.choice(wide["x"], count)
    noise = np.linalg.qr(np.column_stack([np.ones(count), x, rng.standard_normal((count, 2))]))[0][:, 2:]
    noise = np.sqrt(count) * noise @ np.linalg.cholesky([[1, rho], [rho, 1]]).T
    rows = {"x": x}
    for name, errors in zip(_COLUMNS[1:], noise.T, strict=True):
        own = wide[["x", name]].dropna()
        line = np.polyfit(own["x"], own[name], 1)
        rows[name] = np.polyval(line, x) + errors * np.std(own[name] - np.polyval(line, own["x"]))
    return pd.DataFrame(rows)


def smink() -> Rows:
    """The partial correlation in completed data, mean (sd) over 10 trials of 500, with m = 10 and 50 sweeps."""
    for rho in (0.3, 0.7, 0.95):
        found: dict[str, list[float]] = {}
        for seed in range(10):
            data, rng = ct.simulate.trial(500, seed=seed).data, np.random.default_rng(seed)
            po = ct.spc(data, outcome="y", treatment="arm", covariates=["x"], rho=rho, m=10, seed=seed)
            wide = po.imputations.data[_COLUMNS]
            frames = {"plain chained equations": wide}
            frames |= {f"{k} prior rows": pd.concat([wide, _prior_rows(wide, rho, k, rng)]) for k in (10, 100)}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ct.ImputationWarning)
                runs = {name: ct.mice(f, m=10, method="norm", maxit=50, seed=seed) for name, f in frames.items()}
            for name, imp in (runs | {"SPC": po.imputations}).items():
                found.setdefault(name, []).extend(_partial_correlations(imp, len(data)))
        yield {"rho": rho} | {name: f"{np.mean(values):.2f} ({np.std(values):.2f})" for name, values in found.items()}
