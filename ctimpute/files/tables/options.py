"""The options of `read`, checked, and the limits on what it opens."""

import codecs
import datetime as dt
import os
import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import flag, known_columns, one_of, whole_number
from ctimpute.errors import InputError, quoted, warn

MOST_BYTES = 2 << 30
MOST_CELLS = 100_000_000
MOST_COLUMNS = 20_000
MOST_LEVELS = 1_000_000


@dataclass(frozen=True)
class Options:
    """See `read`."""

    sheet: Any
    header: Any
    rows: Any
    sep: Any
    encoding: Any
    decimal: Any
    dayfirst: Any
    date_format: Any
    na: Any
    text: Any
    fold_case: Any
    labels: Any
    catalog: Any
    not_na: Any = ()

    def __post_init__(self) -> None:
        for name in ("header", "rows"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(getattr(self, name), name, least=int(name == "rows")))
        for name in ("dayfirst", "fold_case"):
            if getattr(self, name) is not None:
                flag(getattr(self, name), name)
        one_of(self.decimal, (None, ".", ","), "decimal")
        if self.sep is not None and (not isinstance(self.sep, str) or len(self.sep) != 1 or self.sep in '"\r\n'):
            raise InputError(f"sep must be one character, such as ';' or '\\t', not {quoted(self.sep)}.")
        try:
            codecs.encode("", self.encoding or "utf-8").hex()  # type: ignore[attr-defined]
        except (LookupError, TypeError, AttributeError):
            raise InputError(f"There is no encoding {quoted(self.encoding)}. Try 'utf-8' or 'cp1252'.") from None
        object.__setattr__(self, "text", _listed(self.text))
        for name in ("na", "not_na"):
            object.__setattr__(self, name, marks_by_column(getattr(self, name), name))
        for name, check in (("labels", flag), ("date_format", _check_date_format)):
            if isinstance(given := getattr(self, name), pd.Series):
                object.__setattr__(self, name, given := given.to_dict())
            for one in given.values() if isinstance(given, Mapping) else [given]:
                check(one, name)
        if self.catalog is not None and not isinstance(self.catalog, str | os.PathLike):
            raise InputError(f"catalog must be the name of a .sas7bcat file, not a {type(self.catalog).__name__}.")

    def check_used(self, unused: Collection[str], kind: str) -> None:
        """Of the options that a `kind` of file has no use for, refuse those that ask for another table."""
        given = [name for name in unused if getattr(self, name) is not (True if name == "labels" else None)]
        given = [name for name in given if name != "date_format" or not isinstance(self.date_format, Mapping)]
        for name in given:
            if name in ("sheet", "catalog") or (name == "header" and self.header != 1):
                raise InputError(f"{name}= has no use in {kind}. Leave it out.")
        if given:
            dates = " To read its text as dates, give date_format= by column." if "date_format" in given else ""
            warn(f"{', '.join(f'{name}=' for name in given)} changed nothing, having no use in {kind}.{dates}")

    def check_columns(self, names: Iterable[Hashable]) -> None:
        """Refuse an option that names no column."""
        for argument in ("text", "na", "not_na", "date_format", "labels"):
            if isinstance(given := getattr(self, argument), list | Mapping):
                known_columns([name for name in given if name is not None], list(names), argument)

    def missing(self, column: Hashable) -> list[Any]:
        """The user's marks of a missing value in a column."""
        return [*self.na.get(None, ()), *self.na.get(column, ())]

    def not_missing(self, column: Hashable) -> set[Any]:
        """The usual marks of a missing value that are values in a column."""
        return {*self.not_na.get(None, ()), *self.not_na.get(column, ())}

    def labelled(self, column: Hashable) -> bool:
        return self.labels.get(column, True) if isinstance(self.labels, Mapping) else self.labels

    def is_named_as_date(self, column: Hashable) -> bool:
        return isinstance(self.date_format, Mapping) and column in self.date_format

    def format_of(self, column: Hashable) -> str | None:
        return self.date_format.get(column) if isinstance(self.date_format, Mapping) else self.date_format


def require_size(*, columns: int = 0, cells: int = 0, size: int = 0, levels: int = 0) -> None:
    """Refuse a table that is far larger than any trial's."""
    limits = {"columns": (columns, MOST_COLUMNS), "cells": (cells, MOST_CELLS), "bytes": (size, MOST_BYTES)}
    for unit, (found, most) in (limits | {"levels in one column": (levels, MOST_LEVELS)}).items():
        if found > most:
            raise InputError(f"It has over {most:,} {unit}, which is the limit. Export only what the analysis needs.")


def marks_by_column(given: Any, argument: str) -> dict[Hashable, list[Any]]:
    """The values of `na` or `not_na`. The key None stands for every column."""
    if isinstance(given, pd.Series) and given.index.dtype.kind not in "iu":
        marks = {name: [mark for one in group for mark in _listed(one)] for name, group in given.groupby(level=0)}
    else:
        marks = {name: _listed(one) for name, one in (given if isinstance(given, Mapping) else {None: given}).items()}
    for mark in (mark for group in marks.values() for mark in group):
        plain = isinstance(mark, str | Number | dt.date | np.generic) or mark is None or mark is pd.NA
        if not plain or isinstance(mark, complex):
            raise InputError(
                f"{argument} must list numbers, texts or dates, as in [999, 'ND'] or {{'sbp': [999]}}, but it holds a "
                f"{type(mark).__name__}."
            )
    known = {name: [mark for mark in group if pd.notna(mark)] for name, group in marks.items()}
    return {name: group for name, group in known.items() if group or name is not None}


def _check_date_format(given: Any, argument: str) -> None:
    if given is None or (isinstance(given, str) and given in ("ISO8601", "mixed")):
        return
    try:
        valid = isinstance(given, str) and "%" in given and pd.to_datetime(["x"], format=given, errors="coerce").hasnans
    except (ValueError, re.error):
        valid = False
    if not valid:
        raise InputError(f"{argument} must be a format such as '%d/%m/%Y', or a dict of them, not {quoted(given)}.")


def _listed(given: Any) -> list[Any]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [] if given is None else [given]
