"""From the user's frame and arguments to a coded table and a model."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import data_frame, mapping, row_mask
from ctimpute.columns.coding import Categories
from ctimpute.columns.from_r import with_rs_missing_values
from ctimpute.columns.missing_codes import suspected_codes
from ctimpute.columns.table import Table, code_table
from ctimpute.errors import InputError, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.imputations.model import Model
from ctimpute.kernels.arrays import Bools
from ctimpute.sampler.blocks import by_column, make_blocks, make_sequence
from ctimpute.sampler.capacity import require_room_for_columns
from ctimpute.sampler.left_alone import find_left_alone
from ctimpute.sampler.method_choice import choose_methods, named_methods
from ctimpute.sampler.predictors import make_predictors
from ctimpute.sampler.restrictions import check_applies, check_bounds, check_by, check_post


def checked_frame(data: Any, argument: str = "data") -> tuple[pd.DataFrame, list[LogEntry]]:
    """A usable frame, in which R's missing values are missing."""
    data, messages = with_rs_missing_values(data_frame(data, argument))
    log_entries = [LogEntry(name, message, concern="changed") for name, message in messages.items()]
    return data, log_entries + [
        LogEntry(name, text, concern="doubtful") for name, text in suspected_codes(data).items()
    ]


def checked_table(data: Any, ignore: Any = None) -> tuple[Table, list[LogEntry]]:
    """Check and code the frame."""
    data = data_frame(data)
    require_room_for_columns(data.shape[1])
    data, log_entries = checked_frame(data)
    training = np.ones(len(data), dtype=bool) if ignore is None else ~row_mask(ignore, data.index, "ignore")
    if not training.any():
        raise InputError("ignore is True in every row, which leaves none to fit the models. Keep some.")
    table = code_table(data, training)
    for name, column in table.columns.items():
        if isinstance(column, Categories) and column.too_long and column.dtype != "category":
            message = "taken as labels: its numbers differ only after their 16th digit"
            log_entries.append(LogEntry(name, message, concern="doubtful"))
    return table, log_entries


def make_model(
    table: Table,
    where: Mapping[Hashable, Bools],
    log_entries: list[LogEntry],
    *,
    method: Any = None,
    predictor_matrix: Any = None,
    blocks: Any = None,
    formulas: Any = None,
    visit_sequence: Any = None,
    post: Any = None,
    blots: Any = None,
    default_method: Any = None,
    by: Any = None,
    bounds: Any = None,
    applies: Any = None,
    must_fill: Collection[Hashable] = (),
) -> Model:
    """Check the arguments of `mice` against the table, and add to `log_entries` what was decided for the user.

    The columns in `must_fill` are imputed even if they are constant or hold ids.
    """
    counts = {name: int(np.count_nonzero(mask)) for name, mask in where.items()}
    blocks, formulas = make_blocks(blocks, formulas, table.columns)
    left_alone = find_left_alone(table, {*must_fill, *named_methods(method, blocks)})
    incomplete = {name for name, n in counts.items() if n and name not in left_alone}
    methods = choose_methods(method, default_method, blots, table, blocks, incomplete, log_entries)
    inputs = {name: one.inputs(table.columns) for name, one in methods.items() if one and one.derived}
    for block in formulas:
        if all(name in inputs for name in blocks[block]):
            raise InputError(f"{quoted(block)} has both a passive method and an entry in formulas. Keep one.")
    for name in (name for name, n in counts.items() if n and methods[name] is None):
        given = {"blots": by_column(blots, blocks, "blots"), "post": mapping(post, "post")}
        given |= {"bounds": mapping(bounds, "bounds"), "formulas": formulas}
        if unused := [argument for argument, entries in given.items() if name in entries]:
            message = f"left missing: its method is '', so its entry in {' and '.join(unused)} is not used"
            log_entries.append(LogEntry(name, message, concern="left missing"))
    conditions = check_applies(applies, table)
    for name, (gate, _) in conditions.items():
        if any({name, gate} <= set(members) for members in blocks.values()):
            raise InputError(f"{quoted(name)} depends on {quoted(gate)}, so they cannot share a block. Split it.")
    gates = {name: (condition.gate,) for name, condition in conditions.items()}
    sequence = make_sequence(visit_sequence, blocks, counts, inputs, gates)
    modelled = {name for name in incomplete if methods[name] and name not in inputs}
    busy = {block for block in sequence if block not in formulas and not modelled.isdisjoint(blocks[block])}
    chained = {
        name
        for block in busy
        for name in modelled.intersection(blocks[block])
        if (one := methods[name]) and not one.joint
    }
    return Model(
        blocks=blocks,
        methods=methods,
        predictors=make_predictors(predictor_matrix, table, blocks, busy, chained, inputs, left_alone, log_entries),
        formulas=formulas,
        visit_sequence=sequence,
        post=check_post(post, table),
        bounds=check_bounds(bounds, table),
        by=dict.fromkeys(blocks, check_by(by, table)),
        applies=conditions,
        left_alone=left_alone,
    )
