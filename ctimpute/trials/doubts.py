"""Signs that a trial's table is not what its analysis takes it for. Nothing is changed."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from ctimpute.columns.long_data import count_pairs, has_visits, repeated_id
from ctimpute.errors import counted, listing, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Bools, Ints
from ctimpute.trials.potential.endpoints import censoring_doubt
from ctimpute.trials.potential.trial import Trial

_COPIED = 0.15  # errors in guessing the arm from a covariate, as a share of those without it
_FEWEST_TO_JUDGE = 20


def doubt(column: Hashable, message: str) -> LogEntry:
    return LogEntry(column, message, concern="doubtful")


def trial_doubts(data: pd.DataFrame, trial: Trial) -> list[LogEntry]:
    """For data with one row a patient."""
    log_entries = [*arm_doubts(trial.treatment, trial.arms), *repeated_patients(data, trial.assigned)]
    log_entries += _copies_of_the_arm(data, trial)
    outcomes = data[trial.outcome][trial.assigned >= 0]
    if outcomes.nunique() == 1 and (blanks := int(outcomes.isna().sum())):
        message = f"has one observed value and {counted(blanks, 'blank')}, so it shows no effect"
        log_entries.append(doubt(trial.outcome, f'{message}; if a blank means "no", fill that in'))
    if message_on_event := censoring_doubt(trial.endpoint.event):
        log_entries.append(doubt(trial.endpoint.event, message_on_event))
    return log_entries


def _copies_of_the_arm(data: pd.DataFrame, trial: Trial) -> Iterator[LogEntry]:
    """Covariates such as the actual treatment or its code, which leave no patients to compare."""
    for name in trial.covariates:
        values = pd.factorize(data[name])[0]
        known = (values >= 0) & (trial.assigned >= 0)
        if values.max() < 2 * len(trial.arms) and known.sum() >= _FEWEST_TO_JUDGE:
            counts = np.zeros((values.max() + 1, len(trial.arms)))
            np.add.at(counts, (values[known], trial.assigned[known]), 1)
            if known.sum() - counts.max(axis=1).sum() < _COPIED * (known.sum() - counts.sum(axis=0).max()):
                message = f"all but repeats {quoted(trial.treatment)}, so the arms cannot be compared given it"
                yield doubt(name, f"{message}; leave it out of the covariates")


def arm_doubts(treatment: Hashable, arms: Sequence[Hashable]) -> list[LogEntry]:
    """Arms that are spelt alike but for case and spaces."""
    texts = {arm: "".join(arm.split()).casefold() for arm in arms if isinstance(arm, str)}
    odd = [arm for arm, text in texts.items() if list(texts.values()).count(text) > 1]
    message = f"has {listing(odd)}, each taken as an arm; spell each arm one way"
    return [doubt(treatment, message)] if odd else []


def repeated_patients(data: pd.DataFrame, assigned: Ints) -> list[LogEntry]:
    """Several rows for a patient, whose id is known by its name, or by having one arm and each visit once."""
    inside = assigned >= 0
    groupings, arms = dict(_groupings(data, inside)), assigned[inside]
    found = repeated_id(groupings, lambda ids: count_pairs(ids, arms) == ids.max() + 1 and has_visits(ids, groupings))
    if found is None:
        return []
    name, repeats = found
    message = (
        f"{repeats}, but each row counts as another patient, which overstates the precision; keep one row for each "
        f"{quoted(name)}, such as one visit's"
    )
    return [doubt(name, message)]


def _groupings(data: pd.DataFrame, rows: Bools) -> Iterator[tuple[Hashable, Ints]]:
    """Each complete column and named level of the index, with its rows' groups numbered from 0."""
    levels = [(name, data.index.get_level_values(k)) for k, name in enumerate(data.index.names) if name is not None]
    for name, values in (*levels, *data.items()):
        try:
            groups = pd.factorize(values[rows])[0]
        except (TypeError, NotImplementedError):  # such as lists, in a column that the analysis does not use
            continue
        if len(groups) and groups.min() == 0:
            yield name, groups
