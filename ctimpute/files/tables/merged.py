"""A sheet's merged cells. The file keeps their value in the first cell only, but it is meant for them all."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ctimpute.files.tables.header import Row, filled
from ctimpute.files.tables.options import require_size


class Merge(NamedTuple):
    """Rows by their numbers, and columns by their positions from 0."""

    rows: range
    columns: range


def filled_down(rows: Iterable[Row], merges: Iterable[Merge]) -> Iterator[Row]:
    """Repeat each merged value in its rows. Only a row of data fills its columns too: see `filled_across`."""
    starting = defaultdict(list)
    for merge in merges:
        starting[merge.rows.start].append(merge)
    current: dict[int, tuple[Merge, Any]] = {}
    for row in rows:
        current = {j: one for j, one in current.items() if row.number in one[0].rows}
        continued = frozenset(current)
        for merge in starting.pop(row.number, ()):
            if (j := merge.columns.start) < len(row.cells) and filled(row.cells[j]):
                require_size(columns=merge.columns.stop)
                current[j] = merge, row.cells[j]
        if not current or not any(map(filled, row.cells)):  # a row with nothing of its own is no patient
            yield row
            continue
        cells = [*row.cells, *[""] * (max(merge.columns.stop for merge, _ in current.values()) - len(row.cells))]
        for j, (_, value) in current.items():
            cells[j] = value
        spans = tuple(merge.columns for merge, _ in current.values() if len(merge.columns) > 1)
        yield Row(row.number, cells, spans, continued)


def filled_across(row: Row, named: set[int]) -> list[Any]:
    """A row of data, with each merged value in all its columns that have a name."""
    cells = list(row.cells)
    for span in row.spans:
        for j in named.intersection(span):
            cells[j] = cells[span.start]
    return cells


def with_one_header(sample: list[Row], given: bool) -> list[Row]:
    """Join the tiers of a header, so that "Week 4" merged over "SBP" and "DBP" gives "Week 4 SBP" and "Week 4 DBP"."""
    first = 0 if given else next((i for i, row in enumerate(sample) if len(row.places) > 1), 0)
    header, rest = sample[first], sample[first + 1 :]
    while len(rest) > 1 and _is_tier(header, rest[0]):
        header, rest = _joined(header, rest[0]), rest[1:]
    return [*sample[:first], header, *rest]


def _is_tier(upper: Row, lower: Row) -> bool:
    if lower.continued:
        return True
    covered = {j for span in upper.spans for j in span}
    parted = any(len(lower.places.intersection(span)) > 1 for span in upper.spans)
    beside = upper.places - covered
    return parted and not beside & lower.places and (lower.worded or bool(beside))


def _joined(upper: Row, lower: Row) -> Row:
    tops = dict(enumerate(upper.cells))
    tops |= {j: upper.cells[span.start] for span in upper.spans for j in lower.places.intersection(span)}
    below = {j: cell for j, cell in enumerate(lower.cells) if j not in lower.continued}
    width = max(len(upper.cells), len(lower.cells))
    return Row(lower.number, [f"{tops.get(j, '')} {below.get(j, '')}".strip() for j in range(width)], lower.spans)
