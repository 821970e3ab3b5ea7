"""A user's frame with its columns coded."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ctimpute.columns.coding import Categories, Column, Times, distinct, require_finite
from ctimpute.columns.kinds import describe
from ctimpute.kernels.arrays import Bools, Floats

MOST_LEVELS = 200


@dataclass(frozen=True, eq=False)
class Table:
    """`codes` may share memory with `data`. `training` marks the rows that models may learn from."""

    data: pd.DataFrame
    columns: Mapping[Hashable, Column]
    codes: Mapping[Hashable, Floats]
    training: Bools

    @cached_property
    def missing(self) -> dict[Hashable, Bools]:
        return {name: np.isnan(codes) for name, codes in self.codes.items()}

    @cached_property
    def levels_seen(self) -> dict[Hashable, int]:
        """For each categorical column, how many levels its training rows show."""
        names = (name for name, column in self.columns.items() if isinstance(column, Categories))
        return {name: len(distinct(self.learnt(name))) for name in names}

    def learnt(self, name: Hashable) -> Floats:
        """A column's codes in the training rows."""
        return self.codes[name] if self.training.all() else self.codes[name][self.training]

    def n_observed(self, name: Hashable) -> int:
        """How many training rows have a value."""
        return int(np.count_nonzero(self.training & ~self.missing[name]))

    def is_constant(self, name: Hashable) -> bool:
        """Whether the training rows show no two different values."""
        codes = self.learnt(name)
        return not np.fmin.reduce(codes) < np.fmax.reduce(codes)

    def is_identifier(self, name: Hashable) -> bool:
        """Whether a column's levels are too many to model, as those of an id or of free text are."""
        return looks_like_ids(self.levels_seen.get(name, 0), self.n_observed(name))


def looks_like_ids(levels: int, observed: int) -> bool:
    """Whether so many levels among so many values are too many to model."""
    return levels > MOST_LEVELS or levels > max(10, observed / 2)


def code_table(
    data: pd.DataFrame,
    training: Bools | None = None,
    categorical: Collection[Hashable] = (),
    earlier: Mapping[Hashable, Column] | None = None,
) -> Table:
    """Code every column. Those named in `categorical` are labels even if they hold numbers.

    The codes of an `earlier` table keep their meaning: a label that it did not have gets a later code.
    """
    columns: dict[Hashable, Column] = {}
    codes = {}
    for name, values in data.items():
        known = (earlier or {}).get(name)
        if isinstance(known, Categories):
            columns[name] = known.extended(values)
        else:
            columns[name] = _as_fine_as(known, describe(values, categorical=name in categorical))
        codes[name] = columns[name].encode(values)
        require_finite(codes[name], name)
    return Table(data, columns, codes, np.ones(len(data), dtype=bool) if training is None else training)


def _as_fine_as(known: Column | None, column: Column) -> Column:
    """Times that were imputed to the second stay so, even if the observed ones that are left are whole days."""
    if isinstance(known, Times) and isinstance(column, Times) and known.step < column.step:
        return replace(column, step=known.step, phase=column.phase % known.step)
    return column
