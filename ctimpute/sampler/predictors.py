"""Check or make the predictor matrix, and take out of it what cannot predict."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import known_columns
from ctimpute.columns.table import Table
from ctimpute.errors import InputError, listing, quoted, suggestion
from ctimpute.frames import as_pandas
from ctimpute.imputations.log import LogEntry
from ctimpute.imputations.model import CLUSTER
from ctimpute.sampler.blocks import Blocks, Needs, block_of, in_dependency_order
from ctimpute.sampler.collinear import part_twins

_ROLES = (CLUSTER, 0, 1, 2, 3, 4)


def make_predictors(
    given: Any,
    table: Table,
    blocks: Blocks,
    busy: Collection[Hashable],
    chained: Collection[Hashable],
    inputs: Needs,
    left_alone: Collection[Hashable],
    log_entries: list[LogEntry],
) -> pd.DataFrame:
    """The matrix of blocks by columns.

    `busy` are the blocks that it matters for in these data, and `chained` their columns that are imputed one by one.
    """
    position = {name: j for j, name in enumerate(table.columns)}
    matrix = np.ones((len(blocks), len(position)), dtype=np.int64)
    if given is not None:
        _fill(matrix, given, table, blocks, busy)
    for i, members in enumerate(blocks.values()):
        if len(members) == 1:
            matrix[i, position[members[0]]] = 0
    in_use = np.array([name in busy for name in blocks])

    for name, j in position.items():
        if name in left_alone and table.missing[name].any():  # logged with its cells
            matrix[matrix[:, j] > 0, j] = 0
        elif name not in inputs and (cause := _why_not_a_predictor(table, name)):
            if (matrix[in_use, j] > 0).any() and table.n_observed(name):
                log_entries.append(LogEntry(name, f"left out as a predictor: {cause}", concern="predictor"))
            matrix[matrix[:, j] > 0, j] = 0

    row = {name: i for i, name in enumerate(blocks)}
    owners = block_of(blocks)
    for name, sources in _sources(inputs).items():
        loops = [s for s in sources if matrix[row[owners[s]], position[name]] > 0 and s not in inputs]
        if given is None:
            matrix[[row[owners[source]] for source in loops], position[name]] = 0
        elif fed := [source for source in loops if owners[source] in busy]:
            message = f"predicts {listing(fed)}, from which it is computed: such feedback can stop a chain mixing"
            log_entries.append(LogEntry(name, message, "passive"))
    part_twins(matrix, {name: row[owners[name]] for name in chained}, table, log_entries)
    return pd.DataFrame(matrix, index=pd.Index(list(blocks), tupleize_cols=False), columns=table.data.columns)


def _why_not_a_predictor(table: Table, name: Hashable) -> str | None:
    if table.is_constant(name):
        return "it is constant"
    if table.is_identifier(name):
        return f"with {table.levels_seen[name]} levels it looks like an id or free text"
    return None


def _sources(inputs: Needs) -> dict[Hashable, list[Hashable]]:
    """For each passive column, all that it is computed from, directly or not."""
    sources: dict[Hashable, list[Hashable]] = {}
    for name in in_dependency_order(inputs):
        sources[name] = list(dict.fromkeys(s for one in inputs[name] for s in (one, *sources.get(one, ()))))
    return sources


def _fill(matrix: np.ndarray, given: Any, table: Table, blocks: Blocks, busy: Collection[Hashable]) -> None:
    names = table.data.columns
    if not isinstance(given, pd.DataFrame) and isinstance(named := as_pandas(given), pd.DataFrame):
        given = named.set_axis(named.columns) if len(named) == named.shape[1] else named  # its rows have no labels
    if not isinstance(given, pd.DataFrame):
        if np.shape(given) != (len(names), len(names)):
            raise InputError(
                "predictor_matrix must be a data frame of blocks by columns, or a square array over the "
                f"{len(names)} columns. Start from mice(data, maxit=0).predictor_matrix."
            )
        given = pd.DataFrame(given, index=names, columns=names)
    known_columns(given.columns, names, "predictor_matrix")
    if absent := [name for name in names if name not in given.columns]:
        raise InputError(f"predictor_matrix has no column for {listing(absent)}. Add zeros to leave it out.")
    if not given.index.is_unique:
        raise InputError(f"predictor_matrix has two rows for {listing(given.index[given.index.duplicated()])}.")
    for name in given.index:
        if name not in blocks and name not in names:
            raise InputError(
                f"predictor_matrix has a row {quoted(name)}, which is no block. {suggestion(name, blocks)}"
            )
    values = given.reindex(columns=names).apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    if len(odd := np.argwhere(~np.isin(values, _ROLES))):
        raise InputError(
            f"predictor_matrix has a wrong entry in row {quoted(given.index[odd[0, 0]])}, column "
            f"{quoted(names[odd[0, 1]])}. Use 0 or 1; for two-level methods also -2, 2, 3 or 4."
        )
    rows = dict(zip(given.index, values, strict=True))
    for i, (name, members) in enumerate(blocks.items()):
        if name in rows:
            matrix[i] = rows[name]
        elif all(column in rows for column in members):  # a matrix by column: a block takes their union
            stacked = np.array([rows[column] for column in members])
            matrix[i] = np.where(stacked.min(axis=0) == CLUSTER, CLUSTER, stacked.max(axis=0))
        elif name in busy:
            raise InputError(f"predictor_matrix has no row for {quoted(name)}, which is imputed. Add one.")
