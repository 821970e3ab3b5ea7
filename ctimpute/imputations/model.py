"""The imputation model: the arguments of `mice` that do not depend on the rows, checked and spelt out."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from ctimpute.kernels.arrays import Floats

if TYPE_CHECKING:  # the record only holds the methods, and never calls one
    from ctimpute.methods.contract import Method

CLUSTER = -2  # in the predictor matrix, as in mice


class Condition(NamedTuple):
    """A column applies only where `gate` has one of `values`."""

    gate: Hashable
    values: tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Model:
    """Every column is in one block and has an entry in `methods`, even if it is complete: new rows may not be."""

    blocks: Mapping[Hashable, tuple[Hashable, ...]] = field(default_factory=dict)
    methods: Mapping[Hashable, "Method | None"] = field(default_factory=dict)  # by column; a joint block shares one
    predictors: pd.DataFrame = field(default_factory=pd.DataFrame)  # blocks by columns
    formulas: Mapping[Hashable, str] = field(default_factory=dict)  # by block
    visit_sequence: tuple[Hashable, ...] = ()  # blocks, which may repeat
    post: Mapping[Hashable, Callable[[Any], Any]] = field(default_factory=dict)
    bounds: Mapping[Hashable, tuple[float, float]] = field(default_factory=dict)
    by: Mapping[Hashable, tuple[Hashable, ...]] = field(default_factory=dict)  # by block: its grouping columns
    applies: Mapping[Hashable, Condition] = field(default_factory=dict)
    optional: frozenset[Hashable] = frozenset()  # predictors that ignored rows lack by design, which is not logged
    left_alone: Mapping[Hashable, str] = field(default_factory=dict)  # never imputed despite a method, and why
    splines: Mapping[Hashable, Mapping[Hashable, Floats]] = field(default_factory=dict)  # knots, by block and predictor

    @cached_property
    def roles(self) -> dict[Hashable, dict[Hashable, int]]:
        """The entries of `predictors` that are not zero, by block and column."""
        names = self.predictors.columns.tolist()
        return {
            block: {name: role for name, role in zip(names, row, strict=True) if role}
            for block, row in zip(self.blocks, self.predictors.to_numpy().tolist(), strict=True)
        }
