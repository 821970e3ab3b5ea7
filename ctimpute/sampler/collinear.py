"""Incomplete columns that determine each other, such as a weight in kilograms and in pounds, or a total and its parts.

In a row that lacks both, each would be imputed from the other's last value. The pair would stay at its random
start, unrelated to the rest of the row, and every association with it would be weakened.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from ctimpute.columns.table import Table
from ctimpute.errors import counted, listing, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Floats, Ints

STUCK = "the chains hardly leave their random start"
_CORRELATION = 0.99  # a sweep then forgets only 2% of the start
_FEWEST_ROWS = 10
_MOST_ROWS = 5000  # plenty to see so high a correlation


def part_twins(matrix: Ints, rows: Mapping[Hashable, int], table: Table, log_entries: list[LogEntry]) -> None:
    """Break such loops in the predictor matrix, where that loses nothing. `rows` has each column's row of it."""
    position = {name: j for j, name in enumerate(table.columns)}
    counts = {name: np.count_nonzero(table.missing[name]) for name in table.columns if name in rows}
    twins = list(_twins(sorted(counts, key=counts.__getitem__), table))
    for first, second in twins:
        both = np.count_nonzero(table.missing[first] & table.missing[second])
        if not both or min(matrix[rows[first], position[second]], matrix[rows[second], position[first]]) <= 0:
            continue
        if both == counts[first] and list(rows.values()).count(rows[first]) == 1:  # a block's columns share a row
            matrix[rows[first], position[second]] = 0
            message = f"imputed without {quoted(second)}, which nearly copies it and is missing wherever it is"
        else:
            message = (
                f"nearly copies {quoted(second)}, so in the {counted(int(both), 'row')} without either "
                f"{STUCK}. Merge the two columns, or make one passive"
            )
        log_entries.append(LogEntry(first, message, concern="doubtful" if STUCK in message else "model"))
    if len(counts) > 1:
        known = {name for pair in twins for name in pair}
        _report_sums(matrix, {name: rows[name] for name in counts if name not in known}, table, log_entries)


def _report_sums(matrix: Ints, rows: Mapping[Hashable, int], table: Table, log_entries: list[LogEntry]) -> None:
    """Log the loops that run through a third column. Only the user knows which of them is the derived one."""
    position = {name: j for j, name in enumerate(table.columns)}
    names = [name for name in table.columns if name not in table.levels_seen and table.n_observed(name) >= _FEWEST_ROWS]
    reported: set[Hashable] = set()
    for name, others in _tied(names, table) if len(names) > 2 else ():
        if name in reported or name not in rows or min(matrix[rows[name], [position[o] for o in others]]) <= 0:
            continue
        partners = [other for other in others if other in rows and matrix[rows[other], position[name]] > 0]
        if any((table.missing[name] & table.missing[other]).any() for other in partners):
            reported.update(others)
            message = (
                f"follows from {listing(others)}, given the other columns, so in rows that lack it and one of "
                f"those {STUCK}. Make the derived column passive"
            )
            log_entries.append(LogEntry(name, message, concern="doubtful"))


def _tied(names: Sequence[Hashable], table: Table) -> Iterator[tuple[Hashable, list[Hashable]]]:
    """Each column with those whose partial correlation with it is almost perfect, in the complete rows."""
    x = _sample(names, table)
    x = x[:, ~np.isnan(x).any(axis=0)]
    if x.shape[1] < len(names) + _FEWEST_ROWS:
        return
    x -= x.mean(axis=1, keepdims=True)
    precision = np.linalg.inv(x @ x.T / x.shape[1] + 1e-10 * np.eye(len(names)))
    tied = precision**2 > _CORRELATION**2 * np.outer(precision.diagonal(), precision.diagonal())
    np.fill_diagonal(tied, False)
    for i in np.flatnonzero(tied.any(axis=1))[::-1].tolist():  # a total usually comes last
        yield names[i], [names[j] for j in np.flatnonzero(tied[i]).tolist()]


def _sample(names: Sequence[Hashable], table: Table) -> Floats:
    """Columns by evenly spaced training rows, each scaled to run from 0 to 1."""
    stride = 1 + np.count_nonzero(table.training) // _MOST_ROWS
    codes = np.array([table.learnt(name)[::stride] for name in names]) / 2  # so that no range overflows
    low, high = np.fmin.reduce(codes, axis=1)[:, None], np.fmax.reduce(codes, axis=1)[:, None]
    return (codes - low) / np.where(high > low, high - low, 1.0)


def _twins(names: Sequence[Hashable], table: Table) -> Iterator[tuple[Hashable, Hashable]]:
    """The pairs whose codes correlate almost perfectly in the rows that have both, in the order of `names`."""
    if len(names) < 2:
        return
    x = _sample(names, table)
    seen = 1.0 - np.isnan(x)
    x[seen == 0] = 0.0
    with np.errstate(invalid="ignore"):
        n, sums, squares = seen @ seen.T, x @ seen.T, x**2 @ seen.T
        variance = squares - sums**2 / n
        varies = variance > 1e-9 * squares
        alike = (x @ x.T - sums * sums.T / n) ** 2 > _CORRELATION**2 * variance * variance.T
    for i, j in np.argwhere(alike & varies & varies.T & (n >= _FEWEST_ROWS)).tolist():
        if i < j:
            yield names[i], names[j]
