"""The columns whose missing cells the data cannot fill. Only a method that is named for such a column fills it."""

from collections.abc import Collection, Hashable

import numpy as np

from ctimpute.columns.coding import Categories, Times
from ctimpute.columns.identifiers import holds_ids
from ctimpute.columns.table import Table
from ctimpute.errors import quoted

_YES = {"y", "yes", "x", "true", "checked"}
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
        elif holds_ids(table, name):
            reasons[name] = "it looks like an id or free text. If it is not, name a method for the column"
    # A date of death is blank wherever the flag for death is. A number may be blank because nobody measured it.
    details = [name for name in names if name not in reasons and isinstance(table.columns[name], Categories | Times)]
    for flag in [name for name in reasons if _is_flag(table, name)]:
        for name in details:
            if name not in reasons and np.array_equal(table.missing[name], table.missing[flag]):
                reasons[name] = (
                    f"it is blank exactly where {quoted(flag)} is, so it seems not to apply there. If it does, name "
                    "a method for the column"
                )
    return reasons


def _is_flag(table: Table, name: Hashable) -> bool:
    """Whether a column is "yes" or blank."""
    if not table.is_constant(name) or not table.missing[name].any() or table.n_observed(name) < _FEWEST_FLAGGED:
        return False
    value = table.data[name].iloc[int((table.training & ~table.missing[name]).argmax())]
    return str(value).strip().lower() in _YES or (isinstance(value, int | float | np.number) and value == 1)
