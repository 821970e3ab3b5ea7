"""How often p is below 0.05, in honest trials and in tilted ones. Each trial sees one outcome for each patient."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.balance import trials
from benchmarks.tables import Row, Rows
from ctimpute.diagnostics import CompleteRandomisation, Minimisation, Rerandomisation, StratifiedBlocks
from ctimpute.diagnostics.balance.audited_trial import read_trial
from ctimpute.diagnostics.balance.deadline import Deadline
from ctimpute.diagnostics.balance.designs import Design
from ctimpute.diagnostics.balance.randomisation import randomisation_test

HONEST, TILTED, DRAWS = 500, 100, 199
TILTS: dict[str, Callable[[pd.DataFrame, pd.DataFrame], pd.Series]] = {
    "x1 squared": lambda y, x: x["x1"] ** 2,
    "x2 times x3": lambda y, x: x["x2"] * x["x3"],
    "x4 squared, which predicts nothing": lambda y, x: x["x4"] ** 2,
    "the part of the outcome that no covariate records": lambda y, x: (
        y["control"] - 0.3 * x.sum(axis=1) - 0.7 * x["x1"] ** 2 - x["x2"] * x["x3"]
    ),
}


def honest() -> Rows:
    """500 trials for each row, assigned by the design that is stated."""
    ihdp = trials.ihdp(1)
    settings = [
        ("200 simulated", CompleteRandomisation(), None),
        ("200 simulated", Rerandomisation(acceptance=0.1), None),
        ("200 simulated", Minimisation(p=0.8), None),
        ("IHDP, 139 of 747 treated", CompleteRandomisation(), 139),
        ("200 simulated", StratifiedBlocks(["x6", "x7"]), None),
    ]
    for k, (patients, design, n_treated) in enumerate(settings):
        rng, values = np.random.default_rng(k), []
        for seed in range(HONEST):
            y, x = ihdp if n_treated else trials.simulated(200, 5, 3, rng)
            values.append(_p_value(y, x, design.draw(x, n_treated=n_treated, seed=rng), design, seed))
        shares = {f"p < {level}": f"{np.mean(np.less(values, level)):.1%}" for level in (0.05, 0.5)}
        yield {"patients": patients, "design": design.label, **shares}


def tilted() -> Rows:
    """Patients above the function's median are treated with the stated probability, and the others with its rest."""
    for k, (name, function) in enumerate(TILTS.items()):
        row: Row = {"tilted along": name}
        for n, chance in ((200, 0.7), (200, 0.9), (800, 0.6), (800, 0.7)):
            rng, caught = np.random.default_rng([k, n]), 0
            for seed in range(TILTED):
                y, x = trials.simulated(n, 5, 3, rng)
                along = function(y, x)
                arm = (rng.random(n) < np.where(along > along.median(), chance, 1 - chance)).astype(int)
                caught += _p_value(y, x, arm, CompleteRandomisation(), seed) < 0.05
            row[f"n = {n}, {chance}"] = f"{caught / TILTED:.0%}"
        yield row


def _p_value(y: pd.DataFrame, x: pd.DataFrame, arm: np.ndarray, design: Design, seed: int) -> float:
    """The p-value of `adversarial_balance` on the imputed trial, without its search for xi."""
    case, log_entries = read_trial(trials.imputed(y, x, arm, 2, seed), None, None, None, None, None, 4)
    return randomisation_test(case, design, DRAWS, np.random.default_rng(seed), Deadline(600), log_entries).p_value
