"""The operators and functions that work row by row inside a formula.

A value is an array whose last axis is the rows, `Categorised`, a constant, or a tuple of constants.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import special

from ctimpute.checks import is_number, level_text
from ctimpute.errors import InputError
from ctimpute.formula.grammar import SUBTRACTED
from ctimpute.formula.labels import Categorised, Coding, is_logical, logical
from ctimpute.formula.limits import MOST_CONSTANTS


def numeric(value: Any) -> Any:
    """A value as numbers, with true and false as 1 and 0."""
    if is_logical(value):
        return value.lookup([float(level) for level in value.levels])
    if isinstance(value, np.ndarray | float | bool):
        return np.float64(value) if np.ndim(value) == 0 else value
    raise InputError("It needs numbers, and was given categories, text or several columns.")


def _on_numbers(function: Callable[..., Any], count: int, *values: Any) -> Any:
    if len(values) != count:  # NumPy would write its result into an extra argument
        raise TypeError
    return function(*map(numeric, values))


def _compare(function: Any, left: Any, right: Any) -> Categorised:
    if (
        isinstance(left, Categorised)
        and isinstance(right, Categorised)
        and not (is_logical(left) and is_logical(right))
    ):
        _require_order(function, left.ordered and right.ordered and left.levels == right.levels)
        left, right = left.codes, right.recoded(left.levels)
    elif isinstance(left, Categorised) and not is_logical(left):
        left, right = _level_pair(function, left, right)
    elif isinstance(right, Categorised) and not is_logical(right):
        right, left = _level_pair(function, right, left)
    left, right = numeric(left), numeric(right)
    return logical(function(left, right), left, right)


def _level_pair(function: Any, labels: Categorised, other: Any) -> tuple[Any, Any]:
    if isinstance(other, np.ndarray):
        raise InputError("It compares categories with a column of numbers.")
    _require_order(function, labels.ordered)
    return labels.codes, float(labels.position(other))


def _require_order(function: Any, ordered: bool) -> None:
    if function not in (np.equal, np.not_equal) and not ordered:
        raise InputError("The categories have no order in common. Make them an ordered categorical, or use %in%.")


def _either(decisive: float, left: Any, right: Any) -> Categorised:
    """R's three-valued logic: one decisive side settles it, even if the other is missing."""
    left, right = np.abs(np.sign(numeric(left))), np.abs(np.sign(numeric(right)))
    undecided = np.where(np.isnan(left + right), np.nan, 1 - decisive)
    return logical(np.where((left == decisive) | (right == decisive), decisive, undecided))


def _is_in(x: Any, choices: Any) -> Categorised:
    choices = choices if isinstance(choices, tuple) else (choices,)
    if isinstance(x, Categorised):
        return logical(np.isin(x.codes, [x.position(choice) for choice in choices]), x.codes)
    if not all(isinstance(choice, float | bool) for choice in choices):
        raise InputError("Numbers can be looked for only among numbers, as in x %in% c(1, 2).")
    return logical(np.isin(numeric(x), choices), x)


def _if_else(test: Any, yes: Any, no: Any) -> Any:
    test = numeric(test)
    if not any(isinstance(branch, str | Categorised) and not is_logical(branch) for branch in (yes, no)):
        return np.where(np.isnan(test), np.nan, np.where(test != 0, numeric(yes), numeric(no)))
    yes, no = _as_labels(yes), _as_labels(no)
    union = {*yes.levels, *no.levels}
    declared = (branch.levels for branch in (yes, no) if len(branch.levels) == len(union))
    levels = next(declared, tuple(sorted(union, key=level_text)))
    return Categorised(_if_else(test, yes.recoded(levels), no.recoded(levels)), levels)


def _as_labels(branch: Any) -> Categorised:
    if isinstance(branch, str):
        return Categorised(np.zeros(()), (branch,))
    if isinstance(branch, float) and np.isnan(branch):
        return Categorised(np.full((), np.nan), ())
    if not isinstance(branch, Categorised) or is_logical(branch):
        raise InputError("One result is text and the other is not. Quote both, or neither.")
    return branch


