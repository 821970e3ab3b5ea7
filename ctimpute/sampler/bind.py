"""Make a `Mids` from other imputations: `ibind`, `rbind` and `cbind`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.columns.coding import recode
from ctimpute.columns.conform import stack_frames
from ctimpute.columns.table import code_table
from ctimpute.errors import InputError, listing, warn
from ctimpute.frames import as_pandas
from ctimpute.imputations.log import LogEntry, warn_once
from ctimpute.imputations.model import Model
from ctimpute.imputations.record import Imputations
from ctimpute.sampler.arguments import checked_table, make_model
from ctimpute.sampler.mids import Mids, checked_mids

_SHARED_SEED = (
    "was imputed with the same random numbers as another part, so pooled intervals can be far too short. "
    "Give each part its own seed, or impute groups with by="
)


def ibind(x: Mids, y: Mids) -> Mids:
    """Join two sets of imputations of the same cells of the same data.

    Args:
        x: The first set. `resume` goes on with its model.
        y: The second, from another seed.

    Returns:
        The imputations of `x`, and then those of `y`.

    Examples:
        >>> data = ct.simulate.trial(40, missing=0.2, seed=1).data
        >>> ct.ibind(ct.mice(data, m=2, seed=1), ct.mice(data, m=3, seed=2)).m
        5
    """
    a, b = checked_mids(x, "x").record, checked_mids(y, "y").record
    if not a.data.equals(b.data):
        raise InputError("ibind needs two imputations of the same data, but x.data and y.data differ.")
    where, other = a.where(), b.where()
    if differ := [name for name in where if not np.array_equal(where[name], other[name])]:
        raise InputError(f"x and y impute different cells of {listing(differ)}. Use the same where and methods.")
    if shared := set(_streams(a).values()) & set(_streams(b).values()):
        raise InputError(
            f"x and y share the random numbers of {len(shared)} imputations, so these are not independent and "
            "intervals would be too short. Impute y with another seed."
        )
    alike = _description(a.model) == _description(b.model) and np.array_equal(a.training, b.training)
    if not alike:
        warn("x and y have different imputation models. The result describes that of x, and resumes with it.")
    cells = {n: np.vstack([own, recode(b.cells[n], b.columns[n], a.columns[n])]) for n, own in a.cells.items()}
    sweeps = max(a.iteration, b.iteration)
    later = {a.m + i: state if alike else replace(state, memory={}) for i, state in b.chains.items()}
    renumbered = [one._replace(imputation=one.imputation + a.m) if one.imputation else one for one in b.log]
    return Mids(
        replace(
            a,
            cells=cells,
            m=a.m + b.m,
            chains={**a.chains, **later},
            seed=None,
            iteration=sweeps,
            trace={name: np.vstack([_trace(a, name, sweeps), _trace(b, name, sweeps)]) for name in cells},
            log=list(dict.fromkeys([*a.log, *renumbered])),
        )
    )


def rbind(x: Mids, *others: Mids | pd.DataFrame) -> Mids:
    """Add rows. Imputation 1 goes with imputation 1, and so on.

    Args:
        x: The upper rows. `resume` goes on with their model, over all the rows.
        *others: Imputations with the same columns and m; or frames, whose missing cells stay missing.

    Returns:
        The imputations of all the rows.

    Examples:
        >>> data = ct.simulate.trial(40, missing=0.2, seed=1).data
        >>> ct.rbind(ct.mice(data[:20], seed=1), ct.mice(data[20:], seed=2)).data.shape
        (40, 3)
    """
    upper, others = checked_mids(x, "x").record, tuple(map(as_pandas, others))
    parts, found = _partners(others, upper)
    for other, lower in zip(others, parts, strict=True):
        training = np.concatenate([upper.training, lower.training])
        table = code_table(stack_frames(upper.data, lower.data, "the frame to add"), training, earlier=upper.columns)
        rows, cells = {}, {}
        for name, column in table.columns.items():
            if having := [(one, first) for one, first in ((upper, 0), (lower, len(upper.data))) if name in one.rows]:
                rows[name] = np.concatenate([one.rows[name] + first for one, first in having])
                cells[name] = np.hstack([recode(one.cells[name], one.columns[name], column) for one, _ in having])
        upper = replace(
            upper,
            data=table.data,
            columns=table.columns,
            rows=rows,
            cells=cells,
            ignored=~training,
            chains={i: replace(state, cells={}, memory={}) for i, state in upper.chains.items()},
            seed=upper.seed if isinstance(other, pd.DataFrame) else None,
            trace=upper.trace if isinstance(other, pd.DataFrame) else {},
            log=[*upper.log, *lower.log],
            cut_from=upper.cut_from if lower.cut_from == upper.cut_from or not lower.cells else None,
        )
    return _bound(upper, found)


def cbind(x: Mids, *others: Mids | pd.DataFrame | pd.Series) -> Mids:
    """Add columns. They keep their own methods, if they had any, and do not predict those of `x`.

    Args:
        x: The columns on the left.
        *others: Imputations, frames or Series with the same index.

    Returns:
        The imputations of all the columns.

    Examples:
        >>> imp = ct.mice(ct.simulate.trial(40, missing=0.2, seed=1).data, m=3, seed=1)
        >>> list(ct.cbind(imp, pd.Series(range(40), name="order")).complete(1))
        ['x', 'arm', 'y', 'order']
    """
    a = checked_mids(x, "x").record
    parts, found = _partners([_beside(a, other) for other in others], a)
    for b in parts:
        if not a.data.index.equals(b.data.index):
            raise InputError(
                "cbind needs the same rows on both sides, but the indexes differ. Reindex the new columns."
            )
        names = {*a.columns, *a.model.blocks}
        if taken := [name for name in dict.fromkeys([*b.columns, *b.model.blocks]) if name in names]:
            raise InputError(f"Both sides have a column or block named {listing(taken)}. Rename one.")
        if not np.array_equal(a.training, b.training):
            found += [LogEntry(name, "resumes with the ignore of x, not with its own") for name in b.cells]
        sweeps, working = max(a.iteration, b.iteration), {i: state.cells for i, state in b.chains.items()}
        a = replace(
            a,
            data=pd.concat([a.data, b.data], axis=1),
            columns={**a.columns, **b.columns},
            rows={**a.rows, **b.rows},
            cells={**a.cells, **b.cells},
            model=_side_by_side(a.model, b.model),
            chains={i: replace(state, cells={**state.cells, **working.get(i, {})}) for i, state in a.chains.items()},
            seed=None if b.cells else a.seed,
            iteration=sweeps,
            trace={name: _trace(side, name, sweeps) for side in (a, b) for name in side.trace},
            log=[*a.log, *b.log],
        )
    return _bound(a, found)


def _beside(record: Imputations, other: Any) -> Any:
    """A frame or a Series, with its rows in the order of the run's. A frame without an index is taken as it stands."""
    index = record.data.index
    if isinstance(other, pd.Series | pd.DataFrame):
        matched = index.is_unique and len(other) == len(index) and index.isin(other.index).all()
        return pd.DataFrame(other).reindex(index) if matched else pd.DataFrame(other)
    other = as_pandas(other.to_frame() if hasattr(other, "to_frame") else other)
    return other.set_axis(index) if isinstance(other, pd.DataFrame) and len(other) == len(index) else other


