"""Decide what a column of cells holds: numbers, dates, times, true and false, or text. Never guess between them."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ctimpute.columns.table import looks_like_ids
from ctimpute.errors import InputError, counted, listing, quoted, warn
from ctimpute.files.tables import numbers
from ctimpute.files.tables.codes import are_codes, has_padded_codes
from ctimpute.files.tables.dates import date_parts, parsed_dates
from ctimpute.files.tables.measurements import holds_measurements
from ctimpute.files.tables.missing import MISSING, are_abbreviations, is_marked, names_places, spellings
from ctimpute.files.tables.options import Options
from ctimpute.files.tables.times import parsed_times

FORMULA = re.compile(r"'*\s*[-=+@]")  # what a spreadsheet would compute; an apostrophe before it keeps it text
AS_TEXT = "\x01"  # a reader puts this before a cell such as NA that the file marks as text; no file's text has it
_MEASURED = re.compile(r"(?:[<>\u2264\u2265]=?|[$\u20ac\u00a3])\s*-?[0-9.,]+|-?[0-9.,]+\s*[%\u20ac]")


class Dialect(NamedTuple):
    """A text file's separator, which a sheet has not, and whether a bare NA in it can only mean missing."""

    sep: str | None = None
    quotes_text: bool = False


def cleaned(text: str, *, escaped: bool = False) -> str:
    """Without padding, and with one spelling for each accented letter. `escaped` text may have FORMULA's apostrophe."""
    text = text.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.strip("\u200b\ufeff").strip().replace("\u00a0", " "))
    return text[1:] if escaped and text.startswith("'") and FORMULA.match(text) else text


def typed_columns(columns: Mapping[str, np.ndarray], options: Options, dialect: Dialect) -> pd.DataFrame:
    """What some columns show of the decimal mark, and of how the file marks a missing value, settles the others."""
    distinct = {name: CellColumn(name, cells, options, escaped=bool(dialect.sep)) for name, cells in columns.items()}
    shown = {mark for column in distinct.values() if len(column.marks) == 1 for mark in column.marks}
    used = {mark for column in distinct.values() if column.is_measured for mark in column.dropped}
    quotes_missing = any(mark.startswith(AS_TEXT) for mark in used)
    for name, column in distinct.items():
        if column.values and column.is_measured:
            continue
        if kept := {mark for mark in column.dropped if mark.startswith(AS_TEXT) and not quotes_missing}:
            distinct[name] = CellColumn(name, columns[name], options, kept=kept, escaped=bool(dialect.sep))
        elif _na_is_doubtful(column, used, dialect):
            warn(
                f"Column {quoted(name)} has 'NA', which was read as missing. If it is a label, such as North America, "
                f"give not_na={{{quoted(name)}: ['NA']}}."
            )
    return pd.DataFrame({name: column.typed(shown, dialect.sep) for name, column in distinct.items()})


def _na_is_doubtful(column: "CellColumn", used: set[str], dialect: Dialect) -> bool:
    """Whether a column's NA may be a label. `used` are the marks of a missing value among numbers and dates."""
    found = AS_TEXT + "NA" in column.dropped or ("NA" in column.dropped and not dialect.quotes_text)
    if not found or "NA" in spellings(column.options.missing(column.name)):
        return False
    marked_otherwise = len(column.dropped) > 1 or (bool(used) and are_abbreviations(column.texts))
    return names_places(column.name, column.texts) or (marked_otherwise and not used & {"NA", AS_TEXT + "NA"})


