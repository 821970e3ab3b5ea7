"""Make a `Mids` from other imputations: `ibind`, `rbind` and `cbind`."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.columns.coding import recode
from ctimpute.columns.conform import stack_frames
from ctimpute.columns.imputed import Imputed
from ctimpute.columns.table import code_table
from ctimpute.errors import InputError, listing, warn
from ctimpute.frames import as_pandas
from ctimpute.sampler.arguments import admit, make_model
from ctimpute.sampler.chain import new_chains
from ctimpute.sampler.events import Event, planned, warn_once
from ctimpute.sampler.mids import Mids
from ctimpute.sampler.model import Model
from ctimpute.sampler.rows import merged_cells
from ctimpute.sampler.run import Run

_SHARED_SEED = (
    "was imputed with the same random numbers as another part, so pooled intervals can be far too short. "
    "Give each part its own seed, or impute groups with by="
)


def ibind(x: Mids, y: Mids) -> Mids:
    """The imputations of `x` and then those of `y`, which must be of the same cells of the same data.

    `resume` goes on with the model of `x`.
    """
    a, b = _run_of(x, "x"), _run_of(y, "y")
    first, second = a.imputed, b.imputed
    if not first.data.equals(second.data):
        raise InputError("ibind needs two imputations of the same data, but x.data and y.data differ.")
    where, other = a.where(), b.where()
    if differ := [name for name in where if not np.array_equal(where[name], other[name])]:
        raise InputError(f"x and y impute different cells of {listing(differ)}. Use the same where and methods.")
    if shared := _streams(a) & _streams(b):
        raise InputError(
            f"x and y share the random numbers of {len(shared)} imputations, so these are not independent and "
            "intervals would be too short. Impute y with another seed."
        )
    alike = _description(a.model) == _description(b.model) and np.array_equal(a.training, b.training)
    if not alike:
        warn("x and y have different imputation models. The result describes that of x, and resumes with it.")
    cells = {
        n: np.vstack([c, recode(second.cells[n], second.columns[n], first.columns[n])]) for n, c in first.cells.items()
    }
    sweeps = max(a.iteration, b.iteration)
    later = [replace(chain, number=chain.number + first.m, memory=chain.memory if alike else {}) for chain in b.chains]
    renumbered = [e._replace(imputation=e.imputation + first.m) if e.imputation else e for e in b.events]
    return Mids(
        replace(
            a,
            imputed=replace(first, cells=cells, m=first.m + second.m),
            chains=[*a.chains, *later],
            seed=None,
            iteration=sweeps,
            trace={name: np.vstack([_trace(a, name, sweeps), _trace(b, name, sweeps)]) for name in cells},
            events=list(dict.fromkeys([*a.events, *renumbered])),
        )
    )


def rbind(x: Mids, *others: Mids | pd.DataFrame) -> Mids:
    """The rows of `x`, and below them those of other imputations or of frames, whose missing cells stay missing.

    Imputation 1 goes with imputation 1, and so on. `resume` goes on with the model of `x` over all the rows.
    """
    run = _run_of(x, "x")
    others = tuple(map(as_pandas, others))
    parts, found = _partners(others, run)
    for other, lower in zip(others, parts, strict=True):
        data = stack_frames(run.imputed.data, lower.imputed.data, "the frame to add")
        training = np.concatenate([run.training, lower.training])
        table = code_table(data, training, earlier=run.imputed.columns)
        run = replace(
            run,
            imputed=merged_cells([run.imputed, lower.imputed], table),
            training=training,
            chains=[replace(chain, cells={}, memory={}) for chain in run.chains],
            seed=run.seed if isinstance(other, pd.DataFrame) else None,
            trace=run.trace if isinstance(other, pd.DataFrame) else {},
            events=list(dict.fromkeys([*run.events, *lower.events])),
            whole=run.whole if lower.whole == run.whole or not lower.imputed.cells else None,
        )
    return _bound(run, found)


def cbind(x: Mids, *others: Mids | pd.DataFrame | pd.Series) -> Mids:
    """The columns of `x`, and beside them those of other imputations, frames or Series with the same index.

    The added columns keep their own methods, if they had any, and do not predict those of `x`.
    """
    run = _run_of(x, "x")
    parts, found = _partners([_beside(run, other) for other in others], run)
    for right in parts:
        a, b = run.imputed, right.imputed
        if not a.data.index.equals(b.data.index):
            raise InputError(
                "cbind needs the same rows on both sides, but the indexes differ. Reindex the new columns."
            )
        names = {*a.columns, *run.model.blocks}
        if taken := [name for name in dict.fromkeys([*b.columns, *right.model.blocks]) if name in names]:
            raise InputError(f"Both sides have a column or block named {listing(taken)}. Rename one.")
        if not np.array_equal(run.training, right.training):
            found += [planned(name, "resumes with the ignore of x, not with its own") for name in b.cells]
        data = pd.concat([a.data, b.data], axis=1)
        sweeps = max(run.iteration, right.iteration)
        run = replace(
            run,
            imputed=Imputed(data, {**a.columns, **b.columns}, {**a.rows, **b.rows}, {**a.cells, **b.cells}, a.m),
            model=_side_by_side(run.model, right.model),
            chains=[replace(c, cells={**c.cells, **d.cells}) for c, d in zip(run.chains, right.chains, strict=True)],
            seed=None if b.cells else run.seed,
            iteration=sweeps,
            trace={name: _trace(side, name, sweeps) for side in (run, right) for name in side.trace},
            events=[*run.events, *right.events],
        )
    return _bound(run, found)


def _beside(run: Run, other: Any) -> Any:
    """A frame or a Series, with its rows in the order of the run's. A frame without an index is taken as it stands."""
    index = run.imputed.data.index
    if isinstance(other, pd.Series | pd.DataFrame):
        matched = index.is_unique and len(other) == len(index) and index.isin(other.index).all()
        return pd.DataFrame(other).reindex(index) if matched else pd.DataFrame(other)
    other = as_pandas(other.to_frame() if hasattr(other, "to_frame") else other)
    return other.set_axis(index) if isinstance(other, pd.DataFrame) and len(other) == len(index) else other


