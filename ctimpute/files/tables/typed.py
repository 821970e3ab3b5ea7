"""Files whose columns have types: Parquet, SAS, SPSS, Stata and R."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import data_frame
from ctimpute.errors import InputError, import_extra, listing, quoted
from ctimpute.files.paths import existing_file
from ctimpute.files.tables.cells import Distinct
from ctimpute.files.tables.options import Options, require_size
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
        formats = import_extra("pyreadstat", "files").read_sas7bcat(str(existing_file(options.catalog)))[1].value_labels
        labels = {name: formats[own] for name, own in about.variable_to_label.items() if own in formats}
    ordered = {name for name, measure in (about.variable_measure or {}).items() if measure == "ordinal"}
    for name in frame.columns[frame.dtypes == "object"]:  # Stata's whole numbers with holes
        if pd.api.types.infer_dtype(frame[name]) in ("integer", "mixed-integer-float"):
            frame[name] = frame[name].astype(float)
    return _whole(_tidied(frame, options, labels, ordered))


def read_r(path: Path, options: Options) -> pd.DataFrame:
    frames, labels = r_frames(path)
    frame = frames[chosen(options.sheet, list(frames), "data frame")]
    return _tidied(frame, options, labels.get(id(frame), {}))


def r_frames(path: Path) -> tuple[dict[str, pd.DataFrame], dict[int, dict[str, Any]]]:
    """The data frames of an R file by name, and by each frame's id the value labels that haven gave its columns."""
    import rdata

    labels: dict[int, dict[str, Any]] = {}

    def data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
        plain = {str(name): one[0] if isinstance(one, tuple) else one for name, one in columns.items()}
        frame = pd.DataFrame({name: _r_column(one) for name, one in plain.items()})
        rows = np.asarray(attributes.get("row.names", ()))
        if rows.dtype.kind in "UO" and not all(map(str.isdigit, rows)):
            frame.index = rows.tolist()
        labels[id(frame)] = {str(name): one[1] for name, one in columns.items() if isinstance(one, tuple)}
        return frame

    def times(seconds: Any, zone: str | None) -> Any:
        values: np.ndarray = np.ma.filled(np.ma.asarray(seconds, dtype=float), np.nan)
        spans = np.where(np.isfinite(values), np.round(values * 1e6), np.nan)
        return pd.DatetimeIndex(spans.astype("datetime64[us]"), tz="UTC").tz_convert(zone).array

    def labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
        codes = attributes.get("labels")
        return values, {} if codes is None else dict(
            zip(codes.values.tolist(), codes[codes.dims[0]].values.tolist(), strict=True)
        )

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": data_frame,
        "haven_labelled": labelled,
        "Date": lambda days, _: times(np.ma.asarray(days, dtype=float) * 86400, None),
        "POSIXct": lambda seconds, attributes: times(seconds, str(attributes.get("tzone", [""])[0]) or "UTC"),
    }
    with warnings.catch_warnings(), np.errstate(invalid="ignore"):
        # rdata remarks on text with no declared encoding, and on the tibble classes that it reads as frames.
        warnings.simplefilter("ignore", UserWarning)
        read = rdata.read_rds if path.suffix.lower() == ".rds" else rdata.read_rda
        found = read(path, constructor_dict=classes)
    found = found if isinstance(found, Mapping) else {path.stem: found}
    return {str(name): one for name, one in found.items() if isinstance(one, pd.DataFrame)}, labels


def _r_column(values: Any) -> Any:
    """R's integers become floats where they have holes, so that a method may impute a fraction, as in R."""
    if not isinstance(values, np.ndarray):
        return values
    missing, data = np.ma.getmaskarray(values), np.ma.getdata(values)
    if data.dtype.kind == "b":
        return pd.arrays.BooleanArray(data, missing) if missing.any() else data
    if data.dtype.kind == "i" and not missing.any():
        return data.astype(np.int64)
    if data.dtype.kind in "if":
        return np.where(missing | np.isnan(data), np.nan, data)
    return pd.Series([np.nan if one is None else str(one) for one in data])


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
        if options.labels and name in labels:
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
            f"If those mean missing, give na={{{name}: {used[:3]}}}. To keep all codes, give labels=False."
        )
    if len({labels[code] for code in used}) < len(used):
        raise InputError(f"Column {name} has one label for several values. To keep the codes, give labels=False.")
    levels = dict.fromkeys(
        labels[code] for code in sorted(code for code in labels if isinstance(code, str) == isinstance(used[0], str))
    )
    return values.map(labels).astype(pd.CategoricalDtype(list(levels), ordered))


def _whole(frame: pd.DataFrame) -> pd.DataFrame:
    """SAS and SPSS have no integers. A complete column of whole numbers becomes one, as it does from text."""
    floats = frame.select_dtypes(float).items()
    return frame.astype({name: "int64" for name, one in floats if ((one % 1 == 0) & (one.abs() < 2**53)).all()})
