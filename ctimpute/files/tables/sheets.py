"""Excel workbooks as rows of cells."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import pandas as pd

from ctimpute.errors import InputError, import_extra, listing, quoted, suggestion
from ctimpute.files.tables.cells import AS_TEXT, Dialect
from ctimpute.files.tables.codes import EXACT
from ctimpute.files.tables.header import Row
from ctimpute.files.tables.layout import table_from
from ctimpute.files.tables.merged import Merge, filled_down
from ctimpute.files.tables.missing import MISSING
from ctimpute.files.tables.options import Options, require_size
from ctimpute.files.tables.times import spelt_time

_ZEROS = re.compile("00+")  # a format that shows 7 as 007
_ELAPSED = re.compile(r"\[(?:h+|m+|s+)\]", re.IGNORECASE)  # a format of durations, such as [h]:mm
_MERGE = re.compile(rb"<(?:\w+:)?mergeCell\s[^<>]*?ref=[\"']([A-Z]+[0-9]+:[A-Z]+[0-9]+)")
_CHUNK = 1 << 20  # bytes of XML searched at once


def read_xlsx(path: Path, options: Options) -> pd.DataFrame:
    openpyxl = import_extra("openpyxl", "files")
    with zipfile.ZipFile(path) as archive:
        require_size(size=sum(member.file_size for member in archive.infolist()))
    with warnings.catch_warnings(), ExitStack() as opened:
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that hold no data
        book, formulas = (opened.enter_context(closing(_open(openpyxl, path, values))) for values in (True, False))
        filled = [one.title for one in book.worksheets if any(any(row) for row in one.iter_rows(values_only=True))]
        name = chosen(options.sheet, filled, "sheet")
        rows = filled_down(_xlsx_rows(book[name], formulas[name]), _xlsx_merges(book[name]))
        return table_from(rows, options, Dialect())


def read_xls(path: Path, options: Options) -> pd.DataFrame:
    xlrd = import_extra("xlrd", "files")
    # xlrd reads merged cells only with the formats, and would print its remarks.
    with xlrd.open_workbook(path, io.StringIO(), formatting_info=True, encoding_override=options.encoding) as book:
        filled = [one.name for one in book.sheets() if any(cell.value != "" for row in one for cell in row)]
        sheet = book.sheet_by_name(chosen(options.sheet, filled, "sheet"))
        rows = [Row(i + 1, [_xls_cell(xlrd, book, cell) for cell in row]) for i, row in enumerate(sheet)]
        merges = [Merge(range(top + 1, end + 1), range(left, right)) for top, end, left, right in sheet.merged_cells]
    return table_from(filled_down(rows, merges), options, Dialect())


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
        yield Row(number, list(map(_xlsx_cell, row)))


def _xlsx_cell(cell: Any) -> Any:
    if isinstance(cell.value, str) and cell.value in MISSING and cell.style_array.quotePrefix:  # typed as 'NA
        return AS_TEXT + cell.value if cell.value else ""
    return _cell(cell.value, cell.number_format if type(cell.value) is int else "")


def _xlsx_merges(sheet: Any) -> Iterator[Merge]:
    """openpyxl gives them only when it holds the whole workbook in memory, so the sheet's XML is searched."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # noqa: SLF001 (openpyxl has no public way to a sheet's XML)
        rest = b""
        while chunk := source.read(_CHUNK):
            tags, end, rest = (rest[-_CHUNK:] + chunk).rpartition(b">")
            for cells in _MERGE.findall(tags + end):
                left, top, right, bottom = range_boundaries(cells.decode())
                yield Merge(range(top, bottom + 1), range(left - 1, right))


def _xls_cell(xlrd: Any, book: Any, cell: Any) -> Any:
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return _cell(bool(cell.value))
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return _cell(xlrd.error_text_from_code.get(cell.value))
    if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return cell.value
    format = getattr(book.format_map.get(book.xf_list[cell.xf_index].format_key), "format_str", None) or ""
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return _cell(cell.value, format)
    if cell.value < 1 or _ELAPSED.search(format):
        return _cell(dt.timedelta(milliseconds=round(cell.value * 86_400_000)))
    return _cell(xlrd.xldate_as_datetime(cell.value, book.datemode))


def _cell(value: Any, format: str = "") -> Any:
    if isinstance(value, float) and value.is_integer() and abs(value) < EXACT:
        value = int(value)
    if isinstance(value, dt.timedelta):
        return spelt_time(value)
    if isinstance(value, dt.time | dt.date | bool):
        return str(value)
    if isinstance(value, int) and (_ZEROS.fullmatch(format) or abs(value) >= EXACT):
        return str(value).zfill(len(format) if _ZEROS.fullmatch(format) else 0)
    return "" if value is None else value
