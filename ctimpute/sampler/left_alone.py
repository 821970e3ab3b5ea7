"""The columns whose missing cells the data cannot fill. Only a method that is named for such a column fills it."""

from collections.abc import Collection, Hashable

import numpy as np

from ctimpute.columns.coding import Categories, Times
from ctimpute.columns.identifiers import holds_ids
from ctimpute.columns.table import Table
from ctimpute.errors import quoted

_YES = {"y", "yes", "true", "checked", "1", "1.0"}
_UNKNOWN = {"u", "unk", "unknown"}
_FEWEST_FLAGGED = 3  # fewer rows may match another column's by chance


def find_left_alone(table: Table, named: Collection[Hashable]) -> dict[Hashable, str]:
    """Each such column, with the reason. Complete ones count too, for the sake of new rows."""
    names = [name for name in table.columns if name not in named and table.n_observed(name)]
    reasons = {}
    for name in names:
        if table.is_constant(name):
            reasons[name] = (
                'it has only one observed value, so a blank may mean "no" or "does not apply". Fill in what the '
                "blanks mean; or name a method for the column, to copy that value"
            )
        elif _is_flag(table, name):
            reasons[name] = 'it never says "no", so a blank may mean that. Fill it in, or name a method for the column'
        elif holds_ids(table, name):
            reasons[name] = "it looks like an id or free text. If it is not, name a method for the column"
    # A date of death is blank wherever the flag for death is. A number may be blank because nobody measured it.
    details = [name for name in names if name not in reasons and isinstance(table.columns[name], Categories | Times)]
    for flag in [name for name in reasons if _is_flag(table, name) and table.n_observed(name) >= _FEWEST_FLAGGED]:
        for name in details:
            inside = table.missing[name][table.missing[flag]].all() and 2 * table.n_observed(name) > table.n_observed(
                flag
            )
            if inside and name not in reasons:
                reasons[name] = (
                    f"it is blank wherever {quoted(flag)} is, so it seems not to apply there. If it does, "
                    "name a method for the column"
                )
    return reasons


def _is_flag(table: Table, name: Hashable) -> bool:
    """Whether a column with blanks says "yes", and perhaps "unknown", but nothing else."""
    if not table.missing[name].any() or not (table.is_constant(name) or table.levels_seen.get(name, np.inf) <= 4):
        return False
    values = {str(value).strip().lower() for value in table.data[name].dropna().unique()}
    return not values.isdisjoint(_YES) and values <= _YES | _UNKNOWN
