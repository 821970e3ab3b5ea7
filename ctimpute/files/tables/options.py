"""The options of `read`, checked, and the limits on what it opens."""

import codecs
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ctimpute.checks import flag, known_columns, one_of, whole_number
from ctimpute.errors import InputError, quoted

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

    def check_columns(self, names: Iterable[Hashable]) -> None:
        """Refuse an option that names no column."""
        for argument in ("text", "na", "date_format", "labels"):
            if argument == "text" or isinstance(getattr(self, argument), Mapping):
                known_columns(getattr(self, argument), list(names), argument)

    def missing(self, column: Hashable) -> list[Any]:
        """The user's marks of a missing value in a column."""
        return _listed(self.na.get(column) if isinstance(self.na, Mapping) else self.na)

    def labelled(self, column: Hashable) -> bool:
        return flag(self.labels.get(column, True) if isinstance(self.labels, Mapping) else self.labels, "labels")

    def format_of(self, column: Hashable) -> str | None:
        return self.date_format.get(column) if isinstance(self.date_format, Mapping) else self.date_format


def require_size(*, columns: int = 0, cells: int = 0, size: int = 0, levels: int = 0) -> None:
    """Refuse a table that is far larger than any trial's."""
    limits = {"columns": (columns, MOST_COLUMNS), "cells": (cells, MOST_CELLS), "bytes": (size, MOST_BYTES)}
    for unit, (found, most) in (limits | {"levels in one column": (levels, MOST_LEVELS)}).items():
        if found > most:
            raise InputError(f"It has over {most:,} {unit}, which is the limit. Export only what the analysis needs.")


def _listed(given: Any) -> list[Any]:
    return (
        [] if given is None else [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    )
