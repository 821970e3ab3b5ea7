"""`as_mids`: imputations from their long form."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ctimpute.checks import data_frame, known_column, recorded_seed
from ctimpute.columns.table import code_table
from ctimpute.errors import InputError, counted, quoted
from ctimpute.imputations.log import LogEntry, warn_once
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Ints
from ctimpute.sampler.aliases import Seed
from ctimpute.sampler.arguments import checked_frame, make_model
from ctimpute.sampler.mids import Mids


def as_mids(long: pd.DataFrame, *, imp: Hashable = ".imp", id: Hashable = ".id", seed: Seed = None) -> Mids:
    """Take imputations that were made or edited elsewhere.

    Args:
        long: The frames one below the other, as `complete("long", include=True)` gives them.
        imp: The column that numbers the imputations, where 0 is the incomplete original.
        id: The column that identifies a row, which becomes the index. Without it, rows are matched by their order.
        seed: For `resume`, which goes on with the default methods.

    Returns:
        The imputations.

    Examples:
        >>> long = pd.DataFrame({".imp": [0, 0, 1, 1, 2, 2], "y": [1, None, 1, 4, 1, 6]})
        >>> ct.as_mids(long).complete(2)["y"].tolist()
        [1.0, 6.0]
    """
    long, log_entries = checked_frame(long, "long")
    known_column(imp, long.columns, "imp")
    if id != ".id":
        known_column(id, long.columns, "id")
    rows = _rows_by_imputation(long[imp], long[id] if id in long.columns else None)
    values = long.drop(columns=[imp, id], errors="ignore")
    everything = code_table(data_frame(values, "long"))
    data = values.iloc[rows[0]].copy()
    data.index = _index(long[id].iloc[rows[0]]) if id in long.columns else pd.RangeIndex(len(data))
    table = code_table(data, earlier=everything.columns)

    places, cells, where = {}, {}, {}
    for name, codes in everything.codes.items():
        original, completed = codes[rows[0]], codes[rows[1:]]
        where[name] = ~((completed == original) | (np.isnan(completed) & np.isnan(original))).all(axis=0)
        if n := int(np.count_nonzero(where[name] & ~np.isnan(original))):
            message = f"differs from its observed value in {counted(n, 'row')}, taken as imputed"
            log_entries.append(LogEntry(name, message, concern="changed"))
        if where[name].any():
            places[name], cells[name] = np.flatnonzero(where[name]), completed[:, where[name]]
    m, seed = len(rows) - 1, recorded_seed(seed)
    warn_once(log_entries)
    model = make_model(table, where, [], must_fill=cells)
    return Mids(Imputations(data, everything.columns, places, cells, m, None, model, log_entries, seed))


def _index(ids: pd.Series) -> pd.Index:
    """The long form writes the labels of a MultiIndex as tuples."""
    if all(isinstance(label, tuple) for label in ids):
        return pd.MultiIndex.from_tuples(ids.tolist())
    return pd.Index(ids).rename(None if ids.name == ".id" else ids.name)


def _rows_by_imputation(numbers: pd.Series, ids: pd.Series | None) -> Ints:
    """Positions in the long frame: the original and then each imputation, by the original's rows."""
    codes = pd.to_numeric(numbers.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    if not (codes >= 0).all():
        raise InputError(f"Column {quoted(numbers.name)} must number the imputations 0, 1, 2, ... in every row.")
    groups = [np.flatnonzero(codes == number) for number in np.unique(codes)]
    if codes.min() != 0 or len(groups) < 2:
        raise InputError(
            f"long needs the original data, with {quoted(numbers.name)} 0, and at least one imputation. "
            "Make it with complete('long', include=True)."
        )
    for i, group in enumerate(groups):
        number = f"{codes[group[0]]:g}"
        if len(group) != len(groups[0]):
            raise InputError(
                f"Imputation {number} has {counted(len(group), 'row')}, and the original {len(groups[0])}."
            )
        if ids is not None and not (mine := pd.Index(ids.iloc[group])).equals(first := pd.Index(ids.iloc[groups[0]])):
            if not mine.is_unique or (order := mine.get_indexer(first)).min() < 0 or not first.is_unique:
                raise InputError(
                    f"Column {quoted(ids.name)} does not match the rows of imputation {number} with the "
                    "original's. Give each row one id."
                )
            groups[i] = group[order]
    return np.array(groups)
