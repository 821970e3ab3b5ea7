"""Which of a file's first rows holds the columns' names."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from ctimpute.errors import InputError
from ctimpute.files.tables.missing import MISSING
from ctimpute.files.tables.numbers import is_number


class Row(NamedTuple):
    """A cell is text, or a spreadsheet's number.

    In a sheet, `spans` are the columns of each cell that is merged across, and `continued` the columns whose cell is
    merged with the one above.
    """

    number: int
    cells: Sequence[Any]
    spans: tuple[range, ...] = ()
    continued: frozenset[int] = frozenset()

    @property
    def places(self) -> set[int]:
        return {j for j, cell in enumerate(self.cells) if filled(cell)}

    @property
    def worded(self) -> bool:
        """Whether it could be names: it has no number, and no mark of a missing value."""
        return not any(is_number(cell) or cell.strip() in MISSING - {""} for cell in self.cells)


def filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def header_position(sample: list[Row], sep: str | None) -> int:
    """That of the first row that is no title. If a later one could be the header too, the user must say."""
    first = next((i for i in range(len(sample)) if not _is_title(sample[i:], sep)), 0)
    header, below = sample[first], sample[first + 1 :]
    numeric = [j for j in header.places if any(j < len(row.cells) and is_number(row.cells[j]) for row in below)]
    if numeric and all(is_number(header.cells[j]) or header.cells[j].strip() in MISSING for j in numeric):
        raise InputError(
            f"Row {header.number} looks like data, not like the columns' names. If it is the names, give "
            f"header={header.number}; if there are none, header=0. If the columns are split wrongly, give sep=."
        )
    rivals = [] if has_row_names(header, below, sep) else below[:3]
    for row in rivals:
        unnamed = row.places - header.places - {min(row.places)}
        if row.worded and (unnamed or (row is below[0] and len(numeric) > 1 and row.places.issuperset(numeric))):
            raise InputError(
                f"The columns' names could be in row {header.number} or in row {row.number}. Give "
                f"header={header.number} or header={row.number}, and delete any row of units."
            )
    return first


def has_row_names(header: Row, body: list[Row], sep: str | None) -> bool:
    """R's write.table gives its row names no cell in the header, and leaves no cell empty."""
    full = all(len(row.cells) == len(row.places) == len(header.cells) + 1 for row in body)
    return sep in (" ", "\t") and len(body) > 1 and full and len({row.cells[0] for row in body}) == len(body)


def _is_title(rows: list[Row], sep: str | None) -> bool:
    """Whether the first row is split unlike the table, or is narrower and either one cell or set apart."""
    row, *below = rows
    if not below or _split_unlike(row, below, sep):
        return bool(below)
    used = sorted(set().union(*(one.places for one in below)))
    if row.places.issuperset(used[1:]):  # the first column may have no name
        return False
    start = next((one for one in below if one.places.issuperset(used[1:])), row)
    return len(row.places) == 1 or (start.worded and start.number - row.number > rows.index(start))


def _split_unlike(row: Row, below: list[Row], sep: str | None) -> bool:
    """Whether a line has another number of cells than the table, which begins below it with a full row of words."""
    usual = Counter(len(one.cells) for one in below).most_common(1)[0][0]
    start = next(one for one in below if len(one.cells) == usual)
    if sep is None or usual in (len(row.cells), len(row.places)) or not start.worded:
        return False
    only_words = all(one.worded for one in below)
    return start.places.issuperset(range(1, usual)) and not (only_words and has_row_names(row, below, sep))
