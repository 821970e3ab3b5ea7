"""Other libraries' data frames, as pandas frames that hold the same values."""

from typing import Any

import pandas as pd

from ctimpute.errors import import_extra


def as_pandas(data: Any) -> Any:
    """A Polars or Arrow table, or anything with `to_pandas`, converted. All else comes back as it is."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    library, kind = type(data).__module__.partition(".")[0], type(data).__name__
    if library == "polars" and kind in ("DataFrame", "LazyFrame"):
        return _from_polars(data.lazy().collect())
    if library == "pyarrow" and kind in ("Table", "RecordBatch"):
        return _from_arrow(data)
    convert = getattr(data, "to_pandas", None)
    if not callable(convert) or isinstance(data, type):
        return data
    converted = convert()
    # A Polars or Arrow column has no labels, and the index that pandas gives it must not be taken for some.
    return converted if isinstance(converted, pd.DataFrame) or library not in ("polars", "pyarrow") else data


def labelled_square(matrix: Any) -> Any:
    """A square frame whose rows have no labels, as in Polars, with those of its columns. All else stays as it is."""
    matrix = as_pandas(matrix)
    if not isinstance(matrix, pd.DataFrame) or not matrix.index.equals(pd.RangeIndex(matrix.shape[1])):
        return matrix
    return matrix if set(matrix.columns) == set(matrix.index) else matrix.set_axis(matrix.columns)


def _from_polars(data: Any) -> pd.DataFrame:
    import_extra("pyarrow", "files")
    frame = _from_arrow(data.to_arrow())
    for name, values in frame.items():
        # Only an Enum declares its levels. A Categorical lists them as it met them, perhaps in other frames.
        if type(data.schema[name]).__name__ == "Enum":
            frame[name] = values.cat.as_ordered()  # older versions of Polars do not tell Arrow
        elif isinstance(values.dtype, pd.CategoricalDtype):
            used = values.cat.remove_unused_categories()
            frame[name] = used.cat.reorder_categories(used.cat.categories.sort_values())
    return frame


def _from_arrow(table: Any) -> pd.DataFrame:
    """By itself, `to_pandas` makes floats of integers with nulls, and objects of dates and of such booleans."""
    arrow = import_extra("pyarrow", "files")
    types, schema = arrow.types, table.schema
    for position, field in enumerate(schema):  # Polars' levels have unsigned codes, which older pyarrows refuse
        if types.is_dictionary(field.type) and types.is_unsigned_integer(field.type.index_type):
            signed = arrow.dictionary(arrow.int64(), field.type.value_type, field.type.ordered)
            schema = schema.set(position, field.with_type(signed))
    frame: pd.DataFrame = (table if schema == table.schema else table.cast(schema)).to_pandas(date_as_object=False)
    if not frame.columns.is_unique:
        return frame
    for field, column in zip(table.schema, table.columns, strict=True):
        if not column.null_count or field.name not in frame.columns:
            continue
        if types.is_integer(field.type):
            dtype = f"{'UInt' if types.is_unsigned_integer(field.type) else 'Int'}{field.type.bit_width}"
            frame[field.name] = pd.array(column.to_pylist(), dtype=dtype)
        elif types.is_boolean(field.type):
            frame[field.name] = pd.array(column.to_pylist(), dtype="boolean")
    return frame
