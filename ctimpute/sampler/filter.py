"""The rows that `Mids.filter` keeps. They are the same in every imputation, so no imputed value may decide them."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import row_mask
from ctimpute.columns.coding import Categories
from ctimpute.errors import InputError, listing, warn
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Bools, Floats

_REMEDY = "Take such a subgroup within each imputation: imp.with_(lambda d: smf.ols('y ~ arm', d[d['x'] > 0]).fit())."
_IMPUTATIONS_TRIED = 3
_CHANCE = 1e-3
_FEWEST_ROWS = 5  # on each side of a cut, or the rows may be in order by chance


def chosen_rows(imputed: Imputations, rows: Any) -> Bools:
    """The mask that `rows` is, or gives for the incomplete data. It warns if an imputed column seems to decide it."""
    given = rows(imputed.data.copy()) if callable(rows) else rows
    if isinstance(given, pd.Series) and given.hasnans:
        raise InputError(f"rows is missing in some rows, as a condition on an incomplete column is. {_REMEDY}")
    keep = row_mask(given, imputed.data.index, "rows")
    if not keep.any():
        raise InputError("rows is False everywhere, so nothing would be left. Keep at least one row.")
    if names := (callable(rows) and _read_by(rows, imputed)) or _cut_on(keep, imputed):
        warn(
            f"The rows to keep depend on {listing(names)}, which has imputed values. filter keeps the same rows in "
            f"every imputation, whatever those values are, so the subgroup is wrong and its results biased. {_REMEDY}"
        )
    return keep


def _read_by(choose: Callable[[pd.DataFrame], Any], imputed: Imputations) -> list[Hashable]:
    """The columns whose imputed values change the function's answer. Asking only whether they are missing does not."""
    names = []
    for name, cells in imputed.cells.items():
        seen = imputed.codes(name, [0])[0]
        extremes = [np.full(cells.shape[1], pick.reduce(seen)) for pick in (np.fmin, np.fmax)]
        tried = np.where(np.isnan(cells[0]), np.nan, [*np.nan_to_num(cells[:_IMPUTATIONS_TRIED], nan=0), *extremes])
        others = {other: values[[0] * len(tried)] for other, values in imputed.cells.items()}
        variants = replace(imputed, cells={**others, name: tried}, m=len(tried))
        first, *rest = (pd.Series(np.asarray(choose(variants.frame(i)))) for i in range(len(tried)))
        if not all(first.equals(answer) for answer in rest):
            names.append(name)
    return names


def _cut_on(keep: Bools, imputed: Imputations) -> list[Hashable]:
    """The imputed columns whose observed values give this mask, and whose imputed values contradict it."""
    codes = {name: column.encode(imputed.data[name]) for name, column in imputed.columns.items()}

    def cuts(name: Hashable, values: Floats) -> bool:
        return _is_cut(keep, values, labels=isinstance(imputed.columns[name], Categories))

    names = [
        name
        for name in imputed.cells
        if (cuts(name, codes[name]) and not all(cuts(name, one) for one in imputed.codes(name, range(imputed.m))))
        or _is_one_sided(keep, codes[name])
        or _drops_one_side(keep, codes[name], imputed.codes(name, range(imputed.m)))
    ]
    if names and any(cuts(name, values) for name, values in codes.items() if not np.isnan(values).any()):
        return []  # a complete column explains the mask as well
    return names


def _is_one_sided(keep: Bools, codes: Floats) -> bool:
    """Whether the mask avoids both the holes and a range of the values, as `(x > 0) & (arm == 1)` does."""
    missing, kept = np.isnan(codes), codes[keep]
    if (missing & keep).any() or not missing.any():
        return False
    inside = np.mean((codes[~missing] >= kept.min()) & (codes[~missing] <= kept.max()))
    # The chances that rows which were chosen without regard to the column would avoid each.
    return bool(inside ** max(len(kept) - 2, 0) < _CHANCE and (1 - missing.mean()) ** len(kept) < 100 * _CHANCE)


def _drops_one_side(keep: Bools, codes: Floats, completed: Floats) -> bool:
    """Whether the dropped rows avoid a range of the values but their imputations do not, as with `(x > 0) | old`."""
    missing = np.isnan(codes)
    dropped, imputed = codes[~keep & ~missing], completed[:, ~keep & missing]
    if not len(dropped) or not imputed.size:
        return False
    outside = [np.mean((one < dropped.min()) | (one > dropped.max())) for one in (codes[~missing], imputed)]
    return bool((1 - outside[0]) ** max(len(dropped) - 2, 0) < _CHANCE and outside[1] > outside[0] / 2)


def _is_cut(keep: Bools, codes: Floats, *, labels: bool) -> bool:
    """Whether the mask picks whole levels, or the values inside or outside a range, among the rows that have one."""
    seen = ~np.isnan(codes)
    values, place, sizes = np.unique(codes[seen], return_inverse=True, return_counts=True)
    kept = np.bincount(place, keep[seen], len(values))
    if min(kept.sum(), (sizes - kept).sum()) < _FEWEST_ROWS or ((kept > 0) & (kept < sizes)).any():
        return False
    return bool(_FEWEST_ROWS * len(values) <= sizes.sum() if labels else np.count_nonzero(np.diff(kept > 0)) <= 2)
