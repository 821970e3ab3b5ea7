"""Excel workbooks as rows of cells."""

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from ctimpute.errors import InputError, import_extra, listing, quoted, suggestion
from ctimpute.files.tables.header import Row
from ctimpute.files.tables.layout import table_from
from ctimpute.files.tables.options import Options, require_size

_ZEROS = re.compile("00+")  # a format that shows 7 as 007


def read_xlsx(path: Path, options: Options) -> pd.DataFrame:
    openpyxl = import_extra("openpyxl", "files")
    with zipfile.ZipFile(path) as archive:
        require_size(size=sum(member.file_size for member in archive.infolist()))
    with (
        warnings.catch_warnings(),
        closing(_open(openpyxl, path, True)) as book,
        closing(_open(openpyxl, path, False)) as formulas,
    ):
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that hold no data
        filled = [one.title for one in book.worksheets if any(any(row) for row in one.iter_rows(values_only=True))]
        name = chosen(options.sheet, filled, "sheet")
        return table_from(_xlsx_rows(book[name], formulas[name]), options)


def read_xls(path: Path, options: Options) -> pd.DataFrame:
    xlrd = import_extra("xlrd", "files")
    with xlrd.open_workbook(path) as book:
        sheet = book.sheet_by_name(chosen(options.sheet, [one.name for one in book.sheets() if one.nrows], "sheet"))
        special = {
            xlrd.XL_CELL_DATE: lambda value: xlrd.xldate_as_datetime(value, book.datemode),
            xlrd.XL_CELL_BOOLEAN: bool,
            xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
        }
        rows = [[special[one.ctype](one.value) if one.ctype in special else one.value for one in row] for row in sheet]
    return table_from((Row(i + 1, list(map(_cell, row))) for i, row in enumerate(rows)), options)


def chosen(given: Any, names: Sequence[str], noun: str) -> str:
    """The one table of a file that may hold several."""
    if not names:
        raise InputError(f"It has no {noun} with data.")
    if given is None and len(names) > 1:
        raise InputError(f"It has several {noun}s with data: {listing(names)}. Choose one, as in sheet={names[0]!r}.")
    if given is not None and given not in names:
        raise InputError(f"It has no {noun} {quoted(given)} with data. {suggestion(given, names)}")
    return names[0] if given is None else given


def _open(openpyxl: Any, path: Path, values: bool) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(path, read_only=True, data_only=values)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs write them wrongly
    return book


def _xlsx_rows(values: Any, formulas: Any) -> Iterator[Row]:
    for number, (row, sources) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        for cell, source in zip(row, sources, strict=True):
            if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"Cell {source.coordinate} has a formula with no stored value. Open the file in Excel, and save it."
                )
        yield Row(number, [_cell(cell.value, cell.number_format if type(cell.value) is int else "") for cell in row])


def _cell(value: Any, format: str = "") -> Any:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    if isinstance(value, dt.timedelta | dt.time | dt.date | bool):
        return str(value)
    if _ZEROS.fullmatch(format):
        return str(value).zfill(len(format))
    return "" if value is None else value
