"""Write a table for colleagues. No text in it becomes a spreadsheet's formula, or a missing value."""

import datetime as dt
import io
import math
from collections.abc import Collection
from contextlib import closing, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from ctimpute.errors import InputError, import_extra, listing
from ctimpute.files.paths import replacing, writable_file
from ctimpute.files.tables.cells import FORMULA
from ctimpute.files.tables.missing import MISSING
from ctimpute.files.tables.times import spelt_time

_ENDINGS = (".csv", ".tsv", ".xlsx", ".parquet")
_SHEET = (1_048_575, 16_384, 32_767)  # rows, columns, characters in a cell
_LONGEST_NUMBER = 10**15  # a sheet keeps 15 digits
_FIRST_DAY = dt.date(1900, 3, 1)  # programs disagree on a sheet's dates before it
_QUOTED = "\uffff"  # around a text that is to be quoted; Unicode keeps this code out of all text


def table_file(path: Any, first_columns: Collection[str] | None = None) -> Path:
    """A path that `write_table` can write, so that this is known before any work.

    An earlier table there must begin with one of the `first_columns`, if they are given.
    """
    path = writable_file(path)
    if (ending := path.suffix.lower()) not in _ENDINGS:
        raise InputError(f"Cannot write {path.name}. Give it one of the endings {listing(_ENDINGS)}.")
    if module := {".xlsx": "openpyxl", ".parquet": "pyarrow"}.get(ending):
        import_extra(module, "files")
    if first_columns and path.exists() and path.stat().st_size and _first_column(path) not in (None, *first_columns):
        raise InputError(f"{path} holds data that are no earlier output. Give another name, or delete it first.")
    return path


def write_table(frame: pd.DataFrame, path: Any) -> None:
    """Write the columns, and not the index, in the format of the path's ending."""
    path = table_file(path)
    with replacing(path) as file:
        if (ending := path.suffix.lower()) == ".parquet":
            frame.rename(columns=str).to_parquet(file, index=False)
        elif ending == ".xlsx":
            file.write(_workbook(frame))
        else:
            file.write(_text(frame, "," if ending == ".csv" else "\t"))


def _first_column(path: Path) -> Any:
    """None if the file has no rows, and "" if it is nothing that `write_table` wrote."""
    with suppress(Exception):  # each library has its own errors for a broken file
        if path.suffix.lower() == ".parquet":
            return import_extra("pyarrow.parquet", "files").read_schema(path).names[0]
        if path.suffix.lower() == ".xlsx":
            with closing(import_extra("openpyxl", "files").load_workbook(path, read_only=True)) as book:
                return (book.worksheets[0]["A1"].value or "") if len(book.sheetnames) == 1 else ""
        with path.open(encoding="utf-8-sig") as file:
            header = file.readline()
            return header.replace("\t", ",").partition(",")[0] if file.read(1) else None
    return ""


def _text(frame: pd.DataFrame, sep: str) -> bytes:
    spelt = {
        name: one.astype(object).map(_text_cell, na_action="ignore") if one.dtype.kind in "OUm" else one
        for name, one in frame.items()
    }
    safe = pd.DataFrame(spelt).rename(columns=_text_cell)
    text = safe.to_csv(index=False, sep=sep, na_rep="NA", lineterminator="\r\n")
    if _QUOTED in text:
        for mark in MISSING:
            text = text.replace(_QUOTED + mark + _QUOTED, f'"{mark}"')
    # Excel needs the mark to see UTF-8, and R takes it for part of a name, so plain ASCII gets none.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _text_cell(value: Any) -> Any:
    if isinstance(value, dt.timedelta):
        return spelt_time(value)
    if not isinstance(value, str):
        return value
    if value and value in MISSING:
        return _QUOTED + value + _QUOTED
    return f"'{value}" if FORMULA.match(value) else value


def _workbook(frame: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(frame) > _SHEET[0] or frame.shape[1] > _SHEET[1]:
        raise InputError(f"A sheet holds {_SHEET[0]:,} rows and {_SHEET[1]:,} columns, which is too few. Write .csv.")
    rows = [list(frame.columns), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
    texts = (one for row in rows for one in row if isinstance(one, str))
    if any(len(text) > _SHEET[2] or ILLEGAL_CHARACTERS_RE.search(text) for text in texts):
        raise InputError("A cell has text that a sheet cannot hold: control characters, or over 32,767. Write .csv.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if _fits_a_sheet(value):
            return value
        text = WriteOnlyCell(sheet, spelt_time(value) if isinstance(value, dt.timedelta) else str(value))
        text.data_type = "s"
        if text.value in MISSING:
            text.quotePrefix = True
        return text

    try:
        for row in rows:
            sheet.append(list(map(cell, row)))
        book.save(content := io.BytesIO())
    except BaseException:
        # openpyxl writes to a temporary file. Left open, it fails again when it is collected, with a traceback.
        for stream in (sheet._rows, sheet._writer):  # noqa: SLF001 (it has no public way to close them)
            with suppress(Exception):
                stream.close()
        raise
    return content.getvalue()


def _fits_a_sheet(value: Any) -> bool:
    """Whether a sheet holds the value as it is. The rest are written as text."""
    if isinstance(value, float | Decimal):
        return math.isfinite(value)
    if isinstance(value, int):
        return abs(value) < _LONGEST_NUMBER
    if isinstance(value, dt.timedelta):
        return value >= dt.timedelta(0)
    if isinstance(value, dt.date):
        return getattr(value, "tzinfo", None) is None and value.toordinal() >= _FIRST_DAY.toordinal()
    return value is None