def _as_numeric(x: Any) -> Any:
    """As in R, a category becomes its position, counted from 1."""
    return x.codes + 1 if isinstance(x, Categorised) and not is_logical(x) else numeric(x)


def _log(x: Any, base: Any = None) -> Any:
    return np.log(numeric(x)) if base is None else np.log(numeric(x)) / np.log(numeric(base))


def _round(x: Any, digits: Any = 0.0) -> Any:
    if not is_number(digits) or not abs(digits) <= np.finfo(float).maxexp * np.log10(2):
        raise InputError("digits must be one small number.")
    return np.round(numeric(x), int(digits))


def _constants(*values: Any) -> tuple[Any, ...]:
    if sum(len(value) for value in values if isinstance(value, tuple)) > MOST_CONSTANTS:
        raise InputError(f"A list holds at most {MOST_CONSTANTS:,} values. Compare with < and > instead.")
    flat = tuple(item for value in values for item in (value if isinstance(value, tuple) else [value]))
    if not all(isinstance(item, float | bool | str) for item in flat):
        raise InputError("It can list only numbers or text, not columns.")
    return flat


def _sequence(first: Any, last: Any) -> tuple[float, ...]:
    if not (is_number(first) and is_number(last) and abs(last - first) < MOST_CONSTANTS):
        raise InputError("Inside a function, : makes a range such as 1:3. Multiply columns with *.")
    step = 1.0 if last >= first else -1.0
    return tuple((first + step * np.arange(int(abs(last - first)) + 1)).tolist())


_UNARY = {
    **{name: getattr(np, name) for name in ("exp", "expm1", "log2", "log10", "log1p", "sqrt", "abs", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh", "floor", "ceil", "trunc", "square")},
    **{"ceiling": np.ceil, "asin": np.arcsin, "atan": np.arctan, "asinh": np.arcsinh, "atanh": np.arctanh},
    **{"qlogis": special.logit, "plogis": special.expit, "qnorm": special.ndtri, "pnorm": special.ndtr},
}
_BINARY = {
    **{"*": np.multiply, "/": np.divide, "^": np.power, "%%": np.mod, "%/%": np.floor_divide},
    **{"power": np.power, "minimum": np.minimum, "maximum": np.maximum},
}
_COMPARISONS = {
    **{"==": np.equal, "!=": np.not_equal, "<": np.less, "<=": np.less_equal},
    **{">": np.greater, ">=": np.greater_equal},
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(_on_numbers, function, 1) for name, function in _UNARY.items()},
    **{name: partial(_on_numbers, function, 2) for name, function in _BINARY.items()},
    **{name: partial(_compare, function) for name, function in _COMPARISONS.items()},
    **dict.fromkeys(["(", "I"], lambda x: x),
    **dict.fromkeys(["ifelse", "where"], _if_else),
    **dict.fromkeys(["Treatment", "contr.treatment"], lambda reference=None: Coding(reference)),
    **dict.fromkeys(["Sum", "contr.sum"], lambda: Coding(sum_to_zero=True)),
    "+": lambda *values: reduce(np.add, map(numeric, values)),
    **dict.fromkeys(["-", SUBTRACTED], partial(_on_numbers, np.negative, 1)),
    "&": partial(_either, 0.0),
    "|": partial(_either, 1.0),
    "!": lambda x: logical(numeric(x) == 0, numeric(x)),
    "%in%": _is_in,
    ":": _sequence,
    "c": _constants,
    "log": _log,
    "round": _round,
    "pmin": lambda *values: reduce(np.minimum, map(numeric, values)),
    "pmax": lambda *values: reduce(np.maximum, map(numeric, values)),
    "is.na": lambda x: logical(np.isnan(x.codes if isinstance(x, Categorised) else numeric(x))),
    "as.numeric": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
}
