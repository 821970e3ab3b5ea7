"""Write a table for colleagues. No text in it becomes a spreadsheet's formula."""

from pathlib import Path
from typing import IO, Any

import pandas as pd

from ctimpute.errors import InputError, import_extra, listing
from ctimpute.files.paths import replacing, writable_file
from ctimpute.files.tables.cells import FORMULA

_ENDINGS = (".csv", ".tsv", ".xlsx", ".parquet")
_SHEET = (1_048_575, 16_384, 32_767)  # rows, columns, characters in a cell


def table_file(path: Any) -> Path:
    """A path that `write_table` can write, so that this is known before any work."""
    path = writable_file(path)
    if (ending := path.suffix.lower()) not in _ENDINGS:
        raise InputError(f"Cannot write {path.name}. Give it one of the endings {listing(_ENDINGS)}.")
    if module := {".xlsx": "openpyxl", ".parquet": "pyarrow"}.get(ending):
        import_extra(module, "files")
    return path


def write_table(frame: pd.DataFrame, path: Any) -> None:
    """Write the columns, and not the index, in the format of the path's ending."""
    path = table_file(path)
    with replacing(path) as file:
        if (ending := path.suffix.lower()) == ".parquet":
            frame.rename(columns=str).to_parquet(file, index=False)
        elif ending == ".xlsx":
            _write_workbook(frame, file)
        else:
            texts = {name: one.astype(object).map(_inert) for name, one in frame.items() if one.dtype.kind in "OU"}
            safe = pd.DataFrame({name: texts.get(name, one) for name, one in frame.items()}).rename(columns=_inert)
            # Excel needs the mark to see UTF-8, and R takes it for part of a name, so plain ASCII gets none.
            text = safe.to_csv(index=False, sep="," if ending == ".csv" else "\t", na_rep="NA", lineterminator="\r\n")
            file.write(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and FORMULA.match(value) else value


def _write_workbook(frame: pd.DataFrame, file: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(frame) > _SHEET[0] or frame.shape[1] > _SHEET[1]:
        raise InputError(f"A sheet holds {_SHEET[0]:,} rows and {_SHEET[1]:,} columns, which is too few. Write .csv.")
    rows = [list(frame.columns), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
    if any(
        isinstance(one, str) and (len(one) > _SHEET[2] or ILLEGAL_CHARACTERS_RE.search(one))
        for row in rows
        for one in row
    ):
        raise InputError("A cell has text that a sheet cannot hold: control characters, or over 32,767. Write .csv.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if not isinstance(value, str) and getattr(value, "tzinfo", None) is None:
            return value
        text = WriteOnlyCell(sheet, str(value))
        text.data_type = "s"
        return text

    for row in rows:
        sheet.append(list(map(cell, row)))
    book.save(file)
