"""A trial's arms and covariates, checked, and contrasts between the arms."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import known_columns
from ctimpute.columns.coding import sorted_levels
from ctimpute.columns.table import Table
from ctimpute.errors import InputError, listing, quoted, suggestion
from ctimpute.kernels.arrays import Floats

_MOST_ARMS = 50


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
