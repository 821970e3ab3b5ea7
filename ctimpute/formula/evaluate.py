"""Evaluate the variables of a formula on arrays whose last axis is the rows."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ctimpute.columns.coding import Categories, Column, Kind
from ctimpute.errors import InputError, counted, suggestion
from ctimpute.formula import bases, labels
from ctimpute.formula.functions import FUNCTIONS, numeric
from ctimpute.formula.grammar import Call, Literal, Name, Node, columns_in, walk
from ctimpute.formula.labels import Categorised
from ctimpute.formula.limits import shown
from ctimpute.formula.new_rows import NewRows
from ctimpute.kernels.arrays import Floats

Value: TypeAlias = Categorised | dict[str, Floats]  # categories, or columns of numbers by the suffix of their name
Reader: TypeAlias = Callable[[Hashable], Floats]  # a column's codes, by its name
Samples: TypeAlias = Callable[[Node], Iterable[Floats]]  # a numeric variable's values to learn from, with none missing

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
_FACTORS: dict[str, Callable[..., Categorised]] = {
    "factor": labels.factor,
    "as.factor": labels.factor,
    "relevel": labels.relevel,
    "C": labels.coded,
}
_KNOWN = {*FUNCTIONS, *_BASES, *_FACTORS, "cut"}


class _Explained(InputError):
    """Names the part of the formula that is at fault, so the calls around that part need not."""


class Evaluator:
    """What a call learns from the data, it learns once, so that it means one thing in every row and imputation."""

    def __init__(self, columns: Mapping[Hashable, Column], remedy: str = "") -> None:
        """`remedy` is offered for what a formula cannot do."""
        self.columns, self.remedy = columns, remedy
        self.averaged: list[str] = []  # calls whose constants differed between the samples
        self._learned: dict[Node, Floats] = {}
        self._samples: Samples = _no_samples

    def learn(self, variables: Iterable[Node], read: Reader, samples: Samples) -> dict[Node, Value]:
        """Fix the variables' levels and constants, which are averaged over the samples, and evaluate them."""
        self._samples = samples
        values = {node: self.variable(node, read) for node in variables}
        self._samples = _no_samples
        return values

    def variable(self, node: Node, read: Reader) -> Value:
        """Something with a value for each row."""
        value = self.value(node, read)
        if not isinstance(value, dict) and not is_column(value):
            raise InputError(f"{shown(node.text)} is not a variable: it must give a value for each row.")
        if isinstance(read, NewRows) and node in read.levels:
            read.require_seen(node, value.codes, read.levels[node])
        return {"": value} if isinstance(value, np.ndarray) else value

    def numbers(self, node: Node, read: Reader) -> Floats:
        """A variable that must be one column of numbers."""
        value = self.variable(node, read)
        if labels.is_logical(value):
            return numeric(value)
        if isinstance(value, Categorised):
            raise InputError(
                f"{node.text!r} holds categories, where this model needs numbers. For an outcome with two levels "
                "use family='binomial'; for more, pass a function that fits MNLogit or OrderedModel."
            )
        if len(value) > 1:
            raise InputError(f"{node.text!r} has {len(value)} columns, where the model needs one.")
        return next(iter(value.values()))

    def require_defined(self, variables: Iterable[Node], read: Reader, first: int = 0) -> None:
        """A row must not drop out because, say, an imputed value has no logarithm. `read` starts at `first`."""
        for node in (node for node in variables if isinstance(node, Call)):
            values = np.array(arrays_of(self.variable(node, read)))
            missing = np.isnan(values)
            if not any(isinstance(part, Literal) and part.value != part.value for part in walk(node)):  # NA is meant
                missing &= np.any([np.isnan(read(name)) for name in columns_in(node)], axis=0)
            counts = (~np.isfinite(values) & ~missing).any(axis=0).sum(axis=-1)
            for i in np.flatnonzero(counts):
                where = f" of imputation {first + i + 1}" if counts.ndim else ""
                raise InputError(
                    f"{shown(node.text)} is infinite or undefined in {counted(counts.flat[i], 'row')}{where}. "
                    "Change the transformation, or keep imputed values in its range, as pmm does."
                )

    def value(self, node: Node, read: Reader) -> Any:
        """Any part of a formula, which may be a constant."""
        with np.errstate(all="ignore"):
            return self._value(node, read)

    def _value(self, node: Node, read: Reader) -> Any:
        if isinstance(node, Name):
            return _decoded(self.columns[node.column], read)
        if isinstance(node, Literal):
            return node.value
        try:
            return self._call(node, read)
        except _Explained:
            raise
        except InputError as error:
            raise _Explained(f"Cannot evaluate {shown(node.text)}. {error}") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise _Explained(
                f"Cannot evaluate {shown(node.text)}: {node.function} does not take these arguments. {self.remedy}"
            ) from error

    def _call(self, node: Call, read: Reader) -> Any:
        if node.function not in _KNOWN:
            names = sorted(name for name in _KNOWN if name[0].isalpha())
            raise InputError(
                f"A formula has no function {node.function!r}. {suggestion(node.function, names)} {self.remedy}"
            )
        values = [self._value(argument, read) for argument in node.arguments]
        options = {key.lower().replace(".", "_"): self._value(v, read) for key, v in node.keywords}
        if node.function in FUNCTIONS:
            return FUNCTIONS[node.function](*values, **options)
        x, *rest = values
        if not is_column(x) or any(map(is_column, [*rest, *options.values()])):
            hint = f" Within a row, use p{node.function}." if node.function in ("min", "max") else ""
            raise InputError(f"It takes one column, and then constants.{hint}")
        if node.function == "cut":
            return labels.cut(numeric(x), *rest, **options)
        if node.function in _FACTORS:
            x = x if isinstance(x, Categorised) else labels.from_numbers(x, self._levels(node.arguments[0]))
            return _FACTORS[node.function](x, *rest, **options)
        if node.function in _STATISTICS:
            options.pop("na_rm", None)
        basis = _BASES[node.function](*rest, **options)
        return basis.apply(numeric(x), self._constants(node, basis))

    def _levels(self, node: Node) -> Floats:
        key = Call("levels", (node,), node.text)
        if key not in self._learned:
            self._learned[key] = np.unique(np.concatenate([np.unique(row) for row in self._samples(node)]))
        return self._learned[key]

    def _constants(self, node: Call, basis: Any) -> Floats:
        if node not in self._learned:
            each = np.array([basis.learn(_several_values(row)) for row in self._samples(node.arguments[0])])
            self._learned[node] = each[0] + (each - each[0]).mean(axis=0)
            if (each != each[0]).any():
                self.averaged.append(node.text)
        return self._learned[node]


