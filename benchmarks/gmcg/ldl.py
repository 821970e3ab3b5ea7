"""Ahn and Vashist's tables 1 and 2: the mean absolute error of the effect on LDL, in 200 new treated patients."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from sklearn.linear_model import RidgeCV

import ctimpute as ct
from benchmarks.tables import Row, Rows
from ctimpute.kernels.arrays import Floats

START, SHARES = 25, (0.1, 0.25, 0.5)
ROLES: dict[str, Any] = {"id": "id", "time": "time", "outcome": "ldl", "dose": "dose", "start": START}
WITH_CONTROLS = {200: (0.042, 0.038, 0.043), 1000: (0.040, 0.039, 0.035)}
WITHOUT = {1200: (0.251, 0.199, 0.168), 2000: (0.184, 0.150, 0.152)}


def controls() -> Rows:
    """Table 1, over ten seeds. Ridge regression sees only the new patients' past."""
    for n, printed in WITH_CONTROLS.items():
        for p0, paper in zip(SHARES, printed, strict=True):
            yield {"controls + treated": f"{n:,} + 200", "p0": p0, "paper": paper, **_averaged(n, p0=p0, peers=True)}


def no_controls() -> Rows:
    """Table 2, over three seeds: every patient has a uniform dose between 0 and 1."""
    for n, printed in WITHOUT.items():
        for p0, paper in zip(SHARES, printed, strict=True):
            found = _averaged(n - 200, seeds=3, p0=p0, random_doses=True)
            yield {"patients": f"{n:,}", "p0": p0, "paper": paper, **found}


def no_controls_coverage() -> Rows:
    """The same designs, one trial of each with ten refits: the coverage of the extrapolated effects."""
    for seed, (n, p0) in enumerate(product(WITHOUT, SHARES), start=1):
        found = _one(ct.simulate.ldl(n - 200, test=200, p0=p0, random_doses=True, seed=seed), False, refits=10)
        yield {"patients": f"{n:,}", "p0": p0, **{name: f"{found[name]:.1%}" for name in found if "cover" in name}}


def missing() -> Rows:
    """1,000 + 200 patients with 30% of all measurements missing, over ten seeds."""
    for p0 in SHARES:
        yield {"p0": p0, **_averaged(1000, p0=p0, missing=0.3)}


def _averaged(n: int, *, seeds: int = 10, peers: bool = False, **design: Any) -> Row:
    trials = (ct.simulate.ldl(n, test=200, seed=seed, **design) for seed in range(1, seeds + 1))
    means = pd.DataFrame([_one(sim, peers) for sim in trials]).mean()
    return {name: format(value, ".1%" if "cover" in name else ".3f") for name, value in means.items()}


def _one(sim: ct.simulate.Simulation, peers: bool, refits: int = 40) -> Row:
    data, test = sim.data[~sim.data["test"]], sim.data[sim.data["test"]]
    truth = sim.truth.loc[test.index[test["time"] >= START], "effect"].to_numpy()
    model = ct.gmcg(data, **ROLES, covariates=["k", "p"], refits=refits, seed=sim.seed, n_jobs=1)
    row = {}
    for label, known in (("course known", test), ("past only", test[test["time"] < START])):
        effects = model.effects(data=known)
        row[label] = np.abs(effects["mean"] - truth).mean()
        row[f"{label}: 95% covers"] = ((effects["lower"] <= truth) & (truth <= effects["upper"])).mean()
    for label, peer in (("ridge", _ridge), ("synthetic control", _synthetic_control)) if peers else ():
        row[label] = np.abs(peer(*_arrays(data), *_arrays(test)[:2]).ravel() - truth).mean()
    return row


def _arrays(data: pd.DataFrame) -> tuple[Floats, Floats, np.ndarray]:
    """Each patient's past, their later outcomes, and whether they were treated."""
    past = data[data["time"] < START].pivot(index="id", columns="time", values=["ldl", "k", "p"])
    later = data[data["time"] >= START].pivot(index="id", columns="time", values="ldl")
    return past.to_numpy(), later.to_numpy(), data.groupby("id")["dose"].max().to_numpy() > 0


def _ridge(past: Floats, later: Floats, treated: np.ndarray, new_past: Floats, new_later: Floats) -> Floats:
    """A regression in each arm, with its penalty by leave-one-out."""
    fits = (RidgeCV(np.logspace(-2, 3, 21)).fit(past[arm], later[arm]) for arm in (treated, ~treated))
    return np.subtract(*(fit.predict(new_past) for fit in fits))


def _synthetic_control(past: Floats, later: Floats, treated: np.ndarray, new_past: Floats, new_later: Floats) -> Floats:
    """The observed course, less the convex combination of controls that best matches the past."""
    design = np.vstack([past[~treated].T, np.full((~treated).sum(), 1e3)])
    weights = np.array([nnls(design, np.append(one, 1e3), maxiter=100_000)[0] for one in new_past])
    return new_later - weights @ later[~treated]