class CellColumn:
    """A column as its distinct values, and each row's position among them, or -1 if it is missing.

    `kept` are marks of a missing value that are values here, and `dropped` are the marks that were found.
    """

    def __init__(
        self, name: str, cells: np.ndarray, options: Options, *, kept: Collection[str] = (), escaped: bool = False
    ) -> None:
        self.name, self.options = name, options
        codes, raw = pd.factorize(cells)
        values = [cleaned(cell, escaped=escaped) if isinstance(cell, str) else cell for cell in raw]
        usual = MISSING - options.not_missing(name)
        absent = {*usual, *(AS_TEXT + mark for mark in usual)}.difference(kept)
        self.dropped = absent.intersection(values)
        own = spellings(options.missing(name))
        values = [None if one in absent else one.lstrip(AS_TEXT) if isinstance(one, str) else one for one in values]
        present = np.fromiter((None if own and str(one) in own else one for one in values), object, len(values))
        places, found = pd.factorize(present)
        self.codes, self.values = np.append(places, -1)[codes], found.tolist()
        self.texts = [value for value in self.values if isinstance(value, str)]
        self.as_text = name in options.text or options.is_named_as_date(name)
        self.marks = set() if self.as_text else numbers.possible_marks(self.texts)

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes + 1)[1:]

    @property
    def is_measured(self) -> bool:
        """Whether it holds numbers or dates, among which NA can only mean missing."""
        return bool(self.marks) or all(numbers.is_number(value) or date_parts(value) for value in self.values)

    def typed(self, shown: set[str], sep: str | None) -> pd.Series:
        options, name = self.options, self.name
        if name in options.text:
            return self.text()
        if self.as_text:
            return self.dates()
        if self.marks and not has_padded_codes(self.values):
            found = numbers.parsed(self.values, self._mark(shown, sep))
            return self.text() if are_codes(name, self.values, found) else self._unmarked(pd.Index(found))
        if self.texts == self.values and {text.lower() for text in self.texts} <= {"true", "false"}:
            dtype = "boolean" if (self.codes < 0).any() else "bool"
            return self._spread(pd.Index([text.lower() == "true" for text in self.texts], dtype=dtype))
        if all(map(date_parts, self.values)):
            return self.dates()
        if (times := parsed_times(self.values)) is not None:
            return self._spread(times)
        self._refuse_a_mixture()
        return self.labels()

    def text(self) -> pd.Series:
        return self._spread(pd.Index(list(map(str, self.values))))

    def labels(self) -> pd.Series:
        """The column as text. Ids and free text may differ in case; labels only if the user says so."""
        texts, counts = list(map(str, self.values)), self.counts
        commonest: dict[str, str] = {}
        for position in np.argsort(-counts, kind="stable"):
            commonest.setdefault(" ".join(texts[position].casefold().split()), texts[position])
        folded = [commonest[" ".join(text.casefold().split())] for text in texts]
        if self.options.fold_case is None and folded != texts and not looks_like_ids(len(commonest), counts.sum()):
            pair = next(pair for pair in zip(folded, texts, strict=True) if pair[0] != pair[1])
            raise InputError(
                f"Column {quoted(self.name)} has labels that differ only in case or spacing, such as {pair[0]!r} and "
                f"{pair[1]!r}. Give fold_case=True if they are one, or fold_case=False if not."
            )
        return self._spread(pd.Index(folded if self.options.fold_case else texts))

    def dates(self) -> pd.Series:
        texts, options = list(map(str, self.values)), self.options
        return self._unmarked(parsed_dates(self.name, texts, options.dayfirst, options.format_of(self.name)))

    def _mark(self, shown: set[str], sep: str | None) -> str:
        given, name = self.options.decimal, quoted(self.name)
        marked = [text for text in self.texts if "." in text or "," in text]
        if self.marks == {","} and given != "," and (given or "." in shown):
            raise InputError(
                f"Column {name} has values such as {marked[0]!r}, in a file with decimal points. If they are numbers, "
                f"give decimal=','; if they are lists, text=[{name}]."
            )
        if len(self.marks) == 1 or given or not marked:
            return given if given in self.marks else min(self.marks)
        # A writer that keeps the zero of 1.250 would not write a bare 980.
        uneven = len(marked) < len(self.values) and any(text.endswith("0") for text in marked)
        if "." in marked[0] and "," not in shown and (sep == "," or (not uneven and (shown or sep != ";"))):
            return "."
        if shown == {","} and "," in marked[0] and sep != ",":
            return ","
        raise InputError(
            f"Column {name} has numbers such as {marked[0]!r}, whose mark may be for decimals or for thousands. "
            "Give decimal=',' or decimal='.'."
        )

    def _refuse_a_mixture(self) -> None:
        counts, name = self.counts, quoted(self.name)
        measured = holds_measurements(self.values, counts)
        if has_padded_codes(self.values) and not measured:
            return
        for kind, test in (("numbers", numbers.is_number), ("dates", date_parts)):
            fits = np.array([bool(test(value)) for value in self.values])
            if fits.all():
                raise InputError(
                    f"Column {name} has both decimal points and decimal commas. Make them alike, or give text=[{name}]."
                )
            others = [str(value) for value, fit in zip(self.values, fits, strict=True) if not fit]
            measured |= kind == "numbers" and all(map(_MEASURED.fullmatch, others)) and (any(fits) or len(others) > 5)
            if 2 * counts[fits].sum() >= counts.sum() or measured or fits.sum() > 2 * len(others):
                shown = [other[:30] for other in others]
                mend = "Take out any unit, and put a number for any value beyond a limit. " if measured else ""
                missing = f"If that means missing, give na={shown[:8]}. " if fits.any() else ""
                raise InputError(
                    f"Column {name} holds {kind}, but has other text in {counted(int(counts[~fits].sum()), 'cell')}: "
                    f"{listing(shown, 3)}. {mend}{missing}To keep the column as text, give text=[{name}]."
                )

    def _unmarked(self, values: pd.Index) -> pd.Series:
        """The user's marks match by value too, so that -99 is also "-99,0"."""
        marked = np.flatnonzero(is_marked(values, self.options.missing(self.name)))
        self.codes = np.where(np.isin(self.codes, marked), -1, self.codes)
        return self._spread(values)

    def _spread(self, values: pd.Index) -> pd.Series:
        if not len(values):
            return pd.Series(np.full(len(self.codes), np.nan))
        return pd.Series(values).reindex(self.codes).reset_index(drop=True)
