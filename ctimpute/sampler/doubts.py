"""Signs that a table is not what its model takes it for: independent rows, whose blanks hide values."""

from collections.abc import Collection, Hashable, Iterator, Mapping

import numpy as np
import pandas as pd

from ctimpute.columns.coding import Categories
from ctimpute.columns.identifiers import names_a_patient, names_an_id
from ctimpute.columns.table import Table
from ctimpute.errors import counted, listing, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.imputations.model import Model
from ctimpute.kernels.arrays import Bools, Ints
from ctimpute.methods.passive import Passive

_GLANCE = 1000  # rows that are enough to rule out a measurement as a grouping
_FEWEST_PATIENTS = 10
_MOST_VISITS = 50
_MOST_GROUPS = 20
_FEWEST_BLANKS = 10  # fewer may fill a rare group by chance


def find_doubts(table: Table, model: Model, where: Mapping[Hashable, Bools]) -> list[LogEntry]:
    """What to tell the user. Nothing is changed."""
    methods = {
        name: method
        for name, method in model.methods.items()
        if method and not method.derived and name not in model.left_alone and where[name].any()
    }
    log_entries = list(_contradicted_formulas(table, model))
    if not methods:
        return log_entries
    groupings = dict(_groupings(table))
    chained = [name for name, method in methods.items() if not method.joint and name not in model.applies]
    log_entries += _blank_groups(table, groupings, chained, where)
    if not any(method.clustered for method in methods.values()):
        log_entries += _repeated_patients(table, groupings, methods)
    return log_entries


def _contradicted_formulas(table: Table, model: Model) -> Iterator[LogEntry]:
    """Passive formulas that do not give their column's observed values, as when the units are wrong."""
    for name, method in model.methods.items():
        if not isinstance(method, Passive):
            continue
        column, observed = table.columns[name], table.codes[name]
        computed = np.broadcast_to(method.expression(table.columns)(table.codes.__getitem__), observed.shape)
        if isinstance(column, Categories):
            computed, tolerance = column.from_natural(computed), 0.0
        elif computed.dtype == object or not table.n_observed(name):
            continue
        else:  # rounding and the odd slip of the pen leave most rows far closer than this
            whole = (np.rint(observed) == observed)[~table.missing[name]].all()
            tolerance = max(np.nanstd(observed) / 4, 0.01 * np.nanmean(np.abs(observed)), 1.0 if whole else 0.0)
        errors = np.abs(computed - observed)
        checked, wrong = int(np.isfinite(errors).sum()), int((errors > tolerance).sum())
        if wrong > max(checked / 4, 2):
            message = (
                f"its formula does not give the observed value in {wrong:,} of the {checked:,} rows that can show "
                "it, so the imputed values mean something else. Check the formula and its units"
            )
            yield LogEntry(name, message, method.name, "doubtful")


def _groupings(table: Table) -> Iterator[tuple[Hashable, Ints]]:
    """The columns that could group the rows, each with its rows' groups, from 0, and -1 where it is missing."""
    for name, codes in table.codes.items():
        glance = codes[:_GLANCE][~table.missing[name][:_GLANCE]]
        if 20 * np.count_nonzero(table.missing[name]) <= len(codes) and (
            names_an_id(name) or (glance == np.rint(glance)).all() or 2 * len(np.unique(glance)) <= len(glance)
        ):
            yield name, pd.factorize(codes)[0]


def _blank_groups(
    table: Table, groupings: Mapping[Hashable, Ints], names: Collection[Hashable], where: Mapping[Hashable, Bools]
) -> Iterator[LogEntry]:
    """Columns that are missing in whole groups and nowhere else, as a change from baseline is at baseline."""
    sizes = {name: np.bincount(one) for name, one in groupings.items() if one.min() == 0 and one.max() < _MOST_GROUPS}
    for name in names:
        blank = np.flatnonzero(table.missing[name])
        if len(blank) < _FEWEST_BLANKS or not table.n_observed(name) or not where[name][blank].any():
            continue
        for other, size in sizes.items():
            blanks = np.bincount(groupings[other][blank], minlength=len(size))
            if ((blanks == 0) | (blanks == size)).all():
                values = table.data[other].iloc[blank].unique()
                message = (
                    f"missing exactly where {quoted(other)} is {listing(values)}, and imputed there from other "
                    "rows alone. If it does not apply there, say so with applies=, or leave it out"
                )
                yield LogEntry(name, message, concern="doubtful")
                break


def _repeated_patients(
    table: Table, groupings: Mapping[Hashable, Ints], imputed: Collection[Hashable]
) -> list[LogEntry]:
    index = table.data.index
    levels = {name: index.get_level_values(k) for k, name in enumerate(index.names) if names_an_id(name)}
    # An index also repeats after frames are stacked, so it counts only if its rows are alike.
    indexed = {name: pd.factorize(labels)[0] for name, labels in levels.items()}
    candidates = {**groupings, **{name: ids for name, ids in indexed.items() if _rows_are_alike(ids, table)}}
    rows = len(index)
    if any(names_a_patient(name) and not _repeats(groups) for name, groups in candidates.items()):
        return []  # such as USUBJID, beside a SUBJID that starts anew at each site
    repeating = {name: groups for name, groups in candidates.items() if _repeats(groups)}
    named = [name for name in repeating if names_a_patient(name) or str(name).lower() == "id"]
    found = named or [name for name, groups in repeating.items() if _is_long(groups, groupings, table, imputed)]
    if not found:
        return []
    name = max(found, key=lambda one: repeating[one].max())
    message = (
        f"repeats, with {counted(int(repeating[name].max()) + 1, 'id')} in {rows:,} rows, but the rows were imputed "
        "as if each were another patient's. Reshape to the wide form, with one row for each patient; or mark this "
        "column -2 in predictor_matrix, and use the 2l methods ('2l.pan', '2lonly.pmm')"
    )
    return [LogEntry(name, message, concern="doubtful")]


def _repeats(groups: Ints) -> bool:
    """Whether at least a tenth of the rows repeat an earlier row's id, among more ids than a trial has arms."""
    ids = groups.max() + 1
    return bool(ids > 4 and ids <= 0.9 * np.count_nonzero(groups >= 0))


def _rows_are_alike(ids: Ints, table: Table) -> bool:
    """Whether some column varies far less within an id than between ids, or has a value in one row of each."""
    if not _repeats(ids) or ids.min() < 0:
        return False
    for name, codes in table.codes.items():
        seen = ~table.missing[name]
        by_id = pd.Series(codes[seen]).groupby(ids[seen])
        if (by_id.ngroups == seen.sum() == ids.max() + 1) or by_id.var().mean() < by_id.obj.var() / 2:
            return True
    return False


def _is_long(ids: Ints, groupings: Mapping[Hashable, Ints], table: Table, imputed: Collection[Hashable]) -> bool:
    """Whether a column acts as a patient's id, whatever its name: it has each visit once, or one baseline row."""
    patients = int(ids.max()) + 1
    if ids.min() < 0 or patients < _FEWEST_PATIENTS or not 2 * patients <= len(ids) <= _MOST_VISITS * patients:
        return False
    most_rows = np.bincount(ids).max()
    for visits in groupings.values():
        count = int(visits.max()) + 1
        few = visits.min() == 0 and most_rows <= count <= min(2 * most_rows, patients - 1)
        if few and np.bincount(ids * count + visits).max() == 1:
            return True
    return any((np.bincount(ids[~table.missing[name]], minlength=patients) == 1).all() for name in imputed)
