"""How the conclusions change with rho."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import is_number
from ctimpute.display import as_html, as_text
from ctimpute.errors import InputError, counted
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.methods.rho import rho_for
from ctimpute.pooling.pool import combine
from ctimpute.trials.potential.individual_effects import arm_labels
from ctimpute.trials.potential.record import PotentialRecord
from ctimpute.trials.potential.trial import Trial


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The same parameter draws, covariates and random numbers under several values of rho.

    summary: By rho, over the trial's patients: the pooled average effect, `sd_effect` (the spread of the
        patients' mean effects), their mean `p_benefit`, and the share `turned` from the lowest rho's arm.
    patients: For each row: the `best` arm at the lowest rho, the rho at which that `turns` (NaN if it holds
        throughout), the arm that it `turns_to`, and the least and greatest mean effect.
    effects: Each row's mean effect, with a column for each rho.
    """

    summary: pd.DataFrame
    patients: pd.DataFrame
    effects: pd.DataFrame
    _label: str

    def __repr__(self) -> str:
        return as_text(self.headline(), self.summary, ())

    def _repr_html_(self) -> str:
        return as_html(self.headline(), self.summary, ())

    def headline(self) -> str:
        turned = counted(int(self.patients["turns"].notna().sum()), "recommendation")
        return f"Sensitivity of {self._label} to rho; {turned} of {len(self.patients):,} turned"


def checked_grid(given: Any, trial: Trial) -> list[float]:
    """Distinct values of rho, ascending."""
    values = np.ravel(np.asarray(given, dtype=object)).tolist()
    if np.ndim(given) > 1 or not values or not all(map(is_number, values)):
        raise InputError("rho must list the numbers to try, such as [0, 0.5, 0.9].")
    return sorted({rho_for(float(value), trial.arms) for value in values})


def sensitivity(record: PotentialRecord, grid: list[float], weights: Floats, label: str, margin: float) -> Sensitivity:
    m, n, inside = record.imputations.m, len(record.imputations.training), record.imputations.training
    expected, benefit = np.zeros((len(grid), n, len(record.trial.arms))), np.zeros((len(grid), n))
    sums, squares = np.zeros((2, m, len(grid)))  # of the trial's imputed effects
    for batch in record.batches():
        for i, rho in enumerate(grid):
            outcomes, chances = batch.predictive.benefit(record.trial.sign * weights, margin, batch.correlation(rho))
            expected[i, batch.rows] += outcomes.sum(axis=0) / m
            benefit[i, batch.rows] += chances.sum(axis=0) / m
            effects = batch.outcomes(rho)[:, inside[batch.rows]] @ weights
            sums[batch.imputations, i] += effects.sum(axis=1)
            squares[batch.imputations, i] += np.square(effects).sum(axis=1)
    means = sums / inside.sum()
    variances = np.maximum(squares / inside.sum() - means**2, 0) / (inside.sum() - 1)

    rhos, index = pd.Index(grid, name="rho"), record.imputations.data.index
    effects, best = expected @ weights, (record.trial.sign * expected).argmax(axis=2)
    summary = combine(means, variances[:, :, None] * np.eye(len(grid)), grid, inside.sum() - 1.0).summary()
    summary = summary[["estimate", "std_error", "conf_low", "conf_high"]].set_axis(rhos)
    summary["sd_effect"] = effects[:, inside].std(axis=1, ddof=1)
    summary["p_benefit"] = benefit[:, inside].mean(axis=1)
    summary["turned"] = (best != best[0])[:, inside].mean(axis=1)
    turns, to = _turning_points(np.array(grid), record.trial.sign * expected)
    patients = {
        "best": arm_labels(record.trial, best[0]),
        "turns": turns,
        "turns_to": pd.Categorical.from_codes(to, pd.Index(record.trial.arms, tupleize_cols=False)),
        "least_effect": effects.min(axis=0),
        "greatest_effect": effects.max(axis=0),
    }
    return Sensitivity(summary, pd.DataFrame(patients, index=index), pd.DataFrame(effects.T, index, rhos), label)


def _turning_points(grid: Floats, merits: Floats) -> tuple[Floats, Ints]:
    """Where another arm first overtakes the best, and which: exact for normal outcomes, else interpolated."""
    n = merits.shape[1]
    leads = merits[:, np.arange(n), merits[0].argmax(axis=1)][:, :, None] - merits
    turns, to = np.full(n, np.nan), np.full(n, -1)
    for i in range(len(grid) - 1, 0, -1):
        with np.errstate(all="ignore"):
            shares = np.where((leads[i] < 0) & (leads[i - 1] >= 0), leads[i - 1] / (leads[i - 1] - leads[i]), np.inf)
        crossed = np.isfinite(shares).any(axis=1)
        turns[crossed] = grid[i - 1] + shares[crossed].min(axis=1) * (grid[i] - grid[i - 1])
        to[crossed] = shares[crossed].argmin(axis=1)
    return turns, to
