"""One column of a frame as floats, and back again in its own dtype."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import Enum
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.columns.arrow import as_categorical, as_dictionary, is_arrow
from ctimpute.errors import InputError, counted, quoted, suggestion
from ctimpute.kernels.arrays import Floats

MICROSECONDS_A_DAY = 86_400_000_000
NUMBER_OBJECTS = {"floating", "integer", "mixed-integer-float", "decimal", "empty"}


class Kind(Enum):
    """What a column measures, in the order of `default_method`."""

    NUMERIC = "numeric"
    BINARY = "binary"
    NOMINAL = "nominal"
    ORDERED = "ordered"


@dataclass(frozen=True, eq=False)
class Column:
    """A numeric column, and the base of the others. A code is a float, and NaN is missing."""

    name: Hashable
    dtype: Any
    kind: Kind = Kind.NUMERIC

    def encode(self, values: pd.Series) -> Floats:
        """The codes of these values. May be a view of them, so never write to it."""
        if values.dtype == np.float64:
            return _with_quiet_nan(values.to_numpy())
        return values.to_numpy(dtype=np.float64, na_value=np.nan)

    def decode(self, codes: Floats) -> pd.Series:
        """The values of these codes, in the column's dtype."""
        if is_arrow(self.dtype, "null"):
            return pd.Series([None] * len(codes), dtype=self.dtype)
        return pd.Series(codes).astype(self.dtype)

    def representable(self, codes: Floats, bounds: tuple[float, float] | None = None) -> Floats:
        """The nearest codes that the dtype can hold. Codes within the bounds stay within them."""
        return codes

    def natural(self, codes: Floats) -> np.ndarray:
        """The values as an array: numbers, days for dates, and labels for text."""
        return codes


class Decimals(Column):
    """`Decimal` objects, as databases give them. They cannot be added to floats, so imputations are decimals too."""

    def decode(self, codes: Floats) -> pd.Series:
        if is_arrow(self.dtype, "decimal"):
            places = self.dtype.pyarrow_dtype.scale
            values = [None if np.isnan(code) else round(Decimal(repr(code)), places) for code in codes.tolist()]
            return pd.Series(values, dtype=self.dtype)
        return pd.Series([code if np.isnan(code) else Decimal(repr(code)) for code in codes.tolist()], dtype=object)

    def representable(self, codes: Floats, bounds: tuple[float, float] | None = None) -> Floats:
        if not is_arrow(self.dtype, "decimal"):
            return codes
        unit, most = 10.0**self.dtype.pyarrow_dtype.scale, 10.0**self.dtype.pyarrow_dtype.precision - 1
        return _rounded(codes * unit, bounds and (bounds[0] * unit, bounds[1] * unit)).clip(-most, most) / unit


@dataclass(frozen=True, eq=False)
class Integers(Column):
    """Whole numbers. `long` are the observed ones with more digits than a code has, which a donor passes on whole."""

    long: tuple[int, ...] = ()

    def decode(self, codes: Floats) -> pd.Series:
        if not self.long:
            return super().decode(codes)
        whole = {float(value): value for value in self.long}
        values = [None if np.isnan(code) else whole.get(code, int(code)) for code in codes.tolist()]
        return pd.Series(values, dtype=self.dtype)

    def representable(self, codes: Floats, bounds: tuple[float, float] | None = None) -> Floats:
        limits = np.iinfo(getattr(self.dtype, "numpy_dtype", self.dtype))
        return np.clip(_rounded(codes, bounds), limits.min, np.floor(np.nextafter(limits.max + 1.0, 0)))


@dataclass(frozen=True, eq=False)
class Times(Column):
    """Dates or durations, coded in days. They fall on multiples of `step`, plus `phase`, in microseconds."""

    step: int = 1
    phase: int = 0  # local midnight, for dates with a time zone
    origin: Any = None  # the value whose code is zero: one instant for every time zone, so that codes compare
    plain_dates: bool = False  # datetime.date objects

    def encode(self, values: pd.Series) -> Floats:
        return microseconds(values, self.origin) / MICROSECONDS_A_DAY

    def decode(self, codes: Floats) -> pd.Series:
        known = ~np.isnan(codes)
        spans = np.full(len(codes), np.timedelta64("NaT", "us"))
        spans[known] = np.rint(self._steps(codes[known])).astype(np.int64) * self.step + self.phase
        values = pd.Series(spans) + self.origin
        return (values.dt.date if self.plain_dates else values).astype(self.dtype)

    def representable(self, codes: Floats, bounds: tuple[float, float] | None = None) -> Floats:
        whole = _rounded(self._steps(codes), bounds and (self._steps(bounds[0]), self._steps(bounds[1])))
        return (whole * self.step + self.phase) / MICROSECONDS_A_DAY

    def read(self, value: Any) -> Any:
        """A value that a user typed, in the column's time zone unless it has its own. A bare number has no unit."""
        if isinstance(self.origin, pd.Timedelta):
            return pd.NaT if isinstance(value, Real) and value != 0 else pd.Timedelta(value)
        moment = pd.NaT if isinstance(value, Real) else pd.Timestamp(value)
        return moment.tz_localize(self.origin.tz) if moment.tzinfo is None else moment

    def _steps(self, codes: Any) -> Any:
        return (codes - self.phase / MICROSECONDS_A_DAY) * (MICROSECONDS_A_DAY / self.step)


