"""The imputation model: the arguments of `mice` that do not depend on the rows, checked and spelt out."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from ctimpute.methods.contract import Method

CLUSTER = -2


class Condition(NamedTuple):
    """A column applies only where `gate` has one of `values`."""

    gate: Hashable
    values: tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Model:
    """Every column is in one block and has an entry in `methods`, even if it is complete: new rows may not be."""

    blocks: Mapping[Hashable, tuple[Hashable, ...]]
    methods: Mapping[Hashable, Method | None]  # by column; the columns of a joint block share one object
    predictors: pd.DataFrame  # blocks by columns
    formulas: Mapping[Hashable, str]  # by block
    visits: tuple[Hashable, ...]  # blocks, which may repeat
    post: Mapping[Hashable, Callable[[Any], Any]]
    bounds: Mapping[Hashable, tuple[float, float]]
    by: Mapping[Hashable, tuple[Hashable, ...]]  # for each block, the columns whose groups it is imputed in
    applies: Mapping[Hashable, Condition]
    optional: frozenset[Hashable] = frozenset()  # predictors that ignored rows lack by design, which is not logged
    left_alone: Mapping[Hashable, str] = field(default_factory=dict)  # never imputed despite a method, and why

    @cached_property
    def roles(self) -> dict[Hashable, dict[Hashable, int]]:
        """The entries of `predictors` that are not zero, by block and column."""
        names = self.predictors.columns.tolist()
        return {
            block: {name: role for name, role in zip(names, row, strict=True) if role}
            for block, row in zip(self.blocks, self.predictors.to_numpy().tolist(), strict=True)
        }
