"""A trial's columns and arms, checked, and its frame with one outcome column for each arm."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import flag, known_column, known_columns
from ctimpute.columns.coding import sorted_levels
from ctimpute.columns.table import Table
from ctimpute.errors import InputError, listing, quoted, suggestion
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.trials.potential.endpoints import Endpoint, check_endpoint

_MOST_ARMS = 50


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


def contrast_weights(given: Any, arms: tuple[Hashable, ...]) -> tuple[Floats, str]:
    """The weights over the arms of `(arm, reference)`, or of the second against the first, and its label."""
    pair = (arms[1], arms[0]) if given is None else given
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(f"contrast must be a pair (arm, reference), such as ({listing(arms[1::-1])}).")
    for arm in pair:
        if not isinstance(arm, Hashable) or arm not in arms:
            raise InputError(f"contrast names {quoted(arm)}, which is not an arm. {suggestion(arm, arms)}")
    arm, reference = (arms.index(one) for one in pair)
    if arm == reference:
        raise InputError(f"contrast compares {quoted(pair[0])} with itself. Name two arms.")
    weights = np.zeros(len(arms))
    weights[[arm, reference]] = 1.0, -1.0
    return weights, f"{arms[arm]} - {arms[reference]}"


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


def check_covariates(given: Any, columns: pd.Index, roles: Mapping[str, Any]) -> list[Hashable]:
    """Columns that have none of the other roles."""
    if given is None:
        raise InputError("covariates must list the baseline columns to adjust for, or be [] for none.")
    covariates = known_columns(given, columns, "covariates")
    for role, name in roles.items():
        if name is not None and name in covariates:
            raise InputError(f"{quoted(name)} is the {role}, so it cannot be a covariate. Take it out of covariates.")
    return covariates


def require_modellable(table: Table, covariates: Iterable[Hashable]) -> None:
    """For an analysis that adjusts for every covariate, so that none may be left out."""
    if useless := [name for name in covariates if table.is_identifier(name) or not table.n_observed(name)]:
        raise InputError(f"{listing(useless)} is empty, or has too many levels to model. Take it out of covariates.")


def check_arms(treatment: pd.Series, given: Any) -> tuple[Hashable, ...]:
    """The arms as the data spell them: those given, or else every level that occurs."""
    levels = [_plain(level) for level in sorted_levels(treatment)]
    arms: Sequence[Hashable] = levels
    if given is not None:
        if isinstance(given, str | set) or not isinstance(given, Iterable):
            raise InputError(f"arms must list two or more of {listing(levels)}, with the reference first.")
        arms = list(given)
        for arm in arms:
            if not isinstance(arm, Hashable) or arm is pd.NA or arm not in levels:
                raise InputError(
                    f"arms names {quoted(arm)}, which no row of {quoted(treatment.name)} has. {suggestion(arm, levels)}"
                )
        arms = [levels[levels.index(arm)] for arm in arms]
        if len(set(arms)) < len(arms):
            raise InputError(f"arms lists an arm twice: {listing(arms)}. List each once.")
    if not 2 <= len(arms) <= _MOST_ARMS:
        raise InputError(
            f"A trial needs 2 to {_MOST_ARMS} arms, but {quoted(treatment.name)} gives {len(arms)}: {listing(arms)}. "
            "Check the treatment column, and arms."
        )
    return tuple(arms)


def _plain(level: Any) -> Hashable:
    """Arm 1 stays 1 when a missing value has turned its column into floats."""
    level = level.item() if isinstance(level, np.generic) else level
    return int(level) if isinstance(level, float) and level.is_integer() else level
