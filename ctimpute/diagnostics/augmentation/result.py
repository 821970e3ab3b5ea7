"""What `augmentation` returns."""

from dataclasses import dataclass

import pandas as pd

from ctimpute.display import as_html, as_text
from ctimpute.errors import counted


@dataclass(frozen=True, eq=False, repr=False)
class Augmentation:
    """How far a trial's generated outcomes can stand in for patients.

    arms: By arm: `n`, its real outcomes; `effective_n`, how many the augmented arm is worth; `auc` and `p_value`, of
        telling held-out real outcomes from generated ones; `coverage`, of the 95% predictive intervals; and
        `overlap`, the share of the trial's other patients who lie within the arm's range.
    means: By arm: its mean over all patients, with the pooled interval from `conf_low` to `conf_high`; the interval
        from `naive_low` to `naive_high`, which counts generated outcomes as real and is wrong; `n_naive`, that
        count; and `effective_n_error`, the Monte Carlo error of `effective_n`.
    effects: Each arm against the first, by `estimator`: "imputed" and "augmented".
    concerns: What failed, in sentences. None is no proof: nothing observed can test an outcome under another arm.
    notes: What is noisy, or was not checked.
    seed: Repeats the checks.
    """

    arms: pd.DataFrame
    means: pd.DataFrame
    effects: pd.DataFrame
    concerns: list[str]
    notes: list[str]
    seed: int
    _chance_overlap: pd.Series
    _outcome: str

    def __repr__(self) -> str:
        return as_text(self._title(), self.arms, [*self.concerns, *self.notes])

    def _repr_html_(self) -> str:
        return as_html(self._title(), self.arms, [*self.concerns, *self.notes])

    def _title(self) -> str:
        return f"Checks on the generated outcomes of {self._outcome}: {counted(len(self.concerns), 'concern')}"
