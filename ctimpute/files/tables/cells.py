"""Decide what a column of cells holds: numbers, dates, true and false, or text. Never guess between them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.columns.table import looks_like_ids
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.files.tables import numbers
from ctimpute.files.tables.dates import date_parts, parsed_dates
from ctimpute.files.tables.options import Options

MISSING = frozenset({"", "NA", "N/A", "n/a", "NaN", "nan", ".", "#N/A", "<NA>", "NaT"})
FORMULA = re.compile(r"'*\s*[-=+@]")  # what a spreadsheet would compute; an apostrophe before it keeps it text
_CODE = re.compile(r"0[0-9]+(\.[0-9]+)?|[0-9]{16,}")
_FRACTION = re.compile(r"[<>]?-?[0-9]+[.,][0-9]+")
_MEASURED = re.compile(r"(?:[<>\u2264\u2265]=?|[$\u20ac\u00a3])\s*-?[0-9.,]+|-?[0-9.,]+\s*[%\u20ac]")


def cleaned(text: str) -> str:
    """Without padding, and with one spelling for each accented letter."""
    text = text.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.strip("\u200b\ufeff").strip().replace("\u00a0", " "))
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def typed_columns(columns: Mapping[str, np.ndarray], options: Options, sep: str | None) -> pd.DataFrame:
    """The decimal mark that some columns show settles those that could be read both ways."""
    distinct = {name: Distinct(name, cells, options) for name, cells in columns.items()}
    shown = {mark for column in distinct.values() if len(column.marks) == 1 for mark in column.marks}
    return pd.DataFrame({name: column.typed(shown, sep) for name, column in distinct.items()})


class Distinct:
    """A column as its distinct values, and each row's position among them, or -1 if it is missing."""

    def __init__(self, name: str, cells: np.ndarray, options: Options) -> None:
        self.name, self.options = name, options
        codes, raw = pd.factorize(cells)
        values = [cleaned(cell) if isinstance(cell, str) else cell for cell in raw]
        absent = MISSING | {spelt for mark in options.missing(name) for spelt in (mark, str(mark), *_as_number(mark))}
        present = np.fromiter((None if value in absent else value for value in values), object, len(values))
        places, found = pd.factorize(present)
        self.codes, self.values = np.append(places, -1)[codes], found.tolist()
        self.texts = [value for value in self.values if isinstance(value, str)]
        self.as_text = name in options.text or (
            isinstance(options.date_format, Mapping) and name in options.date_format
        )
        self.marks = set() if self.as_text else numbers.possible_marks(self.texts)

    def typed(self, shown: set[str], sep: str | None) -> pd.Series:
        options, name = self.options, self.name
        if name in options.text:
            return self._spread(pd.Index(list(map(str, self.values))))
        if self.as_text:
            return self._dates()
        if self.marks and not self._holds_codes():
            found = numbers.parsed(self.values, self._mark(shown, sep))
            marks = [number for mark in options.missing(name) for number in _as_number(mark)]
            self.codes = np.where(np.isin(self.codes, np.flatnonzero(np.isin(found, marks))), -1, self.codes)
            return self._spread(pd.Index(found))
        if self.texts == self.values and {text.lower() for text in self.texts} <= {"true", "false"}:
            dtype = "boolean" if (self.codes < 0).any() else "bool"
            return self._spread(pd.Index([text.lower() == "true" for text in self.texts], dtype=dtype))
        if all(map(date_parts, self.values)):
            return self._dates()
        self._refuse_a_mixture()
        return self.labels()

    def labels(self) -> pd.Series:
        """The column as text. Ids and free text may differ in case; labels only if the user says so."""
        texts, counts = list(map(str, self.values)), np.bincount(self.codes + 1)[1:]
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

    def _dates(self) -> pd.Series:
        texts, options = list(map(str, self.values)), self.options
        return self._spread(parsed_dates(self.name, texts, options.dayfirst, options.format_of(self.name)))

    def _holds_codes(self) -> bool:
        """Whether some value is such as 007. Among fractions, 05 is only a number."""
        codes = [match for text in self.texts if (match := _CODE.fullmatch(text))]
        if not codes or any(match[1] or len(match[0]) > 2 for match in codes):
            return bool(codes)
        return not any(isinstance(one, float) or _FRACTION.fullmatch(str(one)) for one in self.values)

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
        counts, name = np.bincount(self.codes + 1)[1:], quoted(self.name)
        if self._holds_codes():
            return
        for kind, test in (("numbers", numbers.is_number), ("dates", date_parts)):
            fits = np.array([bool(test(value)) for value in self.values])
            if fits.all():
                raise InputError(
                    f"Column {name} has both decimal points and decimal commas. Make them alike, or give text=[{name}]."
                )
            others = [value for value, fit in zip(self.values, fits, strict=True) if not fit]
            measured = kind == "numbers" and all(map(_MEASURED.fullmatch, others)) and (fits.any() or len(others) > 5)
            if 2 * counts[fits].sum() >= counts.sum() or measured or fits.sum() > 2 * len(others):
                raise InputError(
                    f"Column {name} holds {kind}, but has other text in {counted(int(counts[~fits].sum()), 'cell')}: "
                    f"{listing((str(other)[:30] for other in others), 3)}. If that means missing, give "
                    f"na=[{str(others[0])[:30]!r}]. To keep the column as text, give text=[{name}]."
                )

    def _spread(self, values: pd.Index) -> pd.Series:
        if not len(values):
            return pd.Series(np.full(len(self.codes), np.nan))
        return pd.Series(values).reindex(self.codes).reset_index(drop=True)


def _as_number(mark: Any) -> Sequence[float]:
    try:
        return [float(mark)]
    except (TypeError, ValueError):
        return []
