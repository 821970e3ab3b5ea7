"""Dose-ranging trials with curves of many shapes: intervals of the mean effect, and those at doses that no one had."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.special import expit

import ctimpute as ct
from benchmarks.gmcg.real import ROLES
from benchmarks.tables import Rows
from ctimpute.kernels.arrays import Floats

CURVES: dict[str, Callable[[Floats], Floats]] = {
    "straight": lambda d: d,
    "Emax": lambda d: 1.2 * d / (d + 0.2),
    "sigmoid": lambda d: d**4 / (d**4 + 0.5**4),
    "square root": np.sqrt,
    "exponential": lambda d: np.expm1(1.5 * d) / np.expm1(1.5),
    "umbrella": lambda d: d * (1.6 - d) / 0.64,
    "threshold": lambda d: np.maximum(d - 0.4, 0) / 0.6,
    "plateau": lambda d: np.minimum(d, 1),
}
# The doses that the trial gives, and the pair that is asked about.
DESIGNS = {
    "0 and 1; 1.5 against 0": ((0, 1), 1.5, 0),
    "0 to 1 in four; 1.5 against 0": ((0, 0.25, 0.5, 1), 1.5, 0),
    "0.5 and 1; 1 against 0": ((0.5, 1), 1, 0),
    "0.2 to 1 in five; 1 against 0": ((0.2, 0.4, 0.6, 0.8, 1), 1, 0),
}
_TIMES = np.arange(5)
_GROWTH = -2 * np.sqrt(_TIMES / _TIMES[-1])  # the mean effect where the curve is 1


def trial(n: int, doses: Sequence[float], curve: str, seed: int) -> tuple[pd.DataFrame, Floats]:
    """A baseline and four visits, with dropout after high values; and each patient's effect where the curve is 1."""
    rng = np.random.default_rng(seed)
    level, slope = rng.normal(0, [[[1]], [[0.2]]], (2, n, 1))
    dose = np.resize(np.array(doses, dtype=float), (n, 1)) * (_TIMES > 0)
    effect = _GROWTH * (1 + 0.3 * level)
    y = level + slope * _TIMES + CURVES[curve](dose) * effect + rng.normal(0, 0.4, dose.shape)
    leaves = (rng.random(y.shape) < expit(y - 2)) & (_TIMES > 0)
    patient, time = np.nonzero(leaves.cumsum(axis=1) - leaves == 0)
    return pd.DataFrame({"id": patient, "time": time, "dose": dose[patient, time], "y": y[patient, time]}), effect


def one_trial(n: int, design: tuple[Sequence[float], float, float], curve: str, seed: int, refits: int) -> Floats:
    """The coverage of patients' effects and of the mean effect, and the latter's error, half width and error in SEs."""
    doses, dose, reference = design
    long, effect = trial(n, doses, curve, seed)
    change = np.subtract(*CURVES[curve](np.array([dose, reference], dtype=float)))
    model = ct.gmcg(long, **ROLES, refits=refits, seed=seed)
    own, truth = model.effects(dose, reference=reference), change * effect[:, 1:].ravel()
    mean = model.average_effect(dose, reference=reference).summary().iloc[0]
    error, margin = mean["estimate"] - change * _GROWTH[-1], mean["conf_high"] - mean["estimate"]
    covered = ((own["lower"] <= truth) & (truth <= own["upper"])).mean()
    return np.array([covered, abs(error) <= margin, abs(error), margin, error / mean["std_error"]])


def mean_effect(trials: int = 50) -> Rows:
    """The mean effect at a tried dose, with dropout at random: 50 trials for each size, with ten refits."""
    for n in (60, 200):
        found = np.array([one_trial(n, ((0, 1), 1, 0), "straight", seed, 10) for seed in range(trials)])
        yield {
            "patients": n,
            "95% covers": f"{found[:, 1].mean():.0%}",
            "error in standard errors: mean": f"{found[:, 4].mean():.2f}",
            "sd": f"{found[:, 4].std():.2f}",
            "patients' 95% intervals cover": f"{found[:, 0].mean():.1%}",
        }


def extrapolated(trials: int = 2) -> Rows:
    """300 patients, two trials for each design and curve, with ten refits: the coverage of patients' effects."""
    runs = [(curve, range(i * trials, (i + 1) * trials)) for i, curve in enumerate(CURVES)]
    for name, design in DESIGNS.items():
        found = np.array([[one_trial(300, design, curve, seed, 10) for seed in seeds] for curve, seeds in runs])
        _, covered, error, margin, _ = found.mean(axis=(0, 1))
        yield {
            "doses given; asked": name,
            **{curve: f"{share:.0%}" for curve, share in zip(CURVES, found[:, :, 0].mean(axis=1), strict=True)},
            "mean effect: covers": f"{covered:.0%}",
            "its error": f"{error:.2f}",
            "its half width": f"{margin:.2f}",
        }
