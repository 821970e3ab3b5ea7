"""What a method is given: a step, with the current state of several chains or of one."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ctimpute.kernels import streams
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.scaling import means_and_cross
from ctimpute.methods.design_matrices import CANCELLATION, DesignMatrices
from ctimpute.methods.step import Step, Target


class Log(Protocol):
    """Writes to `logged_events`. `changed` says that the entry is about the values, and not only their model."""

    def __call__(self, chain: int, name: Hashable, message: str, *, changed: bool = False) -> None: ...


@dataclass(eq=False)
class Update:
    """A step in one sweep, for several chains. Every array and sequence has the chain as its first axis."""

    step: Step
    design: DesignMatrices
    rngs: Sequence[np.random.Generator]
    memories: Sequence[dict[str, Any]]  # kept between sweeps; replace an entry, never change it in place
    caches: Sequence[dict[str, Any]]  # costly fits by a digest of their data, kept for later runs and for new rows
    fixed_uniforms: Floats  # each stays the same for its chain's whole life, for what is drawn only once
    closing: bool  # whether this is the update after the last sweep
    log: Log
    parameters: Any = None  # what a method drew when closing, if it leaves that here for a trial's result to keep

    @cached_property
    def recipients(self) -> Floats:
        """The design at the rows to fill."""
        return self.design.matrix.take(self.step.rows, axis=1)

    def tasks(self) -> Iterator["Task"]:
        return (Task(self, chain) for chain in range(len(self.rngs)))

    def uniforms(self, *shape: int) -> Floats:
        """Standard uniforms, from each chain's own stream."""
        return streams.uniforms(self.rngs, *shape)

    def normals(self, *shape: int) -> Floats:
        """Standard normals, from each chain's own stream."""
        return streams.normals(self.rngs, *shape)

    def moments(self, target: Target, columns: Ints) -> tuple[Floats, Floats]:
        """The means and centred cross-products of design columns, over the rows that `target` learns from.

        They come from the chain's cross-products, less those of the other rows. Where that subtraction
        cancels too many digits, they come from the rows themselves.
        """
        design, n = self.design, target.n_fit
        if 2 * n < len(target.fit):
            gram = whole = _square(design.matrix.compress(target.fit, axis=1))
        else:
            whole = design.gram
            gram = whole - _square(self._unfit_training_rows(target))
        sums = gram[:, 0].take(columns, axis=1)
        means = sums / n
        cross = gram.take(columns, axis=1).take(columns, axis=2)
        cross -= sums[:, :, None] * means[:, None, :]
        floor = CANCELLATION * whole.diagonal(axis1=1, axis2=2).take(columns, axis=1)
        doubtful = cross.diagonal(axis1=1, axis2=2) <= floor
        if doubtful.any():
            for chain in np.flatnonzero(doubtful.any(axis=1)):
                _repair(design.matrix[chain], target, columns, doubtful[chain], means[chain], cross[chain])
        return means, cross

    def _unfit_training_rows(self, target: Target) -> Floats:
        layout, rows = self.design.layout, target.unfit
        if not layout.all_training:
            rows = rows[layout.training[rows]]
        return self.recipients if rows is self.step.rows else self.design.matrix.take(rows, axis=1)


def _square(rows: Floats) -> Floats:
    return rows.transpose(0, 2, 1) @ rows


def _repair(matrix: Floats, target: Target, columns: Ints, doubtful: Bools, means: Floats, cross: Floats) -> None:
    suspects = matrix[:, columns[doubtful]][target.fit]
    if (suspects == suspects[0]).all():  # the usual cause, and a cheap one: a level that these rows lack
        means[doubtful], cross[doubtful], cross[:, doubtful] = suspects[0], 0.0, 0.0
        return
    means[:], cross[:] = means_and_cross(matrix[np.ix_(target.fit, columns)])


class Task:
    """An update of one chain. Predictors are finite and standardised, and have no intercept."""

    def __init__(self, update: Update, chain: int) -> None:
        self.update, self.chain = update, chain
        self.step, self.target = update.step, update.step.target
        self.rng, self.memory, self.cache = update.rngs[chain], update.memories[chain], update.caches[chain]

    @property
    def x(self) -> Floats:
        """The predictors in every row of the data."""
        return self.update.design.matrix[self.chain].take(self.step.predictors, axis=1)

    @property
    def x_fit(self) -> Floats:
        """The predictors in the rows to learn from, which match `target.observed`."""
        rows = self.update.design.matrix[self.chain].compress(self.target.fit, axis=0)
        return rows.take(self.step.predictors, axis=1)

    @property
    def x_fill(self) -> Floats:
        """The predictors in the rows to fill."""
        return self.update.recipients[self.chain].take(self.step.predictors, axis=1)

    @property
    def raw_x(self) -> Floats:
        """The predictors in every row, in the data's own units. A missing value reads as the mean."""
        parts = [(term.raw(self.column), term.centre) for term in self.step.terms]
        filled = [np.where(np.isnan(values), centre, values) for values, centre in parts]
        return np.hstack([np.empty((len(self.target.fit), 0)), *filled])

    def column(self, name: Hashable) -> Floats:
        """The current codes of any column, in every row."""
        return self.update.design.column(name, chains=slice(self.chain, self.chain + 1))[0]

    def log(self, message: str, target: Target | None = None, *, changed: bool = False) -> None:
        """Add a log entry. Keep counts and values out of it, so that its repeats can be summed up."""
        self.update.log(self.chain, (target or self.target).name, message, changed=changed)
