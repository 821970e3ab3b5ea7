"""Files whose columns have types: Parquet, SAS, SPSS, Stata and R."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ctimpute.errors import InputError, import_extra, quoted
from ctimpute.files.paths import existing_file
from ctimpute.files.tables.codes import EXACT
from ctimpute.files.tables.cut_off import require_whole_stata, require_whole_transport
from ctimpute.files.tables.declared import Declared, as_declared
from ctimpute.files.tables.options import Options, require_size
from ctimpute.files.tables.r_files import r_frames
from ctimpute.files.tables.sheets import chosen

READSTAT = {".xpt": "xport", ".sas7bdat": "sas7bdat", ".sav": "sav", ".zsav": "sav", ".por": "por", ".dta": "dta"}
_PROGRAMS = {"xport": "SAS", "sas7bdat": "SAS", "sav": "SPSS", "por": "SPSS", "dta": "Stata"}


def read_parquet(path: Path, options: Options) -> pd.DataFrame:
    parquet = import_extra("pyarrow.parquet", "files")
    about = parquet.read_metadata(path)
    require_size(columns=about.num_columns, cells=about.num_columns * about.num_rows)
    frame = pd.read_parquet(path)
    # Whole numbers with holes come as floats, in which long ones run together.
    whole = {field.name for field in parquet.read_schema(path) if str(field.type) in ("int64", "uint64")}
    if long := [name for name, one in frame.select_dtypes(float).items() if name in whole and one.abs().max() >= EXACT]:
        for name, exact in pd.read_parquet(path, columns=long, dtype_backend="numpy_nullable").items():
            frame[name] = exact.array
    return as_declared(frame, options, {})


def read_labelled(path: Path, options: Options) -> pd.DataFrame:
    """SAS, SPSS or Stata. Values that the file declares missing are missing."""
    kind = READSTAT[path.suffix.lower()]
    read = getattr(import_extra("pyreadstat", "files"), f"read_{kind}")
    given = {"encoding": options.encoding} if options.encoding and kind != "por" else {}
    try:
        head = read(str(path), metadataonly=True, **given, **({"user_missing": True} if kind == "sav" else {}))[1]
        require_size(columns=head.number_columns, cells=head.number_columns * (head.number_rows or 0))
        if kind == "xport":
            require_whole_transport(path, sum(head.variable_storage_width.values()))
        elif kind == "dta":
            require_whole_stata(path)
        frame, about = read(str(path), disable_datetime_conversion=True, **given)
    except Exception as error:
        if isinstance(error, UnicodeError) or "invalid byte sequence" in str(error):
            raise InputError("Its text is in another encoding. Name that, such as encoding='cp1252'.") from None
        raise
    labels = about.variable_value_labels
    if options.catalog is not None:
        labels = _catalog_labels(existing_file(options.catalog), about.variable_to_label)
    declared = {}
    for name, values in frame.items():
        if values.dtype == object and pd.api.types.infer_dtype(values) != "string":  # numbers with holes
            frame[name] = values.astype(float)
        absent = [(one["lo"], one["hi"]) for one in head.missing_ranges.get(name, ())]
        own = {code: label for code, label in labels.get(name, {}).items() if not _within(code, absent)}
        if kind == "por":  # its missing codes are not reported, so no level can be kept that does not occur
            own = {code: label for code, label in own.items() if (values == code).any()}
        ordered = (about.variable_measure or {}).get(name) == "ordinal"
        declared[name] = Declared(own, ordered, about.original_variable_types.get(name), _PROGRAMS[kind])
    return with_integers(as_declared(frame, options, declared))


def read_r(path: Path, options: Options) -> pd.DataFrame:
    frames = r_frames(path, options.encoding)
    frame, labels = frames[chosen(options.sheet, list(frames), "data frame")]
    return as_declared(frame, options, {name: Declared(own) for name, own in labels.items()})


def with_integers(frame: pd.DataFrame) -> pd.DataFrame:
    """SAS and SPSS have no integers. A complete column of whole numbers becomes one, as it does from text."""
    floats = frame.select_dtypes(float).items()
    return frame.astype({name: "int64" for name, one in floats if ((one % 1 == 0) & (one.abs() < EXACT)).all()})


def _within(code: Any, ranges: list[tuple[Any, Any]]) -> bool:
    return any(isinstance(code, str) == isinstance(low, str) and low <= code <= high for low, high in ranges)


def _catalog_labels(catalog: Path, formats: Mapping[str, str]) -> dict[str, Any]:
    def bare(spelling: str) -> str:  # DOSE8. is the format DOSE at a width of 8: no format's name ends in a digit.
        return spelling.upper().rstrip("0123456789.")

    stored = import_extra("pyreadstat", "files").read_sas7bcat(str(catalog))[1].value_labels
    known = {bare(name): labels for name, labels in stored.items()}
    found = {name: known[bare(own)] for name, own in formats.items() if bare(own) in known}
    if not found:
        raise InputError(f"No column has a format of the catalog {quoted(catalog.name)}. Leave out catalog=.")
    return found
