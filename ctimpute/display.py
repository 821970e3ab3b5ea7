"""A title, a table and notes, as text and as HTML."""

from collections.abc import Callable, Sequence
from html import escape

import pandas as pd

from ctimpute.errors import listing

_MOST_ROWS = 30


def as_text(title: str, table: pd.DataFrame, notes: Sequence[str] = ()) -> str:
    body = table.rename_axis(None).to_string(float_format="{:.4g}".format, max_rows=_MOST_ROWS)
    return "\n".join([title, body, *(f"Note: {note}" for note in notes)])


def as_html(title: str, table: pd.DataFrame, notes: Sequence[str] = ()) -> str:
    notes = list(dict.fromkeys([*notes, *table.attrs.get("notes", ())]))
    body = table.rename_axis(None).to_html(float_format="{:.4g}".format, max_rows=_MOST_ROWS, border=0)
    footer = "".join(f"<p>Note: {escape(note)}</p>" for note in notes)
    return f"<div><p><strong>{escape(title)}</strong></p>{body}{footer}</div>"


class NotedTable(pd.DataFrame):
    """A frame that prints its `attrs["notes"]` beneath it."""

    @property
    def _constructor(self) -> type["NotedTable"]:
        return NotedTable

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *(f"Note: {note}" for note in self.attrs.get("notes", ()))])

    def _repr_html_(self) -> str | None:
        body = pd.DataFrame._repr_html_(self)  # type: ignore[operator]
        return body and body + "".join(f"<p>Note: {escape(note)}</p>" for note in self.attrs.get("notes", ()))


def noted(table: pd.DataFrame, notes: Sequence[str]) -> pd.DataFrame:
    """The table itself, unless there are notes to print with it."""
    if notes:
        table = NotedTable(table)
        table.attrs["notes"] = list(notes)
    return table


class Tabled:
    """A result that shows as what `_shown` gives: a title, a table and notes."""

    _shown: Callable[..., tuple[str, pd.DataFrame, Sequence[str]]]

    def __repr__(self) -> str:
        return as_text(*self._shown())

    def _repr_html_(self) -> str:
        return as_html(*self._shown())


def which(imputations: Sequence[int], m: int) -> str:
    """Name some of m imputations, given their positions, as the user counts them."""
    if len(imputations) == m:
        return "every imputation"
    plural = "" if len(imputations) == 1 else "s"
    return f"imputation{plural} {listing(position + 1 for position in imputations)} of {m}"
