"""Evaluate the variables of a formula on arrays whose last axis is the rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, TypeAlias

import numpy as np

from ctimpute.columns.coding import Categories, Column, Kind
from ctimpute.errors import InputError, suggestion
from ctimpute.formula import bases, labels
from ctimpute.formula.functions import FUNCTIONS, numeric
from ctimpute.formula.grammar import Call, Literal, Name, Node
from ctimpute.formula.labels import Labels
from ctimpute.formula.limits import shown
from ctimpute.kernels.arrays import Floats

Value: TypeAlias = Labels | dict[str, Floats]  # categories, or columns of numbers by the suffix of their name
Source: TypeAlias = Callable[[Hashable], Floats | Labels]  # a column's values, by its name

_STATISTICS: dict[str, Any] = {"mean": np.mean, "median": np.median, "min": np.min, "max": np.max}
_STATISTICS["sd"] = partial(np.std, ddof=1)
_BASES: dict[str, Callable[..., Any]] = {
    **{name: partial(bases.Statistic, function) for name, function in _STATISTICS.items()},
    "scale": bases.Scale,
    "center": lambda: bases.Scale(scale=False),
    "poly": bases.Polynomial,
    "bs": bases.BSpline,
    "ns": bases.NaturalSpline,
}
_FACTORS: dict[str, Callable[..., Labels]] = {
    "factor": labels.factor,
    "as.factor": labels.factor,
    "relevel": labels.relevel,
    "C": labels.coded,
}
_KNOWN = {*FUNCTIONS, *_BASES, *_FACTORS, "cut"}


class _Explained(InputError):
    """Names the part of the formula that is at fault, so the calls around that part need not."""


class Evaluator(ABC):
    """What a call learns from the data, it learns once, so that it means one thing in every row and imputation."""

    remedy: ClassVar[str]  # for what a formula cannot do

    def __init__(self) -> None:
        self.learned: dict[Node, Floats] = {}
        self.averaged: list[str] = []  # calls whose constants differed between the samples

    @abstractmethod
    def samples(self, node: Node) -> Iterable[Floats]:
        """The values of a numeric variable to learn from, with none missing. Constants are averaged over them."""

    def evaluate(self, node: Node, source: Source) -> Value:
        """A variable: something with a value for each row."""
        value = self.value(node, source)
        if not isinstance(value, dict) and not is_column(value):
            raise InputError(f"{shown(node.text)} is not a variable: it must give a value for each row.")
        return {"": value} if isinstance(value, np.ndarray) else value

    def value(self, node: Node, source: Source) -> Any:
        """Any part of a formula, which may be a constant."""
        with np.errstate(all="ignore"):
            return self._value(node, source)

    def _value(self, node: Node, source: Source) -> Any:
        if isinstance(node, Name):
            return source(node.column)
        if isinstance(node, Literal):
            return node.value
        try:
            return self._call(node, source)
        except _Explained:
            raise
        except InputError as error:
            raise _Explained(f"Cannot evaluate {shown(node.text)}. {error}") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise _Explained(
                f"Cannot evaluate {shown(node.text)}: {node.function} does not take these arguments. {self.remedy}"
            ) from error

    def _call(self, node: Call, source: Source) -> Any:
        if node.function not in _KNOWN:
            names = sorted(name for name in _KNOWN if name[0].isalpha())
            raise InputError(
                f"A formula has no function {node.function!r}. {suggestion(node.function, names)} {self.remedy}"
            )
        values = [self._value(argument, source) for argument in node.arguments]
        options = {key.lower().replace(".", "_"): self._value(v, source) for key, v in node.keywords}
        if node.function in FUNCTIONS:
            return FUNCTIONS[node.function](*values, **options)
        x, *rest = values
        if not is_column(x) or any(map(is_column, [*rest, *options.values()])):
            hint = f" Within a row, use p{node.function}." if node.function in ("min", "max") else ""
            raise InputError(f"It takes one column, and then constants.{hint}")
        if node.function == "cut":
            return labels.cut(numeric(x), *rest, **options)
        if node.function in _FACTORS:
            x = x if isinstance(x, Labels) else labels.from_numbers(x, self._levels(node.arguments[0]))
            return _FACTORS[node.function](x, *rest, **options)
        if node.function in _STATISTICS:
            options.pop("na_rm", None)
        basis = _BASES[node.function](*rest, **options)
        return basis.apply(numeric(x), self._constants(node, basis))

    def _levels(self, node: Node) -> Floats:
        key = Call("levels", (node,), node.text)
        if key not in self.learned:
            self.learned[key] = np.unique(np.concatenate([np.unique(row) for row in self.samples(node)]))
        return self.learned[key]

    def _constants(self, node: Call, basis: Any) -> Floats:
        if node not in self.learned:
            each = np.array([basis.learn(_several_values(row)) for row in self.samples(node.arguments[0])])
            self.learned[node] = each[0] + (each - each[0]).mean(axis=0)
            if (each != each[0]).any():
                self.averaged.append(node.text)
        return self.learned[node]


def decoder(column: Column) -> Callable[[Floats], Floats | Labels]:
    """From a column's codes to what a formula sees: numbers, days for dates, or categories."""
    if not isinstance(column, Categories):
        # NumPy may round differently in another memory layout, and the layout varies with the number of chains.
        return np.ascontiguousarray
    ordered = column.kind is Kind.ORDERED or bool(getattr(column.dtype, "ordered", False))
    blank = Labels(np.empty(0), tuple(column.levels.tolist()), ordered=ordered)
    return partial(_decoded, blank, column.dtype.kind in "iuf" and not column.too_long)


def _decoded(blank: Labels, numbers: bool, codes: Floats) -> Floats | Labels:
    """Numbers that are imputed as categories are still numbers in the frame."""
    value = replace(blank, codes=np.ascontiguousarray(codes))
    return value.lookup(value.levels) if numbers else value


def is_column(value: Any) -> bool:
    array = value.codes if isinstance(value, Labels) else value
    return isinstance(array, np.ndarray) and array.ndim > 0


def _several_values(row: Floats) -> Floats:
    if len(row) < 2:
        raise InputError("Fewer than 2 rows have a value to learn its constants from. Leave it out.")
    return row
