"""What a method is asked to do: the part of a visit that is the same for every chain and sweep."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ctimpute.columns.coding import Column
from ctimpute.columns.design import Layout
from ctimpute.columns.terms import Term
from ctimpute.kernels.arrays import Bools, Floats, Ints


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

    layout: Layout
    targets: tuple[Target, ...]
    rows: Ints  # the rows in which any target is filled
    terms: tuple[Term, ...]  # the predictors
    term_roles: tuple[int, ...]  # each term's entry in the predictor matrix
    cluster: Column | None  # the column marked -2
    prepared: dict[str, Any] = field(default_factory=dict)  # what the method's `check` worked out for its visits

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
