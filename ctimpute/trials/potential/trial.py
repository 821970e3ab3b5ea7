"""A trial's columns and arms, checked, and its frame with one outcome column for each arm."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import flag, known_column
from ctimpute.errors import InputError, quoted
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.trials.arms import check_arms, check_covariates, contrast_weights
from ctimpute.trials.potential.endpoints import Endpoint, check_endpoint


@dataclass(frozen=True, eq=False)
class Trial:
    """`assigned` is each row's position among `arms`, or -1 if it is out of sample."""

    outcome: Hashable
    treatment: Hashable
    covariates: tuple[Hashable, ...]
    arms: tuple[Hashable, ...]
    assigned: Ints
    higher_is_better: bool
    endpoint: Endpoint

    @property
    def family(self) -> str:
        return self.endpoint.family

    @property
    def description(self) -> str:
        """The outcome, with what a reader must know of its scale."""
        levels, horizon = self.endpoint.levels, self.endpoint.horizon
        if levels:
            return (
                f"{quoted(self.outcome)} (from 0 for {quoted(levels[0])} to {len(levels) - 1} for {quoted(levels[-1])})"
            )
        return quoted(self.outcome) + ("" if horizon is None else f" up to {horizon:g}")

    @property
    def censoring_columns(self) -> list[str]:
        return [f"{name}_censored" for name in self.outcome_columns if self.family == "survival"]

    @property
    def outcome_columns(self) -> list[str]:
        return [f"{self.outcome}_{arm}" for arm in self.arms]

    @property
    def sign(self) -> float:
        """Times an effect, this is its benefit."""
        return 1.0 if self.higher_is_better else -1.0

    @property
    def against_reference(self) -> list[tuple[Hashable, Hashable]]:
        """The contrast of each other arm with the reference."""
        return [(arm, self.arms[0]) for arm in self.arms[1:]]

    def contrast(self, given: Any) -> tuple[Floats, str]:
        """The weights of `(arm, reference)` over the arms, and its label."""
        return contrast_weights(given, self.arms)

    def widened(self, data: pd.DataFrame) -> pd.DataFrame:
        """The covariates, the treatment, and each arm's outcome, which is missing in the other rows."""
        values, censored = self.endpoint.values(data, self.outcome)
        columns = {
            name: self.endpoint.labelled(np.where(self.assigned == k, source, np.nan))
            for source, names in ((values, self.outcome_columns), (censored, self.censoring_columns))
            for k, name in enumerate(names)
        }
        return data[[*self.covariates, self.treatment]].assign(**columns)


def check_trial(
    data: pd.DataFrame,
    outcome: Any,
    treatment: Any,
    covariates: Any,
    arms: Any,
    higher_is_better: Any,
    family: Any = "gaussian",
    event: Any = None,
    horizon: Any = None,
) -> Trial:
    """Check the columns and the arms against the data."""
    known_column(outcome, data.columns, "outcome")
    known_column(treatment, data.columns, "treatment")
    if outcome == treatment:
        raise InputError(f"{quoted(outcome)} is both the outcome and the treatment. Name two columns.")
    endpoint = check_endpoint(data, outcome, family, event, horizon)
    covariates = check_covariates(
        covariates, data.columns, {"outcome": outcome, "treatment": treatment, "event": event}
    )
    arms = check_arms(data[treatment], arms)
    assigned = pd.Index(arms, dtype=object).get_indexer(pd.Index(data[treatment], dtype=object))
    higher_is_better = flag(higher_is_better, "higher_is_better")
    trial = Trial(outcome, treatment, tuple(covariates), arms, assigned, higher_is_better, endpoint)
    names = [*trial.outcome_columns, *trial.censoring_columns]
    if clash := [name for name in names if name in (*covariates, treatment) or names.count(name) > 1]:
        raise InputError(f"{quoted(clash[0])} is the name that an arm's outcome needs, and is taken. Rename it.")
    return trial
