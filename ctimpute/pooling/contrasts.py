"""Read linear contrasts of a model's terms."""

import re
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ctimpute.checks import finite_number, is_number
from ctimpute.columns.coding import Column
from ctimpute.errors import InputError, counted, listing, quoted, suggestion
from ctimpute.formula.evaluate import Evaluator
from ctimpute.formula.grammar import SUBTRACTED, Call, parse, walk
from ctimpute.formula.limits import shown
from ctimpute.kernels.arrays import Floats

Weights: TypeAlias = str | Mapping[Any, float] | Sequence[float] | pd.Series | np.ndarray  # one combination of terms
Contrast: TypeAlias = Weights | Sequence[Weights] | Mapping[Any, Weights] | pd.DataFrame
_LINEAR = ("(", "+", "-", SUBTRACTED, "*", "/")
_ROUNDING = 1e-9


def contrast_weights(contrast: Any, terms: Sequence[Hashable]) -> tuple[list[Hashable], Floats]:
    """The label of each contrast, and its weights: contrasts by terms."""
    rows = _rows(contrast)
    if not rows:
        raise InputError(f"The contrast is empty. Give weights to some of {listing(terms)}.")
    weights = np.array([_weights(row, terms) for _, row in rows])
    if not weights.any(axis=1).all():
        raise InputError("A contrast has only weights of zero. Give a weight to at least one term.")
    labels = [
        _label(vector, terms) if label is None else label for (label, _), vector in zip(rows, weights, strict=True)
    ]
    if len(set(labels)) < len(labels):
        raise InputError(f"The contrasts {listing(labels)} repeat a label. Give each one once.")
    return labels, weights


def _rows(contrast: Any) -> list[tuple[Hashable, Any]]:
    if isinstance(contrast, pd.DataFrame):
        return list(contrast.iterrows())
    if isinstance(contrast, Mapping) and not any(is_number(value) for value in contrast.values()):
        return list(contrast.items())
    several = _is_sequence(contrast) and not any(is_number(value) for value in contrast)
    return [(row if isinstance(row, str) else None, row) for row in (contrast if several else [contrast])]


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _weights(row: Any, terms: Sequence[Hashable]) -> Floats:
    if isinstance(row, str):
        return _from_text(row, terms)
    if isinstance(row, Mapping | pd.Series):
        weights = np.zeros(len(terms))
        for term, weight in row.items():
            if term not in terms:
                raise InputError(f"The contrast names {quoted(term)}, which is no term. {suggestion(term, terms)}")
            weights[terms.index(term)] += finite_number(weight, f"The weight of {quoted(term)}")
        return weights
    if not _is_sequence(row) or len(row) != len(terms):
        raise InputError(
            f"A contrast is text, a dict of term to weight, or {counted(len(terms), 'weight')}: "
            f"one for each of {listing(terms)}."
        )
    return np.array([finite_number(weight, "A contrast's weight") for weight in row])


def _from_text(text: str, terms: Sequence[Hashable]) -> Floats:
    """Terms hold brackets and signs of their own, so each gives way to a plain name before parsing."""
    positions = {str(term): position for position, term in enumerate(terms)}
    longest_first = "|".join(re.escape(name) for name in sorted(positions, key=len, reverse=True))
    plain = re.sub(
        rf"(?<![\w.])({longest_first})(?![\w.\[:])|`({longest_first})`",
        lambda match: f" __{positions[match[1] or match[2]]} ",
        text,
    )
    columns: dict[Hashable, Column] = {f"__{i}": Column(f"__{i}", np.dtype(float)) for i in range(len(terms))}
    # At each unit vector a weighted sum gives one weight. At zero and at an arbitrary point it shows that it is one.
    probe = np.sqrt(np.arange(len(terms)) + np.pi)
    points = dict(zip(columns, np.column_stack([np.eye(len(terms)), 0 * probe, probe]), strict=True))
    with suppress(InputError):
        tree = parse(plain, columns)
        if all(part.function in _LINEAR for part in walk(tree) if isinstance(part, Call)):
            *weights, at_zero, at_probe = Evaluator(columns).numbers(tree, points.__getitem__).tolist()
            parts = probe * weights
            finite = np.isfinite([*parts, at_probe]).all()
            if finite and at_zero == 0 and abs(parts.sum() - at_probe) <= _ROUNDING * abs(parts).sum():
                return np.array(weights)
    raise InputError(
        f"Cannot read {shown(text)} as a weighted sum of the terms {listing(terms, 20)}. "
        "Write it like 'a - b' or '(a + b) / 2', with no constant."
    )


def _label(weights: Floats, terms: Sequence[Hashable]) -> str:
    parts = [
        ("- " if weight < 0 else "+ ") + ("" if abs(weight) == 1 else f"{abs(weight):g} * ") + str(term)
        for weight, term in zip(weights, terms, strict=True)
        if weight
    ]
    return " ".join(parts).removeprefix("+ ")
