"""The parts of a page, and their rendering. The template escapes all text."""

import base64
import io
import math
import platform
import warnings
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ctimpute.files.saved.save import versions

_MOST_ROWS = 200  # of a table; the page says how many more there are
_HEADINGS = {
    "std_error": "SE",
    "conf_low": "lower limit",
    "conf_high": "upper limit",
    "p_value": "p",
    "fmi": "missing information",
    "mcse": "Monte Carlo error",
    "ac": "autocorrelation",
    "psrf": "scale reduction",
}


class Tabular(NamedTuple):
    """The index is shown if it has names. `headings` says whether the columns' names are ours, to be spelt out."""

    frame: pd.DataFrame
    caption: str
    most: int | None = _MOST_ROWS
    headings: bool = True


class Picture(NamedTuple):
    figure: Figure
    caption: str


class Caution(NamedTuple):
    text: str


Part: TypeAlias = str | list[str] | Tabular | Picture | Caution  # a paragraph, a list of sentences, or one of those


class Section(NamedTuple):
    heading: str
    parts: list[Part]


class Page(NamedTuple):
    title: str
    lead: str
    sections: list[Section]
    seed: int | None


def rendered(page: Page, title: str | None) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ctimpute.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(kind=lambda part: type(part).__name__, cells=_cells, png=_png)
    software = {"Python": platform.python_version(), **versions()}
    return environment.get_template("page.html").render(page=page, title=title or page.title, software=software)


def shown(value: Any) -> str:
    """A number to four significant digits, but never fewer than its whole part has."""
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool) or not isinstance(value, Real) or isinstance(value, Integral):
        return str(value)
    return f"{value:.0f}" if 1000 <= abs(float(value)) < 1e15 else f"{value:.4g}"


def _cells(table: Tabular) -> dict[str, Any]:
    frame = table.frame.iloc[: table.most]
    names = [_HEADINGS.get(name, name) if table.headings else name for name in frame.columns]
    columns = [values.tolist() for _, values in frame.items()]
    numeric = [dtype.kind in "iuf" for dtype in frame.dtypes]
    for level in reversed(range(frame.index.nlevels if any(frame.index.names) else 0)):
        names.insert(0, frame.index.names[level] or "")
        columns.insert(0, list(map(str, frame.index.get_level_values(level))))
        numeric.insert(0, False)
    rows = [list(map(shown, row)) for row in zip(*columns, strict=True)]
    return {"names": names, "numeric": numeric, "rows": rows, "more": len(table.frame) - len(frame)}


def _png(figure: Figure) -> dict[str, Any]:
    """A bitmap, because a vector image would hold every value that it plots."""
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the tables show such names in full
        figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
    return {"data": base64.b64encode(image.getvalue()).decode(), "width": round(figure.get_figwidth() * 84)}
