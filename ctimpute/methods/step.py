"""What a method is asked to do: impute these columns, on these rows, from these terms."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from ctimpute.columns.coding import Column
from ctimpute.formula.terms import Term
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.methods.design_matrices import Layout

if TYPE_CHECKING:
    from ctimpute.methods.contract import Method


@dataclass(frozen=True, eq=False)
class Target:
    """A column to impute."""

    column: Column
    codes: Floats  # every row of the data, NaN where missing
    fit: Bools  # the rows to learn from
    rows: Ints  # the rows to fill, ascending
    own: Ints  # its columns in the design: one if it is numeric, else an indicator for each later level
    bounds: tuple[float, float] | None  # the sampler clips to these, so a method may do better

    @property
    def name(self) -> Hashable:
        return self.column.name

    @cached_property
    def n_fit(self) -> int:
        return int(self.fit.sum())

    @property
    def observed(self) -> Floats:
        """The values to learn from."""
        return self.codes[self.fit]

    def within_bounds(self, values: Floats) -> Bools:
        """Which of these values may be imputed."""
        low, high = self.bounds or (-np.inf, np.inf)
        return (low <= values) & (values <= high)

    @cached_property
    def unfit(self) -> Ints:
        """The rows not to learn from. Usually they are `rows`, and then they are the same object."""
        rows = np.flatnonzero(~self.fit)
        return self.rows if np.array_equal(rows, self.rows) else rows

    @cached_property
    def classes(self) -> tuple[Floats, Ints]:
        """The distinct values to learn from, and the position among them of each of `observed`."""
        return np.unique(self.observed, return_inverse=True)


@dataclass(frozen=True, eq=False)
class Step:
    """One block, or one column of it, on one group of rows. A joint method has several targets."""

    method: "Method"
    layout: Layout
    targets: tuple[Target, ...]
    terms: tuple[Term, ...]  # the predictors
    term_roles: tuple[int, ...]  # each term's entry in the predictor matrix
    cluster: Column | None  # the column marked -2
    place: str = ""  # its group, for messages: " where 'arm' is 1"
    number: int = 0  # among the steps that impute these columns
    prepared: dict[str, Any] = field(default_factory=dict, init=False)  # what the method's `check` worked out

    def within(self, *, fill: Bools, fit: Bools) -> "Step":
        """This step, filling and learning from only those of its rows that are marked."""
        targets = (replace(one, fit=one.fit & fit, rows=one.rows[fill[one.rows]]) for one in self.targets)
        return replace(self, targets=tuple(targets))

    def without(self, names: Collection[Hashable]) -> "Step":
        """This step, without the terms that contain these columns."""
        kept = {
            term: role for term, role in zip(self.terms, self.term_roles, strict=True) if term.inputs.isdisjoint(names)
        }
        return replace(self, terms=tuple(kept), term_roles=tuple(kept.values()))

    @property
    def key(self) -> tuple[Hashable, int]:
        return self.target.name, self.number

    @cached_property
    def rows(self) -> Ints:
        """The rows in which any target is filled."""
        return reduce(np.union1d, (target.rows for target in self.targets))

    @cached_property
    def fit(self) -> Bools:
        """The rows from which any target learns."""
        return reduce(np.logical_or, (target.fit for target in self.targets))

    @cached_property
    def places(self) -> list[tuple[Ints | slice, Ints | slice]]:
        """For each target, the place of its rows among its column's cells, and among the step's rows."""

        def place(whole: Ints, part: Ints) -> Ints | slice:
            return slice(None) if len(part) == len(whole) else whole.searchsorted(part)

        cells = self.layout.rows
        return [(place(cells.get(one.name, one.rows), one.rows), place(self.rows, one.rows)) for one in self.targets]

    @property
    def target(self) -> Target:
        """The first target: the only one, unless the method is joint."""
        return self.targets[0]

    @cached_property
    def predictors(self) -> Ints:
        """The predictors' columns in the design."""
        return self.layout.positions(self.terms)

    @cached_property
    def roles(self) -> Ints:
        """The entry in the predictor matrix for each of `predictors`."""
        return np.repeat(np.array(self.term_roles, dtype=np.intp), [len(term.labels) for term in self.terms])

    @cached_property
    def recorded(self) -> Floats:
        """The standardised predictors as the data have them, with the mean where they have none."""
        columns = [term.standardised(self.layout.codes.__getitem__) for term in self.terms]
        return np.nan_to_num(np.hstack([np.empty((len(self.target.fit), 0)), *columns]))

    @property
    def labels(self) -> list[str]:
        """A name for each of `predictors`, such as `age` or `sex[male]`."""
        return [label for term in self.terms for label in term.labels]
