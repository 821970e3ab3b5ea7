"""Files whose columns have types: Parquet, SAS, SPSS, Stata and R."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ctimpute.checks import data_frame
from ctimpute.errors import InputError, import_extra, listing, quoted
from ctimpute.files.paths import existing_file
from ctimpute.files.tables.cells import Distinct
from ctimpute.files.tables.options import Options, require_size
from ctimpute.files.tables.r_files import r_frames
from ctimpute.files.tables.sheets import chosen

READSTAT = {".xpt": "xport", ".sas7bdat": "sas7bdat", ".sav": "sav", ".zsav": "sav", ".por": "por", ".dta": "dta"}


def read_parquet(path: Path, options: Options) -> pd.DataFrame:
    about = import_extra("pyarrow.parquet", "files").read_metadata(path)
    require_size(columns=about.num_columns, cells=about.num_columns * about.num_rows)
    return _tidied(pd.read_parquet(path), options, {})


def read_labelled(path: Path, options: Options) -> pd.DataFrame:
    """Values that the file declares missing are missing."""
    read = getattr(import_extra("pyreadstat", "files"), f"read_{READSTAT[path.suffix.lower()]}")
    given = {"encoding": options.encoding} if options.encoding else {}
    about = read(str(path), metadataonly=True, **given)[1]
    require_size(columns=about.number_columns, cells=about.number_columns * (about.number_rows or 0))
    frame, about = read(str(path), dates_as_pandas_datetime=True, **given)
    labels = about.variable_value_labels
    if options.catalog is not None:
        labels = _catalog_labels(existing_file(options.catalog), about.variable_to_label)
    ordered = {name for name, measure in (about.variable_measure or {}).items() if measure == "ordinal"}
    for name in frame.columns[frame.dtypes == "object"]:  # Stata's whole numbers with holes
        if pd.api.types.infer_dtype(frame[name]) in ("integer", "mixed-integer-float"):
            frame[name] = frame[name].astype(float)
    return with_integers(_tidied(frame, options, labels, ordered))


def read_r(path: Path, options: Options) -> pd.DataFrame:
    frames = r_frames(path)
    frame, labels = frames[chosen(options.sheet, list(frames), "data frame")]
    return _tidied(frame, options, labels)


def _catalog_labels(catalog: Path, formats: Mapping[str, str]) -> dict[str, Any]:
    def bare(spelling: str) -> str:  # DOSE8. is the format DOSE at a width of 8: no format's name ends in a digit.
        return spelling.upper().rstrip("0123456789.")

    stored = import_extra("pyreadstat", "files").read_sas7bcat(str(catalog))[1].value_labels
    known = {bare(name): labels for name, labels in stored.items()}
    found = {name: known[bare(own)] for name, own in formats.items() if bare(own) in known}
    if not found:
        raise InputError(f"No column has a format of the catalog {quoted(catalog.name)}. Leave out catalog=.")
    return found


def _tidied(
    frame: pd.DataFrame, options: Options, labels: Mapping[str, Any], ordered: frozenset[str] | set[str] = frozenset()
) -> pd.DataFrame:
    frame = data_frame(frame.iloc[: options.rows], "The table").copy()
    require_size(columns=frame.shape[1], cells=frame.size)
    options.check_columns(frame.columns)
    for name, values in frame.items():
        marks = options.missing(name)
        if pd.api.types.infer_dtype(values) == "string":
            values = Distinct(name, values.to_numpy(object, na_value=""), options).labels().set_axis(frame.index)
        elif marks:
            numbers = pd.to_numeric(pd.Series(marks), errors="coerce").dropna().tolist()
            values = values.mask(values.isin([*marks, *numbers]))
        if options.labelled(name) and name in labels:
            values = _categories(values, labels[name], name in ordered)
        if isinstance(values.dtype, pd.CategoricalDtype):
            require_size(levels=len(values.cat.categories))
        if name in options.text:
            values = values.astype(object).map(lambda one: str(one).removesuffix(".0"), na_action="ignore")
        frame[name] = values
    return frame


def _categories(values: pd.Series, labels: Mapping[Any, str], ordered: bool) -> pd.Series:
    """The labels in the order of their codes. A column in which no value has one keeps its values."""
    seen, name = set(values.dropna().unique().tolist()), quoted(values.name)
    if not (used := sorted(seen & set(labels))):
        return values
    if len(used) < len(seen):
        some = listing((f"{code} = {labels[code]}" for code in used), 3)
        raise InputError(
            f"Column {name} has labels for only some values: {some}. "
            f"To keep its numbers, give labels={{{name}: False}}. If those are missing, na={{{name}: {used[:3]}}}."
        )
    if len({labels[code] for code in used}) < len(used):
        raise InputError(f"Column {name} has one label for several values. Give labels={{{name}: False}}.")
    levels = dict.fromkeys(
        labels[code] for code in sorted(code for code in labels if isinstance(code, str) == isinstance(used[0], str))
    )
    return values.map(labels).astype(pd.CategoricalDtype(list(levels), ordered))


def with_integers(frame: pd.DataFrame) -> pd.DataFrame:
    """SAS and SPSS have no integers. A complete column of whole numbers becomes one, as it does from text."""
    floats = frame.select_dtypes(float).items()
    return frame.astype({name: "int64" for name, one in floats if ((one % 1 == 0) & (one.abs() < 2**53)).all()})