def _decoded(column: Column, read: Reader) -> Floats | Categorised:
    """What a formula sees of a column: numbers, days for dates, or categories."""
    # Numbers that are imputed as categories are still numbers in the frame.
    numbers = isinstance(column, Categories) and column.dtype.kind in "iuf" and not column.too_long
    if numbers and isinstance(read, NewRows):
        return read(column.name, as_numbers=True)
    # NumPy may round differently in another memory layout, and the layout varies with the number of chains.
    codes = np.ascontiguousarray(read(column.name))
    if not isinstance(column, Categories):
        return codes
    ordered = column.kind is Kind.ORDERED or bool(getattr(column.dtype, "ordered", False))
    value = Categorised(codes, tuple(column.levels.tolist()), ordered=ordered)
    return value.lookup(value.levels) if numbers else value


def _no_samples(node: Node) -> Iterable[Floats]:
    raise InputError(
        "It depends on the whole column, and only one row is seen at a time. Write the constants out, as in "
        "I((x - 25) / 4), and leave factor() off numbers; or transform the column after imputing."
    )


def arrays_of(value: Value) -> list[Floats]:
    """A variable's codes, or its columns of numbers."""
    return [value.codes] if isinstance(value, Categorised) else list(value.values())


def is_column(value: Any) -> bool:
    array = value.codes if isinstance(value, Categorised) else value
    return isinstance(array, np.ndarray) and array.ndim > 0


def _several_values(row: Floats) -> Floats:
    if len(row) < 2:
        raise InputError("Fewer than 2 rows have a value to learn its constants from. Leave it out.")
    return row
