"""Apply what a typed file declares about its columns, and the user's options."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from ctimpute.checks import data_frame
from ctimpute.errors import InputError, listing, quoted, warn
from ctimpute.files.tables.cells import CellColumn, cleaned
from ctimpute.files.tables.codes import EXACT
from ctimpute.files.tables.display_formats import as_displayed
from ctimpute.files.tables.measurements import holds_measurements
from ctimpute.files.tables.missing import MISSING, is_marked, spellings
from ctimpute.files.tables.options import Options, require_size


class Declared(NamedTuple):
    """A column's value labels by code, whether they are ordered, and its display format in the `program`."""

    labels: Mapping[Any, str]
    ordered: bool = False
    display: str | None = None
    program: str = ""


def as_declared(frame: pd.DataFrame, options: Options, declared: Mapping[Any, Declared]) -> pd.DataFrame:
    """These formats have a missing value of their own, so text such as NA is a value. Only a blank is not."""
    frame = data_frame(frame.iloc[: options.rows], "The table").copy()
    require_size(columns=frame.shape[1], cells=frame.size)
    options.check_columns(frame.columns)
    measured: list[Any] = []
    for name, values in frame.items():
        frame[name] = _column(values, options, declared.get(name, Declared({})), measured)
    if measured:
        warn(
            f"The file stores measurements as text in {listing(measured)}, with limits or units. A model would take "
            f"them for labels: convert them to numbers first. If they are labels, give text={measured[:8]}."
        )
    return frame


def _column(values: pd.Series, options: Options, declared: Declared, measured: list[Any]) -> pd.Series:
    """`measured` gathers the columns of text that hold measurements."""
    name: Any = values.name
    marks, content = options.missing(name), pd.api.types.infer_dtype(values)
    labels = {cleaned(code) if isinstance(code, str) else code: label for code, label in declared.labels.items()}
    marks += [code for code, label in labels.items() if marks and label in spellings(marks)]
    if content == "string":
        column = CellColumn(name, values.to_numpy(object, na_value=""), options, kept=MISSING - {""})
        if options.is_named_as_date(name):
            return column.dates().set_axis(values.index)
        if not (labels or column.as_text) and holds_measurements(column.values, column.counts):
            measured.append(name)
        exact = column.as_text and not options.fold_case
        values = (column.text() if exact else column.labels()).set_axis(values.index).rename(name)
    elif content == "time":
        values = pd.to_timedelta(values.map(str, na_action="ignore")).dt.as_unit("us")
    values = _without(values, marks)
    if options.labelled(name) and labels:
        absent = is_marked(pd.Index(list(labels)), marks)
        kept = {code: labels[code] for code, out in zip(labels, absent, strict=True) if not out and pd.notna(code)}
        values = _categories(values, kept, declared.ordered)
    if isinstance(values.dtype, pd.CategoricalDtype):
        require_size(levels=len(values.cat.categories))
    if name in options.text:
        return values.astype(object).map(_spelt, na_action="ignore")
    shown = as_displayed(values, declared.display, declared.program)
    return _without(shown, marks) if shown.dtype.kind == "M" else shown


def _without(values: pd.Series, marks: list[Any]) -> pd.Series:
    """A value that means missing is no level either."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = values.cat.categories
        return values.cat.set_categories(levels[~is_marked(levels, marks)])
    if not (marked := is_marked(values, marks)).any():
        return values
    if values.dtype.kind == "b" or (values.dtype.kind in "iu" and values[~marked].abs().ge(EXACT).any()):
        values = values.convert_dtypes()
    return values.mask(marked)


def _spelt(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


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
    codes = sorted(code for code in labels if isinstance(code, str) == isinstance(used[0], str))
    levels = dict.fromkeys(labels[code] for code in codes)
    return values.map(labels).astype(pd.CategoricalDtype(list(levels), ordered))