def _bound(record: Imputations, found: list[LogEntry]) -> Mids:
    warn_once(found)
    return Mids(replace(record, log=list(dict.fromkeys([*record.log, *found]))))


def _partners(others: Sequence[Any], record: Imputations) -> tuple[list[Imputations], list[LogEntry]]:
    """What is added, as records, and what nobody has been warned of yet."""
    parts: list[Imputations] = []
    found: list[LogEntry] = []
    for other in others:
        part = _partner(other, record)
        if not isinstance(other, Mids):
            found += part.log
        elif any(_in_step(part, earlier) for earlier in (record, *parts)):
            found += [LogEntry(name, _SHARED_SEED, concern="doubtful") for name in part.cells]
        parts.append(part)
    return parts, found


def _in_step(a: Imputations, b: Imputations) -> bool:
    """Whether two separate runs drew the same random numbers, so that their errors cancel in a difference.

    The parts that `filter` cuts from one run share their seeds, and drew different numbers from them.
    """
    if not (a.cells and b.cells) or (a.cut_from is not None and a.cut_from == b.cut_from):
        return False
    return not _streams(a).items().isdisjoint(_streams(b).items())


def _partner(other: Any, record: Imputations) -> Imputations:
    """What is added, as a record with as many imputations. A frame has no imputed cells."""
    m = record.m
    if isinstance(other, Mids):
        if other.m != m:
            raise InputError(f"One side has {m} imputations and the other {other.m}. Use the same m for both.")
        return other.record
    if not isinstance(other, pd.DataFrame):
        raise InputError(
            f"Only a Mids or a DataFrame can be added (or a Series, by cbind), not a {type(other).__name__}."
        )
    table, log_entries = checked_table(other)
    nothing = {name: np.zeros_like(mask) for name, mask in table.missing.items()}
    model = make_model(table, nothing, [], method={n: "" for n, mask in table.missing.items() if mask.any()})
    return Imputations(table.data.copy(), table.columns, {}, {}, m, None, model, log_entries)


def _description(model: Model) -> str:
    """Equal for models that impute alike. Functions count by their names, as a script run twice gives two."""
    methods = [getattr(getattr(method, "function", None), "__qualname__", method) for method in model.methods.values()]
    return repr(
        (
            model.blocks,
            methods,
            model.roles,
            model.formulas,
            model.visit_sequence,
            model.bounds,
            model.by,
            model.applies,
            list(model.post),
        )
    )


def _streams(record: Imputations) -> dict[int, Hashable]:
    """For each imputation, what its random numbers came from, as far as that is known."""
    ours: dict[int, Hashable] = {i: (one.seed.entropy, one.seed.spawn_key) for i, one in record.chains.items()}
    if not ours and record.seed is not None:  # one that was never iterated has a seed only for going on
        return {i: (record.seed, i, None if record.iteration else record.digest()) for i in range(record.m)}
    return ours


def _trace(record: Imputations, name: Hashable, sweeps: int) -> np.ndarray:
    """A column's trace, with NaN before it so that it ends at sweep `sweeps`."""
    trace = record.trace.get(name, np.empty((record.m, 0, 2)))
    return np.hstack([np.full((len(trace), sweeps - trace.shape[1], 2), np.nan), trace])


def _side_by_side(a: Model, b: Model) -> Model:
    merged = {
        field.name: {**getattr(a, field.name), **getattr(b, field.name)}
        for field in fields(Model)
        if isinstance(getattr(a, field.name), Mapping)
    }
    return replace(
        a,
        **merged,  # type: ignore[arg-type]
        predictors=pd.concat([a.predictors, b.predictors]).fillna(0).astype("int64"),
        visit_sequence=(*a.visit_sequence, *b.visit_sequence),
        optional=a.optional | b.optional,
    )