@dataclass(frozen=True, eq=False, kw_only=True)
class Categories(Column):
    """Labels, coded by their position in `levels`."""

    levels: pd.Index

    def encode(self, values: pd.Series) -> Floats:
        """A label that is not a level is coded as missing."""
        values = as_categorical(values)
        if isinstance(values.dtype, pd.CategoricalDtype):
            positions = np.append(self._positions(values.cat.categories), -1)[values.array.codes]
        else:
            positions = self._positions(values)
        return np.where(positions < 0, np.nan, positions)

    def decode(self, codes: Floats) -> pd.Series:
        positions = np.where(np.isnan(codes), -1, codes).astype(np.intp)
        if isinstance(self.dtype, pd.CategoricalDtype):
            return pd.Series(pd.Categorical.from_codes(positions, dtype=self.dtype))
        if is_arrow(self.dtype, "dictionary"):
            ordered = self.dtype.pyarrow_dtype.ordered
            return as_dictionary(pd.Categorical.from_codes(positions, self.levels, ordered), self.dtype)
        if self.too_long:  # a NaN among them would take them through floats
            return pd.Series([None if i < 0 else self._labels[i] for i in positions], dtype=self.dtype)
        return pd.Series(self._labels[positions], dtype=object).astype(self.dtype)

    @cached_property
    def too_long(self) -> bool:
        """Whether the levels are whole numbers that floats would confuse, such as ids of 18 digits."""
        return self.levels.inferred_type == "integer" and confusable(self.levels.tolist())

    def natural(self, codes: Floats) -> np.ndarray:
        return self._naturals[np.where(np.isnan(codes), -1, codes).astype(np.intp)]

    def from_natural(self, values: np.ndarray) -> Floats:
        """The codes of an expression's values, and NaN for a value that is no level."""
        codes = np.full(values.shape, np.nan)
        for code, level in enumerate(self._naturals[:-1]):
            codes[values == level] = code
        return codes

    def extended(self, values: pd.Series) -> "Categories":
        """This coding for `values`, in their dtype, with any new labels after the old."""
        declared = as_categorical(values).dtype
        labels = declared.categories if isinstance(declared, pd.CategoricalDtype) else sorted_levels(values)
        new = labels[self._positions(labels) < 0]
        return replace(self, dtype=values.dtype, levels=self.levels.append(new) if len(new) else self.levels)

    def _positions(self, values: Any) -> np.ndarray:
        return pd.Index(self._labels[:-1], dtype=object).get_indexer(pd.Index(values, dtype=object))

    @cached_property
    def _labels(self) -> np.ndarray:
        return np.append(self.levels.to_numpy(dtype=object), np.nan)

    @cached_property
    def _naturals(self) -> np.ndarray:
        numbers = self.levels.inferred_type in NUMBER_OBJECTS | {"boolean"}
        return self._labels.astype(float) if numbers else self._labels


def distinct(codes: Floats) -> Floats:
    """The codes that occur, ascending."""
    return np.unique(codes[~np.isnan(codes)])


def confusable(integers: Collection[int]) -> bool:
    return len(set(map(float, integers))) < len(integers)


def sorted_levels(values: pd.Series) -> pd.Index:
    """The values that occur, in declared or else sorted order."""
    values = as_categorical(values)
    try:
        seen = list(values.dropna().unique())
    except TypeError:
        raise InputError(
            f"Column {quoted(values.name)} holds lists or other containers. "
            "Give each cell one value, or leave the column out."
        ) from None
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.categories[values.cat.categories.isin(seen)]
    try:
        return pd.Index(sorted(seen), tupleize_cols=False)
    except TypeError:  # numbers among text
        return pd.Index(sorted(seen, key=str), tupleize_cols=False)


def require_finite(codes: Floats, name: Hashable) -> None:
    """Refuse infinite values."""
    if n := int(np.isinf(codes).sum()):
        raise InputError(
            f"Column {quoted(name)} is infinite in {n} of {counted(len(codes), 'row')}. "
            "Set those cells to missing, or transform the column."
        )


def _with_quiet_nan(codes: Floats) -> Floats:
    """R's missing double is a signalling NaN, at which NumPy's arithmetic warns. Without one, nothing is copied."""
    missing = np.isnan(codes)
    quiet = codes[missing].view(np.uint64) & np.uint64(1 << 51)
    return codes if quiet.all() else np.where(missing, np.nan, codes)


def _rounded(values: Floats, bounds: tuple[float, float] | None) -> Floats:
    whole = np.rint(values)
    return whole if bounds is None else whole.clip(np.ceil(bounds[0]), np.floor(bounds[1]))


def microseconds(values: pd.Series, origin: Any) -> Floats:
    if isinstance(origin, pd.Timedelta):
        spans = pd.to_timedelta(values)
    else:
        spans = pd.to_datetime(values, utc=origin.tz is not None).dt.as_unit("us") - origin
    return spans.dt.as_unit("us").to_numpy() / np.timedelta64(1, "us")


def encode_values(column: Column, values: Any, argument: str) -> Floats:
    """The codes of values that a user gave for a column, each of which it must be able to hold."""
    try:
        given = [column.read(value) for value in values] if isinstance(column, Times) else list(values)
        codes = column.encode(pd.Series(given, dtype=object))
    except (TypeError, ValueError):
        codes = np.full(len(values), np.nan)
    if np.isnan(codes).any():
        value = list(values)[int(np.isnan(codes).argmax())]
        remedy = suggestion(value, column.levels) if isinstance(column, Categories) else f"It holds {column.dtype}."
        raise InputError(f"{argument} has {quoted(value)}, which is no value of column {quoted(column.name)}. {remedy}")
    return codes


def recode(codes: Floats, old: Column, new: Column) -> Floats:
    """The same values, under the coding of a frame with other rows."""
    if not isinstance(old, Categories) and not isinstance(new, Categories):
        return codes
    return new.encode(old.decode(codes.ravel())).reshape(codes.shape)
