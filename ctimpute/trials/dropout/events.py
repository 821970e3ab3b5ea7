"""Each patient's first affected visit, and the strategy from there on."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import one_of
from ctimpute.errors import InputError, listing, quoted
from ctimpute.frames import as_pandas
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Bools, Ints
from ctimpute.kernels.mmrm.strategies import STRATEGIES
from ctimpute.trials.longitudinal import Grid, positions

DEFAULT_STRATEGY = "JR"
_SPELLINGS = {"J2R": "JR"}


def patient_events(
    events: Any, strategy: Any, grid: Grid, observed: Bools, modelled: Collection[Hashable], log_entries: list[LogEntry]
) -> tuple[Ints, Ints, str | None]:
    """Positions among the strategies and among the visits, and the one strategy, unless `events` has its own.

    A patient with no event is MAR, at visit -1. The log gains what was given and not used, apart from copies of the
    `modelled` columns.
    """
    default, events = _strategy_code(strategy, "strategy"), as_pandas(events)
    dropout = np.max(observed * np.arange(1, observed.shape[1] + 1), axis=1)
    onsets = np.where(dropout < observed.shape[1], dropout, -1)
    if events is None:
        return np.where(onsets >= 0, default, 0), onsets, STRATEGIES[default]
    codes = np.zeros(len(onsets), dtype=np.intp)
    if not isinstance(events, pd.DataFrame) or not events.columns.is_unique or {grid.id, grid.time} - set(events):
        raise InputError(
            f"events must be a data frame with the columns {quoted(grid.id)}, {quoted(grid.time)} (the first "
            "affected visit) and, if it differs between patients, 'strategy'."
        )
    if near := [name for name in events if name != "strategy" and str(name).strip().lower() == "strategy"]:
        raise InputError(f"events has a column {quoted(near[0])}. Name it 'strategy'.")
    patient, visit = positions(grid.patients, events[grid.id]), positions(grid.times, events[grid.time])
    for name, faulty, fault, remedy in (
        (grid.id, patient < 0, "an unknown patient", "Check that both frames spell the ids alike"),
        (grid.time, visit < 0, "an unknown visit", f"Choose from {listing(grid.times)}"),
        (grid.id, pd.Index(patient).duplicated(), "a repeated patient", "Keep each patient's first event"),
    ):
        if faulty.any():
            raise InputError(f"events has {fault}: {listing(events[name][faulty].unique(), 4)}. {remedy}.")
    unused = [name for name in events if name not in (grid.id, grid.time, "strategy", *modelled)]
    own, onsets[patient] = "strategy" in events, visit
    if own:
        codes[patient] = [_strategy_code(one, "The strategy in events") for one in events["strategy"]]
    else:
        codes[patient] = default
        _refuse_other_strategies(events[unused], STRATEGIES[default])
    if unused:
        used = "'strategy' column" if own else f"strategy {STRATEGIES[default]}"
        message = f"has {listing(unused)}, not used: every row is an event under the {used}; drop such columns"
        log_entries.append(LogEntry("events", message, "reference_based", "doubtful"))
    if own and STRATEGIES[default] != DEFAULT_STRATEGY and default not in codes[onsets >= 0]:
        message = f"is {STRATEGIES[default]}, which no patient gets: the 'strategy' column of events replaces it"
        log_entries.append(LogEntry("strategy", message, "reference_based", "doubtful"))
    return codes, onsets, None if own else STRATEGIES[default]


def _refuse_other_strategies(unused: pd.DataFrame, strategy: str) -> None:
    """Refuse a column that names strategies which the patients would not get."""
    for name, values in unused.items():
        spelt = set(map(_spelt, values.dropna()))
        if spelt != {strategy} and spelt & set(STRATEGIES):
            raise InputError(
                f"events has strategies in its column {quoted(name)}, but every patient would get {strategy}. "
                "Name it 'strategy', or drop it."
            )


def _spelt(given: Any) -> str:
    spelt = given.strip().upper() if isinstance(given, str) else repr(given)
    return _SPELLINGS.get(spelt, spelt)


def _strategy_code(given: Any, argument: str) -> int:
    return STRATEGIES.index(one_of(_spelt(given), STRATEGIES, argument))
