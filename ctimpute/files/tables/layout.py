"""From rows of cells to a frame: where the header is, and which rows and columns are the table."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.errors import InputError, counted, listing, warn
from ctimpute.files.tables.cells import AS_TEXT, Dialect, cleaned, typed_columns
from ctimpute.files.tables.dates import date_parts
from ctimpute.files.tables.header import Row, filled, has_row_names, header_position
from ctimpute.files.tables.merged import filled_across, with_one_header
from ctimpute.files.tables.numbers import is_number
from ctimpute.files.tables.options import Options, require_size

_SAMPLE = 60  # rows among which the header is sought
_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|mean|average|median|sd|min|max|gesamt|summe|totaal)\s*(?::|\(.*\))?", re.IGNORECASE
)


def table_from(rows: Iterable[Row], options: Options, dialect: Dialect) -> pd.DataFrame:
    """A sheet's short rows end in empty cells, but a text file's are refused."""
    sep = dialect.sep
    rows = (row for row in rows if any(map(filled, row.cells)) and row.number >= (options.header or 0))
    if not (sample := list(islice(rows, _SAMPLE))):
        raise InputError("It is empty." if not options.header else f"It has no row {options.header} for the header.")
    if options.header == 0:
        _require_no_header(sample, options)
        first, names = 0, [f"V{j + 1}" for j in range(max(len(row.cells) for row in sample))]
    else:
        sample = with_one_header(sample, given=bool(options.header))
        first = 1 + (0 if options.header else header_position(sample, sep))
        names = [_name(cell, dialect) for cell in sample[first - 1].cells]
    if not (sample[first:] or (sample := [*sample, *islice(rows, 1)])[first:]):
        raise InputError("It has a header, and no rows of data.")
    if first and has_row_names(sample[first - 1], sample[first:], sep):
        names.insert(0, "")
    require_size(columns=len(names))
    cells = _body(islice(chain(sample[first:], rows), options.rows), names, sep is None, options.rows is None)
    kept = [j for j in range(cells.shape[1]) if (j < len(names) and names[j]) or any(map(filled, cells[:, j]))]
    unnamed = [j for j in kept if j >= len(names) or not names[j]]
    labels = [f"V{j + 1}" if j in unnamed else names[j] for j in kept]
    if repeated := pd.Index(labels)[pd.Index(labels).duplicated()].tolist():
        raise InputError(f"More than one column is named {listing(repeated)}. Rename them, or give the row as header=.")
    options.check_columns(labels)
    frame = typed_columns({label: cells[:, j] for label, j in zip(labels, kept, strict=True)}, options, dialect)
    if isinstance(options.date_format, str) and not any(dtype.kind == "M" for dtype in frame.dtypes):
        warn("date_format= changed nothing: no column looks like dates. Give it by column, as a dict.")
    if unnamed[:1] == kept[:1] and len(kept) > 1 and frame[labels[0]].is_unique:  # row names, from R or pandas
        frame, unnamed = frame.set_index(labels[0]).rename_axis(None), unnamed[1:]
    if unnamed:
        warn(f"Columns with no name were named {listing(f'V{j + 1}' for j in unnamed)}.")
    return frame


def _name(cell: Any, dialect: Dialect) -> str:
    return " ".join(cleaned(str(cell).replace(AS_TEXT, ""), escaped=bool(dialect.sep)).split())


def _require_no_header(sample: list[Row], options: Options) -> None:
    """In pandas, header=0 means the first row."""
    first, *below = sample
    numeric = any(all(j in row.places and is_number(row.cells[j]) for row in below) for j in first.places)
    if below and numeric and first.worded and not (options.na or options.text):
        raise InputError(
            f"header=0 says that there are no names, but row {first.number} looks like them. Rows count from 1: give "
            f"header={first.number}. If that row is data, give na= or text= for its words."
        )


def _body(rows: Iterable[Row], names: list[str], padded: bool, to_the_end: bool) -> np.ndarray:
    named = [j for j, name in enumerate(names) if name]
    body: list[Sequence[Any]] = []
    note = heading = None  # each the number of its line, and how many rows of data came before it
    previous, width = 0, len(names)
    for line in rows:
        number, cells = line.number, line.cells
        across = len(named) > 2 and any(named[0] in span and named[-1] in span for span in line.spans)
        if heading and not across:
            raise InputError(
                f"Row {heading[0]} is one cell merged across the table, like a heading. Delete it, and put what it "
                "says in a column." + (f" If the table ends there, give rows={heading[1]}." if heading[1] else "")
            )
        heading = heading or ((number, len(body)) if across else None)
        if not padded and (len(cells) <= named[-1] or any(map(filled, cells[len(names) :]))):
            notes = f" If it starts the notes below the table, give rows={len(body)}." if body else ""
            raise InputError(
                f"Line {number} has {counted(len(cells), 'cell')}, and the header {named[-1] + 1}. Correct it, or "
                f"check sep= and header=.{notes}"
            )
        if not body or not (across or _is_note(cells, named, apart=bool(note) or number > previous + 1)):
            note = None
        elif note is None:
            note = number, len(body)
        body.append(filled_across(line, set(named)) if line.spans else cells)
        previous, width = number, max(width, len(cells)) if padded else width
        if len(body) % 1000 == 1:
            require_size(columns=width, cells=len(body) * width)
    table = np.full((len(body), width), "", dtype=object)
    for row, cells in zip(table, body, strict=True):
        row[: len(cells)] = cells[:width]
    if note and to_the_end:
        j = next(j for j, cell in enumerate(table[note[1]]) if filled(cell))
        if is_number(table[note[1], j]) or table[note[1], j] not in table[: note[1], j]:  # or else it is a level
            raise InputError(
                f"Row {note[0]} looks like a total or a note below the table. If it is, give rows={note[1]}; "
                f"if it is a patient, rows={len(body)}."
            )
    return table


def _is_note(cells: Sequence[Any], named: list[int], apart: bool) -> bool:
    """Whether a row would be no patient if it ended the table: a summary, a lone sentence, or stray sums."""
    j, first = next((j, cell) for j, cell in enumerate(cells) if filled(cell))
    if apart and j > named[0]:
        return True
    if not isinstance(first, str):
        return False
    if _SUMMARY.fullmatch(first.strip()):
        return True
    alone = len(named) > 2 and (apart or " " in first.strip()) and not any(map(filled, cells[j + 1 :]))
    return alone and not is_number(first) and not date_parts(first.strip())
