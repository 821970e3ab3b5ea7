"""The definitions, written plainly and apart from the package, and small trials to apply them to."""

import itertools

import numpy as np
import pandas as pd

SCORES = ("smd_l1", "smd_linf", "pocock_simon")
KINDS = ("normal", "skewed", "binary", "count", "text")


def trial(n, kinds=("normal", "binary", "text"), seed=0):
    """Both outcomes and the covariates, none of which is constant."""
    rng = np.random.default_rng(seed)
    make = {
        "normal": lambda: rng.normal(50, 10, n),
        "skewed": lambda: rng.lognormal(size=n),
        "binary": lambda: rng.permutation(np.r_[0, 1, rng.random(n - 2) < 0.3]),
        "count": lambda: rng.permutation(np.r_[0, 1, rng.poisson(1, n - 2).clip(0, 3)]) * 2.5 + 1,
        "text": lambda: rng.permutation(["a", "b", *rng.choice(["a", "b", "c"], n - 2)]),
    }
    x = pd.DataFrame({f"x{k}": make[kind]() for k, kind in enumerate(kinds)})
    first = pd.get_dummies(x, dtype=float).iloc[:, 0]
    control = (first - first.mean()) / first.std() + rng.normal(size=n)
    return pd.DataFrame({"control": control, "treated": 1.5 * control + 2 + rng.normal(size=n)}), x


def every_assignment(n, n1):
    return np.array([[i in chosen for i in range(n)] for chosen in itertools.combinations(range(n), n1)])


def error(outcomes, assignments):
    a, (y0, y1) = np.asarray(assignments, dtype=float), outcomes.to_numpy().T
    return a @ y1 / a.sum(axis=-1) - (1 - a) @ y0 / (1 - a).sum(axis=-1) - (y1 - y0).mean()


def imbalance(x, assignments, score, weights=None):
    a = np.asarray(assignments, dtype=float)
    n, n1, parts = len(x), a.sum(axis=-1, keepdims=True), []
    for name, values in x.items():
        numeric = pd.api.types.is_numeric_dtype(values)
        if score == "pocock_simon":
            groups = pd.qcut(values, 4, duplicates="drop") if numeric and values.nunique() > 4 else values
            levels = pd.get_dummies(groups).to_numpy(dtype=float)
            part = 2 * (a @ levels - levels.sum(axis=0) * n1 / n)
        else:
            terms = (values.to_frame() if numeric else pd.get_dummies(values)).to_numpy(dtype=float)
            part = (a @ terms / n1 - (1 - a) @ terms / (n - n1)) / terms.std(axis=0, ddof=1)
        parts.append((weights or {}).get(name, 1) * np.abs(part))
    return (np.max if score == "smd_linf" else np.sum)(np.concatenate(parts, axis=-1), axis=-1)


def observed(outcomes, x, assignment):
    """What a real trial would hold."""
    return x.assign(arm=assignment, y=np.where(assignment == 1, outcomes["treated"], outcomes["control"]))
