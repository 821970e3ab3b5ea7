"""Each patient's first affected visit, and the strategy from there on."""

from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import one_of
from ctimpute.errors import InputError, listing, quoted
from ctimpute.kernels.arrays import Bools, Ints
from ctimpute.kernels.repeated.strategies import STRATEGIES
from ctimpute.trials.longitudinal import Grid, positions

_SPELLINGS = {"J2R": "JR"}


def patient_events(events: Any, strategy: Any, grid: Grid, observed: Bools) -> tuple[Ints, Ints]:
    """Positions among the strategies and among the visits. A patient with no event is MAR, at visit -1."""
    default = _strategy_code(strategy, "strategy")
    dropout = np.max(observed * np.arange(1, observed.shape[1] + 1), axis=1)
    onsets = np.where(dropout < observed.shape[1], dropout, -1)
    if events is None:
        return np.where(onsets >= 0, default, 0), onsets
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
    given = events.get("strategy", [strategy] * len(events))
    codes[patient], onsets[patient] = [_strategy_code(one, "The strategy in events") for one in given], visit
    return codes, onsets


def _strategy_code(given: Any, argument: str) -> int:
    spelt = given.strip().upper() if isinstance(given, str) else repr(given)
    return STRATEGIES.index(one_of(_SPELLINGS.get(spelt, spelt), STRATEGIES, argument))
