"""Read an imputation model's formula, such as `bmi ~ age * sex + poly(chl, 2)`, into terms."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ctimpute.columns.coding import Categories, Column, distinct
from ctimpute.errors import InputError
from ctimpute.formula.evaluate import Evaluator, Reader, Value
from ctimpute.formula.expansion import read_formula, sides
from ctimpute.formula.expression import evaluator_while_imputing
from ctimpute.formula.functions import numeric
from ctimpute.formula.grammar import Call, Name, Node, columns_in, walk
from ctimpute.formula.labels import Categorised, Levels
from ctimpute.formula.limits import MOST_TERM_COLUMNS
from ctimpute.formula.model_matrix import formula_terms
from ctimpute.formula.terms import Computed, Factor, Number, Term, main_effect
from ctimpute.kernels.arrays import Floats


def responses(source: object, columns: Mapping[Hashable, Column]) -> tuple[Hashable, ...]:
    """The columns on the left of the `~`."""
    left, _ = sides(source, columns)
    if not left:
        return ()
    if not all(isinstance(part, Name) or (isinstance(part, Call) and part.function == "+") for part in walk(left)):
        raise InputError(
            f"The left side of {source!r} must be column names joined by +. "
            "To impute on another scale, add the transformed column to the data."
        )
    return tuple(columns_in(left))


def predictor_terms(
    source: str, columns: Mapping[Hashable, Column], read: Reader, everything: Sequence[Hashable]
) -> list[Term]:
    """The terms on the right of the `~`. `read` gives the training rows, and `.` stands for `everything`."""
    formula = read_formula(source, columns, everything)
    if not formula.intercept:
        raise InputError(f"{source!r} removes the intercept, which an imputation model always has. Keep it.")
    if formula.offsets:
        raise InputError(f"{source!r} has an offset, which an imputation model cannot have. Make it a term.")
    evaluator = evaluator_while_imputing(formula.variables, columns)
    values = evaluator.learn(formula.variables, read, partial(_observed, evaluator, read))
    levels = {node: _levels(value) for node, value in values.items() if isinstance(value, Categorised)}
    terms = formula_terms(formula, values, levels, partial(_factor, evaluator, read), widest_term=MOST_TERM_COLUMNS)
    return [Term(factors) for factors in terms]


def _observed(evaluator: Evaluator, read: Reader, node: Node) -> Iterator[Floats]:
    observed = ~np.isnan([read(name) for name in columns_in(node)]).any(axis=0)
    values = numeric(evaluator.value(node, read))[observed]
    if not np.isfinite(values).all():
        raise InputError(f"{node.text!r} is not finite in some observed rows. Use another transformation.")
    yield values


def _levels(value: Categorised) -> Levels:
    """The levels that are observed; or all, if that leaves nothing to compare, since imputed rows may have others."""
    seen = {i: value.levels[i] for i in distinct(value.codes).astype(int).tolist()}
    return seen if len(seen) > 1 else dict(enumerate(value.levels))


def _factor(evaluator: Evaluator, read: Reader, node: Node, value: Value, levels: Levels, reduced: bool) -> Factor:
    """A bare column is coded as it is without a formula, so that blocks share it."""
    first, *others = (evaluator.columns[name] for name in columns_in(node))
    if isinstance(value, dict):
        return Number(node.column) if isinstance(node, Name) else Computed(evaluator, node, dict.fromkeys(value))
    if isinstance(node, Name):
        return main_effect(first, read(node.column), reduced=reduced).factors[0]
    if len(levels) < 2:
        raise InputError(f"{node.text!r} has fewer than 2 levels in the observed rows. Leave it out of the formula.")
    factor = Computed.coded(evaluator, node, value, levels, reduced)
    if isinstance(first, Categories) and not others:  # the sampler sees to a column's own levels
        return factor
    known = np.isin(np.arange(len(value.levels)), list(levels))  # any other must not pass for the reference
    return replace(factor, coding={suffix: np.where(known, at, np.nan) for suffix, at in factor.coding.items()})
