"""Signs that a table is not what its model takes it for: independent rows, whose blanks hide values."""

from collections.abc import Collection, Hashable, Iterator, Mapping

import numpy as np
import pandas as pd

from ctimpute.columns.coding import Categories
from ctimpute.columns.identifiers import names_an_id
from ctimpute.columns.long_data import has_visits, repeated_id
from ctimpute.columns.table import Table
from ctimpute.errors import listing, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.imputations.model import Model
from ctimpute.kernels.arrays import Bools, Ints
from ctimpute.methods.passive import Passive

_GLANCE = 1000  # rows that are enough to rule out a measurement as a grouping
_MOST_GROUPS = 20
_FEWEST_OBSERVED = 3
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
    chained = [name for name, one in methods.items() if not (one.joint or one.clustered or name in model.applies)]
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
        if (20 * np.count_nonzero(table.missing[name]) <= len(codes) or table.is_constant(name)) and (
            names_an_id(name) or (glance == np.rint(glance)).all() or 2 * len(np.unique(glance)) <= len(glance)
        ):
            yield name, pd.factorize(codes)[0]


def _blank_groups(
    table: Table, groupings: Mapping[Hashable, Ints], names: Collection[Hashable], where: Mapping[Hashable, Bools]
) -> Iterator[LogEntry]:
    """Columns that seem not to apply in some group: a day of death in survivors, or a change at baseline.

    An outcome that all who withdrew lack is ordinary. It is told from these by being observed in most rows, and in
    only one group.
    """
    groups = {name: one + 1 for name, one in groupings.items() if one.max() < _MOST_GROUPS}  # a blank is a group too
    for name in names:
        blank = table.missing[name]
        if np.count_nonzero(blank & where[name]) < _FEWEST_BLANKS or table.n_observed(name) < _FEWEST_OBSERVED:
            continue
        for other, group in groups.items():
            sizes, blanks = np.bincount(group), np.bincount(group, blank)
            empty, shown = (sizes >= _FEWEST_BLANKS) & (blanks == sizes), blanks < sizes
            rare = 2 * sizes[~empty].sum() < len(group) and 2 * blanks[~empty].sum() < sizes[~empty].sum()
            if (
                other != name
                and empty.any()
                and (rare or (empty.sum() == 1 < shown.sum() and not blanks[~empty].any()))
            ):
                values = table.data[other].iloc[np.flatnonzero(empty[group])].dropna().unique()
                message = (
                    f"never observed where {quoted(other)} is {listing(values) or 'blank'}, but imputed there. If it "
                    "does not apply there, say so with applies=, or give it the method ''"
                )
                yield LogEntry(name, message, concern="doubtful")
                break


def _repeated_patients(
    table: Table, groupings: Mapping[Hashable, Ints], imputed: Collection[Hashable]
) -> Iterator[LogEntry]:
    def has_one_row(ids: Ints) -> bool:
        """Whether a column has a value in one row of each id, as at baseline."""
        return any((np.bincount(ids[~table.missing[name]], minlength=ids.max() + 1) == 1).all() for name in imputed)

    def alike(ids: Ints) -> bool:
        """Whether some column varies far less within an id than between ids."""
        frame = pd.DataFrame(dict(enumerate(table.codes.values())))
        return bool((frame.groupby(ids).var().mean() < frame.var() / 2).any())

    index = table.data.index
    levels = {
        name: pd.factorize(index.get_level_values(k))[0] for k, name in enumerate(index.names) if names_an_id(name)
    }
    # An index also repeats after frames are stacked, so it counts only if its rows belong together.
    indexed = {name: ids for name, ids in levels.items() if ids.min() == 0 and (has_one_row(ids) or alike(ids))}
    if found := repeated_id({**groupings, **indexed}, lambda ids: has_visits(ids, groupings) or has_one_row(ids)):
        message = (
            f"{found[1]}, but the rows were imputed as if each were another patient's. Reshape to the wide form, with "
            "one row for each patient; or mark this column -2 in predictor_matrix, and use the 2l methods ('2l.pan', "
            "'2lonly.pmm')"
        )
        yield LogEntry(found[0], message, concern="doubtful")
