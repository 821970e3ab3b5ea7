"""What the outcome's column shows: which rows are the baseline, and whether the model suits the rest."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ctimpute.columns.coding import Categories, Times, distinct
from ctimpute.columns.table import Table
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.mmrm.strategies import STRATEGIES, PatientEvents
from ctimpute.trials.longitudinal import Grid

_FOR_TWO_VALUES = (
    "impute the score behind it here and apply its threshold in imputations.with_(), or under MAR give ct.mice one "
    "row a patient, with method=dict.fromkeys(visits, 'logreg'), where visits lists the outcome's columns"
)
# ADaM's DTYPE for a value that was carried forward, or set to the best or worst case. An AVERAGE is data.
_FILLED_IN = r"\w*OCF|[BW]C|[BLW]OV"


def require_numbers(table: Table, outcome: Hashable) -> None:
    column = table.columns[outcome]
    if isinstance(column, Categories | Times):
        remedy = (
            f"For an outcome with two values, {_FOR_TWO_VALUES}" if _has_two(table.codes[outcome]) else "Convert it"
        )
        raise InputError(f"The outcome {quoted(outcome)} holds {column.dtype}, but must be a number. {remedy}.")
    if not table.n_observed(outcome):
        raise InputError(f"The outcome {quoted(outcome)} is missing in every row. Name another column.")


def count_baselines(table: Table, grid: Grid, outcome: Hashable, covariates: Sequence[Hashable]) -> int:
    """How many of the first times are baselines: there the outcome is empty, the same for all, or a covariate."""
    y, measured = table.codes[outcome], []
    for name in covariates:
        if not isinstance(table.columns[name], Categories):
            measured.append(np.full(len(grid.patients), np.nan))
            np.fmax.at(measured[-1], grid.patient, table.codes[name])
    for time in range(len(grid.times)):
        rows = (grid.visit == time) & ~np.isnan(y)
        fixed = not y[rows].any() or (np.ptp(y[rows]) == 0 and rows.sum() > len(grid.patients) / 2)
        if not fixed and not any(np.array_equal(y[rows], one[grid.patient[rows]]) for one in measured):
            return time
    raise InputError(
        f"The outcome {quoted(outcome)} is empty, constant or equal to a covariate at every visit, as at baseline. "
        "Give the later visits too, and only baseline columns as covariates."
    )


def doubts(
    long: pd.DataFrame, outcome: Hashable, y: Floats, patients: PatientEvents, strategy: str | None
) -> list[LogEntry]:
    """`y` is patients by visits. `strategy` is the one for all events, or None if each patient's was given."""
    messages = [f"has only two values, but is imputed as normal; {_FOR_TWO_VALUES}"] if _has_two(y) else []
    affected = np.isnan(y) & (np.arange(y.shape[1]) >= patients.onset[:, None])
    asked = [STRATEGIES[code] for code in np.unique(patients.strategy)] if strategy is None else [strategy]
    asked = [name for name in asked if name != "MAR"]
    remedy = "if missed visits were filled in, as by LOCF, set those outcomes to missing"
    if filled := _filled_in(long, outcome):
        messages.append(filled)
    elif not np.isnan(y).any():
        messages.append(f"is never missing, so nothing is imputed and every strategy gives the same; {remedy}")
    elif asked and not affected[patients.strategy > 0].any():
        messages.append(
            f"leaves {' and '.join(asked)} nothing to impute, as no patient under it lacks a visit from their event "
            f"on; {remedy}"
        )
    return [LogEntry(outcome, message, "reference_based", "doubtful") for message in messages]


def _filled_in(long: pd.DataFrame, outcome: Hashable) -> str | None:
    """What to say of outcomes that an ADaM file marks as filled in."""
    for name in (name for name in long.columns if str(name).upper() == "DTYPE"):
        marks = long[name][long[outcome].notna()].dropna().astype(str).str.strip()
        if len(marks := marks[marks.str.upper().str.fullmatch(_FILLED_IN)]):
            return (
                f"was filled in already in {counted(len(marks), 'row')}, where {name} is {listing(marks.unique())}; "
                "these count as observed and leave the strategy nothing to impute, so set them to missing"
            )
    return None


def _has_two(codes: Floats) -> bool:
    return len(distinct(codes)) == 2
