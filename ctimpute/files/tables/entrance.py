"""`read`: choose a file's reader."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ctimpute.errors import InputError
from ctimpute.files.paths import existing_file
from ctimpute.files.tables import sheets, text, typed
from ctimpute.files.tables.options import Options, require_size

_READERS: dict[str, Callable[[Path, Options], pd.DataFrame]] = {
    **dict.fromkeys((".xlsx", ".xlsm"), sheets.read_xlsx),
    ".xls": sheets.read_xls,
    **dict.fromkeys((".parquet", ".pq"), typed.read_parquet),
    **dict.fromkeys(typed.READSTAT, typed.read_labelled),
    **dict.fromkeys((".rds", ".rda", ".rdata"), typed.read_r),
}


def read(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    header: int | None = None,
    rows: int | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | Mapping[str, str] | None = None,
    na: Sequence[Any] | Mapping[str, Sequence[Any]] = (),
    text: Sequence[str] = (),
    fold_case: bool | None = None,
    labels: bool | Mapping[str, bool] = True,
    catalog: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Read a table: CSV or other text, Excel, Parquet, SAS, SPSS, Stata or R.

    Where the file is ambiguous, the error names the column and the option that settles it. Formats other than text
    and R need the extra `files`.

    Args:
        path: Its ending tells the format. Any ending that is not known is read as text.
        sheet: The sheet of a workbook, or the data frame in an `.rda` file, if there are several.
        header: The number of the row with the columns' names, from 1, or 0 if there is none.
        rows: The number of rows of data, if notes follow them.
        sep, encoding, decimal: A text file's separator and encoding, and its decimal mark, "." or ",".
        dayfirst: Whether 01/02/2024 is in February.
        date_format: A format such as "%d/%m/%y", for all dates or in a dict by column.
        na: More values that mean missing, for all columns or in a dict by column.
        text: Columns to keep as text.
        fold_case: Whether labels that differ only in case are one. They take the commonest spelling.
        labels: Whether value labels become categories, for all columns or in a dict. If False, the codes are kept.
        catalog: The `.sas7bcat` file with the value labels of a `.sas7bdat` file.
    """
    source = existing_file(path)
    options = Options(
        sheet, header, rows, sep, encoding, decimal, dayfirst, date_format, na, text, fold_case, labels, catalog
    )
    try:
        require_size(size=source.stat().st_size)
        return _reader(source)(source, options)
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None
    except (ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each library has its own errors for a broken file
        raise InputError(
            f"{source.name} is damaged, or is not the kind of file that its ending says ({error}). Export it again."
        ) from error


def _reader(source: Path) -> Callable[[Path, Options], pd.DataFrame]:
    return _READERS.get(source.suffix.lower(), text.read_text)
