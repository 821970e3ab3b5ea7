"""Read an imputation model's formula, such as `bmi ~ age * sex + poly(chl, 2)`, into terms."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from ctimpute.columns.coding import Categories, Column, distinct
from ctimpute.errors import InputError, quoted
from ctimpute.formula.contrasts import Contrasts, coded_columns, contrasts, reductions
from ctimpute.formula.evaluate import Value
from ctimpute.formula.expansion import expand
from ctimpute.formula.expression import Reader, RowByRow
from ctimpute.formula.grammar import Call, Name, Node, columns_in, parse, walk
from ctimpute.formula.labels import Labels
from ctimpute.formula.terms import Factor, Number, Term, indicators
from ctimpute.kernels.arrays import Floats

_MOST_TERM_COLUMNS = 1000


@dataclass(frozen=True, eq=False)
class Computed:
    """A function of columns, as a factor of a term. What is not finite counts as missing."""

    rows: RowByRow
    coding: Contrasts

    @property
    def inputs(self) -> tuple[Hashable, ...]:
        return self.rows.inputs

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.rows.node.text + suffix for suffix in self.coding)

    @property
    def key(self) -> Hashable:
        return self.rows.node, tuple(self.coding)

    def __call__(self, read: Reader) -> Floats:
        value = self.rows(read)
        values = np.stack([value] if isinstance(value, np.ndarray) else coded_columns(value, self.coding), axis=-1)
        return np.where(np.isfinite(values), values, np.nan)


def responses(source: Any, columns: Mapping[Hashable, Column]) -> tuple[Hashable, ...]:
    """The columns on the left of the `~`."""
    *left, _ = _sides(source, columns)
    if not left:
        return ()
    if not all(isinstance(part, Name) or (isinstance(part, Call) and part.function == "+") for part in walk(left[0])):
        raise InputError(
            f"The left side of {source!r} must be column names joined by +. "
            "To impute on another scale, add the transformed column to the data."
        )
    return tuple(columns_in(left[0]))


def predictor_terms(
    source: str, columns: Mapping[Hashable, Column], read: Reader, everything: Sequence[Hashable]
) -> list[Term]:
    """The terms on the right of the `~`. `read` gives the training rows, and `.` stands for `everything`."""
    terms = expand(_sides(source, columns)[-1], everything)
    if not terms.intercept:
        raise InputError(f"{source!r} removes the intercept, which an imputation model always has. Keep it.")
    if terms.offsets:
        raise InputError(f"{source!r} has an offset, which an imputation model cannot have. Make it a term.")
    variables = {node: RowByRow(node, columns) for term in terms.terms for node in term}
    values = {node: rows.learn(read) for node, rows in variables.items()}
    found = []
    for term in reductions(terms, values):
        width = prod(max(_width(values[node]) - reduced, 1) for node, reduced in term.items())
        if width > _MOST_TERM_COLUMNS:
            raise InputError(f"A term of {source!r} has {width} columns. Merge levels, or leave it out.")
        factors = (_factor(variables[node], values[node], columns, read, reduced) for node, reduced in term.items())
        found.append(Term(tuple(factors)))
    return found


def _sides(source: Any, columns: Mapping[Hashable, Column]) -> tuple[Node, ...]:
    """The left side, if there is one, and the right."""
    tree = parse(source, columns) if isinstance(source, str) else None
    if not isinstance(tree, Call) or tree.function != "~":
        raise InputError(f"A formula is text with one ~, such as 'bmi ~ age + chl', not {quoted(source)}.")
    return tree.arguments


def _width(value: Value) -> int:
    return len(_levels(value)) if isinstance(value, Labels) else len(value)


def _levels(value: Labels) -> list[int]:
    """The levels that are observed; or all, if that leaves nothing to compare, since imputed rows may have others."""
    seen = distinct(value.codes).astype(int).tolist()
    return seen if len(seen) > 1 else list(range(len(value.levels)))


def _factor(rows: RowByRow, value: Value, columns: Mapping[Hashable, Column], read: Reader, reduced: bool) -> Factor:
    node = rows.node
    if not isinstance(value, Labels):
        return Number(node.column) if isinstance(node, Name) else Computed(rows, dict.fromkeys(value))
    if isinstance(node, Name):
        plain = indicators(columns[node.column], read(node.column))
        return plain.reduced() if reduced else plain
    levels = _levels(value)
    if len(levels) < 2:
        raise InputError(f"{node.text!r} has fewer than 2 levels in the observed rows. Leave it out of the formula.")
    coding = contrasts(node, value, levels, reduced=reduced)
    if len(rows.inputs) > 1 or not isinstance(columns[rows.inputs[0]], Categories):
        # A level that was never observed must not pass for the reference. The sampler sees to a column's own levels.
        known = np.isin(np.arange(len(value.levels)), levels)
        coding = {suffix: np.where(known, at, np.nan) for suffix, at in coding.items()}
    return Computed(rows, coding)
