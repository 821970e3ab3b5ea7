"""Split a step into steps on fewer rows, each of which gets a model of its own.

Three things split it: `by`, a column that opens another (`applies`), and predictors that some rows lack.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ctimpute.columns.coding import Categories, distinct
from ctimpute.columns.table import Table
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.formula.terms import unseen_levels
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Bools
from ctimpute.methods.contract import Method
from ctimpute.methods.simple import Sample, Shares
from ctimpute.methods.step import Step, Target
from ctimpute.sampler.cells import Cells

_FEWEST_IN_A_GROUP = 5  # the donors that pmm chooses among


def split(
    whole: Step,
    by: Sequence[Hashable],
    table: Table,
    cells: Cells,
    optional: frozenset[Hashable],
    log_entries: list[LogEntry],
) -> Iterator[Step]:
    """`optional` are the predictors whose gaps need not be logged."""
    names, method = [target.name for target in whole.targets], whole.method
    dependents = [name for name, (gate, _) in cells.gates.items() if gate in names]
    if all(name in cells.gates for name in names):  # a gate with one open value is constant where they apply
        whole = whole.without([cells.gates[name][0] for name in names if len(cells.gates[name][1]) == 1])
    for group in _by_groups(whole, table, by):
        for part in _by_answers(group, table, dependents):
            for step in _around_gaps(part, _gaps(part, table, cells), optional, log_entries):
                for target in step.targets:
                    _require_observed(target, step)
                    if step.place and not dependents and not method.users_code and not table.is_constant(target.name):
                        _require_enough(target, step, whole)
                if method.needs_variation and not method.joint and np.ptp(step.target.observed) == 0:
                    # For a gate, the rows' other answers may imply its value, so a constant is no surprise.
                    simple = Sample() if dependents else _without_variation(step, whole, log_entries)
                    step = replace(step, method=simple, terms=(), term_roles=())
                yield step


def _by_groups(step: Step, table: Table, by: Sequence[Hashable]) -> Iterator[Step]:
    """One step for each combination of the `by` columns that has rows to fill."""
    if not by:
        yield step
        return
    name, codes = by[0], table.codes[by[0]]
    for code in np.unique(codes[step.rows]):
        value = table.data[name].iloc[int((codes == code).argmax())]
        place = f"{step.place} {'and' if step.place else 'where'} {quoted(name)} is {quoted(value)}"
        group = step.within(fill=codes == code, fit=codes == code).without([name])
        yield from _by_groups(replace(group, place=place), table, by[1:])


def _by_answers(step: Step, table: Table, dependents: Sequence[Hashable]) -> Iterator[Step]:
    """Impute a gate apart in the rows that have a value which depends on it, and in those that have none.

    Having a value for cigarettes a day says that one smokes, and having none is evidence that one does not.
    An imputed value says nothing, because it exists only where the gate was drawn open.
    """
    if not dependents:
        yield step
        return
    answered = np.any([~table.missing[name] for name in dependents], axis=0)
    for rows in (answered, ~answered):
        if rows[step.rows].any():
            part = step.within(fill=rows, fit=rows if (step.fit & rows).any() else step.fit)
            used = np.append(part.rows, np.flatnonzero(part.fit))
            yield part.without([name for name in dependents if table.missing[name][used].any()])


def _gaps(step: Step, table: Table, cells: Cells) -> dict[Hashable, Bools]:
    """For each predictor, the rows in which it is of no use: it has no value, or a level whose effect is unknown.

    A regression would give such a level the effect of whichever level it dropped, which may be in another arm.
    """
    gaps, method = dict(cells.absent), step.method
    if method.needs_variation and not method.joint and not method.clustered:
        for name in {name for term in step.terms for name in term.inputs if table.levels_seen.get(name, 0) > 2}:
            if (unseen := unseen_levels(table.codes[name], step.fit))[step.rows].any():
                gaps[name] = gaps.get(name, False) | unseen
    return {name: gaps[name] for name in table.columns if name in gaps} if gaps else gaps


def _around_gaps(
    step: Step, absent: Mapping[Hashable, Bools], optional: frozenset[Hashable], log_entries: list[LogEntry]
) -> Iterator[Step]:
    """Use a predictor that stays incomplete where it has a value, and do without it elsewhere."""

    def log(predictors: Sequence[Hashable], message: str) -> None:
        if not optional.issuperset(predictors):
            log_entries.append(LogEntry(step.target.name, message + step.place, step.method.name))

    names = {name for term in step.terms for name in term.inputs} if absent else set()
    gaps = {n: gap for n, gap in absent.items() if n in names and (gap[step.rows].any() or gap[step.fit].any())}
    if not gaps:
        yield step
        return
    whole = ~np.logical_or.reduce(list(gaps.values()))
    if 2 * np.count_nonzero(step.fit & whole) < np.count_nonzero(step.fit):
        worst = max(gaps, key=lambda name: np.count_nonzero(gaps[name] & step.fit))
        log([worst], f"imputed without {quoted(worst)}, which is not imputed and would cost most of the rows")
        yield from _around_gaps(step.without([worst]), absent, optional, log_entries)
        return
    if whole[step.rows].any():
        lost = [name for name, gap in gaps.items() if gap[step.fit].any()]
        rows = counted(int(np.count_nonzero(step.fit & ~whole)), "row")
        log(lost, f"fitted without {rows}, where {listing(lost)} is missing and not imputed")
        yield step.within(fill=whole, fit=whole)
    if len(rest := step.rows[~whole[step.rows]]):
        lacking = [name for name, gap in gaps.items() if gap[rest].any()]
        log(
            lacking,
            f"imputed without {listing(lacking)} in {counted(len(rest), 'row')}, where that is missing "
            "and not imputed, or has a level that the model never saw",
        )
        yield from _around_gaps(step.within(fill=~whole, fit=step.fit).without(lacking), absent, optional, log_entries)


def _require_observed(target: Target, step: Step) -> None:
    if not target.n_fit:
        raise InputError(
            f"Column {quoted(target.name)} has no observed value to learn from{step.place}. "
            "Impute it over more rows, or give it the method ''."
        )


def _require_enough(target: Target, group: Step, whole: Step) -> None:
    """Refuse a group whose few values would stand in for all the others, with too little doubt about them."""
    observed, holes = target.n_fit, len(target.rows)
    constant = np.ptp(target.observed) == 0 and not _levels(whole.targets[group.targets.index(target)])
    few, outnumbered = observed < _FEWEST_IN_A_GROUP, observed < holes
    if holes and (observed == 1 or (few and outnumbered) or (constant and (few or outnumbered))):
        alike = ", all equal," if constant and observed > 1 else ""
        raise InputError(
            f"Column {quoted(target.name)} has {counted(observed, 'observed value')}{alike}{group.place}: too "
            f"little to impute {counted(holes, 'cell')} from. Merge that group with another, or leave out by=, "
            "so that the groups share one model."
        )


def _levels(target: Target) -> tuple[float, ...]:
    """The codes to learn from, if the column is a category or a number with two values."""
    levels = tuple(distinct(target.observed).tolist())
    return levels if isinstance(target.column, Categories) or len(levels) == 2 else ()


def _without_variation(step: Step, whole: Step, log_entries: list[LogEntry]) -> Method:
    """What stands in for a method that needs two different values, in rows that show one."""
    name, method = step.target.name, step.method
    if not method.clustered and len(levels := _levels(whole.target)) > 1:
        message = f"has one observed level{step.place}, so it is drawn there without predictors"
        log_entries.append(LogEntry(name, message, method.name))
        return Shares(levels)
    message = f"has one observed value{step.place}, which fills every missing cell"
    log_entries.append(LogEntry(name, message, method.name, "changed"))
    return Sample()
