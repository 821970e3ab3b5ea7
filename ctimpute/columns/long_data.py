"""Recognise long data, in which a patient has several rows."""

from collections.abc import Callable, Hashable, Mapping

import numpy as np
import pandas as pd

from ctimpute.columns.identifiers import names_a_patient
from ctimpute.errors import counted
from ctimpute.kernels.arrays import Ints

_FEWEST_PATIENTS = 10  # a column with fewer values may be an arm or a site, even if it is called "patient"
_MOST_VISITS = 50


def repeated_id(groupings: Mapping[Hashable, Ints], is_id: Callable[[Ints], bool]) -> tuple[Hashable, str] | None:
    """The column in which patients' ids repeat, with a phrase that says so.

    `groupings` has each candidate's groups, numbered from 0, with -1 for missing. An id is known by its name, or
    else by `is_id`, which is asked only about complete columns with a plausible number of rows for each value.
    """
    repeating = {name: ids for name, ids in groupings.items() if ids.max() + 1 < np.count_nonzero(ids >= 0)}
    if any(names_a_patient(name) and name not in repeating for name in groupings):
        return None  # such as USUBJID, beside a SUBJID that starts anew at each site
    sizes = {name: int(ids.max()) + 1 for name, ids in repeating.items() if ids.max() + 1 >= _FEWEST_PATIENTS}
    found = [name for name in sizes if names_a_patient(name) or str(name).lower() == "id"]
    if not found or any(str(name).lower() == "id" and name not in repeating for name in groupings):
        plausible = (name for name in found or sizes if 2 <= len(repeating[name]) / sizes[name] <= _MOST_VISITS)
        found = [name for name in plausible if repeating[name].min() == 0 and is_id(repeating[name])]
    if not found:
        return None
    name = max(found, key=sizes.__getitem__)
    return name, f"repeats, with {counted(sizes[name], 'id')} in {len(repeating[name]):,} rows"


def has_visits(ids: Ints, groupings: Mapping[Hashable, Ints]) -> bool:
    """Whether some column with few values, the visit, has each at most once for an id."""
    most = min(2 * np.bincount(ids).max(), ids.max())
    return any(one.min() == 0 and one.max() < most and count_pairs(ids, one) == len(ids) for one in groupings.values())


def count_pairs(first: Ints, second: Ints) -> int:
    """How many different pairs of values occur."""
    return len(pd.unique(first * (second.max() + 1) + second))
