"""`read`: choose a file's reader."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ctimpute.errors import InputError
from ctimpute.files.paths import existing_file
from ctimpute.files.tables import sheets, text, typed
from ctimpute.files.tables.options import Options, require_size


class _Format(NamedTuple):
    name: str
    read: Callable[[Path, Options], pd.DataFrame]
    unused: tuple[str, ...]  # the options that it has no use for


_OF_CELLS = ("header", "sep", "decimal", "dayfirst", "date_format")
_NOT_IN_TYPED = ("sheet", "catalog", *_OF_CELLS)
_TEXT = _Format("a text file", text.read_text, ("sheet", "catalog", "labels"))
_BY_ENDINGS = {
    (".xlsx", ".xlsm"): _Format("a workbook", sheets.read_xlsx, ("catalog", "sep", "encoding", "labels")),
    (".xls",): _Format("a workbook", sheets.read_xls, ("catalog", "sep", "labels")),
    (".parquet", ".pq"): _Format("a Parquet file", typed.read_parquet, (*_NOT_IN_TYPED, "encoding", "labels")),
    (".xpt", ".sas7bdat"): _Format("a SAS file", typed.read_labelled, ("sheet", *_OF_CELLS)),
    (".sav", ".zsav"): _Format("an SPSS file", typed.read_labelled, _NOT_IN_TYPED),
    (".por",): _Format("a portable file", typed.read_labelled, (*_NOT_IN_TYPED, "encoding")),
    (".dta",): _Format("a Stata file", typed.read_labelled, _NOT_IN_TYPED),
    (".rds", ".rda", ".rdata"): _Format("an R file", typed.read_r, ("catalog", *_OF_CELLS)),
}
_FORMATS = {ending: format for endings, format in _BY_ENDINGS.items() for ending in endings}
TABLE_ENDINGS = {".csv", ".tsv", ".tab", ".sas7bcat", *_FORMATS}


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
    not_na: Sequence[str] | Mapping[str, Sequence[str]] = (),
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
        sep: A text file's separator. By default it is found from the file.
        encoding: That of its text. The default is UTF-8, UTF-16 or Windows-1252, whichever fits.
        decimal: Its decimal mark, "." or ",".
        dayfirst: Whether 01/02/2024 is in February.
        date_format: A format such as "%d/%m/%y", for all dates or in a dict by column.
        na: More values that mean missing, for all columns or in a dict by column, where None stands for all.
        not_na: Marks such as "NA" that are values, for all columns or in a dict by column.
        text: Columns to keep as text.
        fold_case: Whether labels that differ only in case are one. They take the commonest spelling.
        labels: Whether value labels become categories, for all columns or in a dict. If False, the codes are kept.
        catalog: The `.sas7bcat` file with the value labels of a `.sas7bdat` file.

    Returns:
        The table, with numbers, dates and times in their own dtypes.

    Examples:
        >>> pd.DataFrame({"sbp": [120.5, 999]}).assign(id=[1, 2]).to_csv("trial.csv", sep=";", decimal=",", index=False)
        >>> ct.read("trial.csv", na={"sbp": [999]})["sbp"].tolist()
        [120.5, nan]
    """
    source = existing_file(path)
    options = Options(
        sheet, header, rows, sep, encoding, decimal, dayfirst, date_format, na, text, fold_case, labels, catalog, not_na
    )
    format = _FORMATS.get(source.suffix.lower(), _TEXT)
    try:
        require_size(size=source.stat().st_size)
        options.check_used(format.unused, format.name)
        return format.read(source, options)
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None
    except MemoryError:
        raise InputError(f"{source.name} does not fit in memory, or is damaged. Export less of it.") from None
    except (ImportError, PermissionError, Warning):
        raise
    except Exception as error:  # each library has its own errors for a broken file
        raise InputError(
            f"{source.name} is cut off or damaged, or is not the kind of file that its ending says "
            f"({' '.join(str(error).split())[:200]}). Export it again."
        ) from error
