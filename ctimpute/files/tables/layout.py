"""From rows of cells to a frame: where the header is, and which rows and columns are the table."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctimpute.errors import InputError, counted, listing, warn
from ctimpute.files.tables.cells import MISSING, cleaned, typed_columns
from ctimpute.files.tables.numbers import is_number
from ctimpute.files.tables.options import Options, require_size

_SAMPLE = 60
_SUMMARY = re.compile(r"(?:grand |sub)?totals?|sum|mean|average|median|gesamt|summe|totaal", re.IGNORECASE)


class Row(NamedTuple):
    """A cell is text, or a spreadsheet's number."""

    number: int
    cells: Sequence[Any]


def table_from(rows: Iterable[Row], options: Options, *, padded: bool, either_mark: bool = False) -> pd.DataFrame:
    """If `padded`, a short row ends in empty cells. If `either_mark`, a point is not taken for the decimal mark."""
    filled = (row for row in rows if any(map(_filled, row.cells)) and row.number >= (options.header or 0))
    if not (sample := list(islice(filled, _SAMPLE))):
        raise InputError("It is empty." if not options.header else f"It has no row {options.header} for the header.")
    if options.header == 0:
        first, names = 0, [f"V{j + 1}" for j in range(max(len(row.cells) for row in sample))]
    else:
        first = 1 + (0 if options.header else _header_position(sample))
        names = [" ".join(cleaned(str(cell)).split()) for cell in sample[first - 1].cells]
    if not (sample[first:] or (sample := [*sample, *islice(filled, 1)])[first:]):
        raise InputError("It has a header, and no rows of data.")
    if not padded and _has_row_names(names, sample[first:]):
        names.insert(0, "")
    require_size(columns=len(names))
    cells = _body(islice(chain(sample[first:], filled), options.rows), names, padded, options.rows is None)
    kept = [j for j in range(cells.shape[1]) if (j < len(names) and names[j]) or any(map(_filled, cells[:, j]))]
    unnamed = [j for j in kept if j >= len(names) or not names[j]]
    labels = [f"V{j + 1}" if j in unnamed else names[j] for j in kept]
    if repeated := pd.Index(labels)[pd.Index(labels).duplicated()].tolist():
        raise InputError(f"More than one column is named {listing(repeated)}. Rename them, or give the row as header=.")
    options.check_columns(labels)
    frame = typed_columns({label: cells[:, j] for label, j in zip(labels, kept, strict=True)}, options, either_mark)
    if unnamed[:1] == kept[:1] and len(kept) > 1 and frame[labels[0]].is_unique:  # row names, from R or pandas
        frame, unnamed = frame.set_index(labels[0]).rename_axis(None), unnamed[1:]
    if unnamed:
        warn(f"Columns with no name were named {listing(f'V{j + 1}' for j in unnamed)}.")
    return frame


def _filled(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


def _header_position(sample: list[Row]) -> int:
    """Titles are narrower than the table. Of the rows that are not, the header is the first."""
    places = [{j for j, cell in enumerate(row.cells) if _filled(cell)} for row in sample]
    width = max(map(len, places))
    wide = [i for i, own in enumerate(places) if len(own) > width / 2 or (width == 2 and own == {1})]
    worded = [not any(is_number(cell) or cell.strip() in MISSING - {""} for cell in row.cells) for row in sample]
    first = wide[0]
    for i in wide[1:4]:  # a title with a separator in it, or a line such as "Exported, 1 May"
        if len(places[i]) > len(places[first]) and worded[i] and not all(worded[i + 1 :]):
            first = i
    below = [row.cells for row in sample[first + 1 :]]
    numeric = {j for j in places[first] if any(j < len(cells) and is_number(cells[j]) for cells in below)}
    cells = sample[first].cells
    if numeric and all(is_number(cells[j]) or cells[j].strip() in MISSING for j in numeric):
        raise InputError(
            f"Row {sample[first].number} looks like data, not like the columns' names. If it is the names, give "
            f"header={sample[first].number}; if there are none, header=0. If the columns are split wrongly, give sep=."
        )
    return first


def _has_row_names(names: list[str], body: list[Row]) -> bool:
    """R's write.table gives its row names no cell in the header."""
    if len(body) < 2 or not all(len(row.cells) == len(names) + 1 for row in body):
        return False
    return len({row.cells[0] for row in body}) == len(body) and any(_filled(row.cells[-1]) for row in body)


def _body(rows: Iterable[Row], names: list[str], padded: bool, to_the_end: bool) -> np.ndarray:
    named = max(j for j, name in enumerate(names) if name) + 1
    body: list[Sequence[Any]] = []
    note, previous, width = None, 0, len(names)
    for number, cells in rows:
        if not padded and (len(cells) < named or any(map(_filled, cells[len(names) :]))):
            raise InputError(
                f"Line {number} has {counted(len(cells), 'cell')}, and the header {named}. Correct it, or check sep= "
                f"and header=. If it starts the notes below the table, give rows={len(body)}."
            )
        if not body or not _is_note(cells, named, apart=bool(note) or number > previous + 1):
            note = None
        elif note is None:
            note = number, len(body)
        body.append(cells)
        previous, width = number, max(width, len(cells)) if padded else width
        if len(body) % 1000 == 1:
            require_size(columns=width, cells=len(body) * width)
    if note and to_the_end:
        raise InputError(
            f"Row {note[0]} looks like a total or a note below the table. If it is, give rows={note[1]}; "
            f"if it is a patient, rows={len(body)}."
        )
    table = np.full((len(body), width), "", dtype=object)
    for row, cells in zip(table, body, strict=True):
        row[: len(cells)] = cells[:width]
    return table


def _is_note(cells: Sequence[Any], width: int, apart: bool) -> bool:
    """Whether a row would be no patient if it ended the table: a total, or a sentence alone in its row."""
    first = cells[0].strip() if isinstance(cells[0], str) else ""
    if _SUMMARY.fullmatch(first.rstrip(":")):
        return True
    return width > 2 and (apart or " " in first) and not any(map(_filled, cells[1:])) and not is_number(cells[0])