def _bound(run: Run, found: list[Event]) -> Mids:
    warn_once(found)
    return Mids(replace(run, events=list(dict.fromkeys([*run.events, *found]))))


def _run_of(value: Any, argument: str) -> Run:
    if not isinstance(value, Mids):
        raise InputError(f"{argument} must be a Mids, such as mice returns, not a {type(value).__name__}.")
    return value._run


def _partners(others: Sequence[Any], run: Run) -> tuple[list[Run], list[Event]]:
    """What is added, as runs, and the events that nobody has been warned of yet."""
    parts: list[Run] = []
    found: list[Event] = []
    for other in others:
        part = _partner(other, run)
        if not isinstance(other, Mids):
            found += part.events
        elif any(_in_step(part, earlier) for earlier in (run, *parts)):
            found += [planned(name, _SHARED_SEED, concern="doubtful") for name in part.imputed.cells]
        parts.append(part)
    return parts, found


def _in_step(a: Run, b: Run) -> bool:
    """Whether two separate runs drew the same random numbers, so that their errors cancel in a difference.

    The parts that `filter` cuts from one run share their seeds, and drew different numbers from them.
    """
    if a.whole is not None and a.whole == b.whole:
        return False
    seeds = [(one.seed, other.seed) for one, other in zip(a.chains, b.chains, strict=True)]
    repeated = any((s.entropy, s.spawn_key) == (t.entropy, t.spawn_key) for s, t in seeds)
    return repeated and bool(a.imputed.cells) and bool(b.imputed.cells)


def _partner(other: Any, run: Run) -> Run:
    """What is added, as a run with as many imputations. A frame has no imputed cells."""
    m = run.imputed.m
    if isinstance(other, Mids):
        if other.m != m:
            raise InputError(f"One side has {m} imputations and the other {other.m}. Use the same m for both.")
        return other._run
    if not isinstance(other, pd.DataFrame):
        raise InputError(
            f"Only a Mids or a DataFrame can be added (or a Series, by cbind), not a {type(other).__name__}."
        )
    table, events = admit(other)
    nothing = {name: np.zeros_like(mask) for name, mask in table.missing.items()}
    model = make_model(table, nothing, [], method={n: "" for n, mask in table.missing.items() if mask.any()})
    imputed = Imputed(table.data.copy(), table.columns, {}, {}, m)
    return Run(imputed, model, table.training, new_chains(0, m), None, 0, {}, events)


def _description(model: Model) -> str:
    """Equal for models that impute alike. Functions count by their names, as a script run twice gives two."""
    methods = [getattr(getattr(method, "function", None), "__qualname__", method) for method in model.methods.values()]
    return repr(
        (
            model.blocks,
            methods,
            model.roles,
            model.formulas,
            model.visits,
            model.bounds,
            model.by,
            model.applies,
            list(model.post),
        )
    )


def _streams(run: Run) -> set[Hashable]:
    return {(chain.seed.entropy, chain.seed.spawn_key) for chain in run.chains}


def _trace(run: Run, name: Hashable, sweeps: int) -> np.ndarray:
    """A column's trace, with NaN before it so that it ends at sweep `sweeps`."""
    trace = run.trace.get(name, np.empty((run.imputed.m, 0, 2)))
    return np.hstack([np.full((len(trace), sweeps - trace.shape[1], 2), np.nan), trace])


def _side_by_side(a: Model, b: Model) -> Model:
    predictors = pd.concat([a.predictors, b.predictors]).fillna(0).astype("int64")
    return Model(
        blocks={**a.blocks, **b.blocks},
        methods={**a.methods, **b.methods},
        predictors=predictors,
        formulas={**a.formulas, **b.formulas},
        visits=(*a.visits, *b.visits),
        post={**a.post, **b.post},
        bounds={**a.bounds, **b.bounds},
        by={**a.by, **b.by},
        applies={**a.applies, **b.applies},
        optional=a.optional | b.optional,
        left_alone={**a.left_alone, **b.left_alone},
    )
