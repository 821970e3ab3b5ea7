"""A text file as rows of cells: its encoding, its separator and its quotes."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import pandas as pd

from ctimpute.errors import InputError
from ctimpute.files.tables.cells import AS_TEXT, Dialect
from ctimpute.files.tables.header import Row
from ctimpute.files.tables.layout import table_from
from ctimpute.files.tables.missing import MISSING
from ctimpute.files.tables.numbers import is_number
from ctimpute.files.tables.options import Options, require_size

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = "\t;|, "  # of two that fit equally, the earlier is less likely to be part of a value
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
# Western text has no long run of accented letters, and no letter in UTF-8 among them.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\xc2\xc3][\x80-\xbf]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_SAMPLE = 200  # lines from which the separator is judged


def read_text(path: Path, options: Options) -> pd.DataFrame:
    text, sep = _decoded(path.read_bytes(), options.encoding), options.sep
    if declared := _SEP_LINE.match(text):
        text, sep = text[declared.end() :], sep or declared[1]
    sep = sep or _separator(text[: 1 << 21])
    first = text[: 1 << 23].strip().splitlines()[:1]
    require_size(columns=len(re.findall(re.escape(sep) + "+", "".join(first))))
    text = _with_quoted_marks(text, sep)
    dialect = Dialect(sep, quotes_text=text.lstrip().startswith('"') and '"NA"' not in text)
    return table_from(_rows(text, sep, wary=not options.sep), options, dialect)


def _with_quoted_marks(text: str, sep: str) -> str:
    """In a file that leaves some cells bare, "NA" in quotes is text. The CSV reader would not tell the two apart."""
    if not (marks := [re.escape(mark) for mark in MISSING if mark and f'"{mark}"' in text]):
        return text
    cell = rf"[^{re.escape(sep)}\r\n]"
    bare = re.sub(r'"[^"]*"', "", text[: 1 << 16]).partition('"')[0]
    if not re.search(cell, bare.replace(" ", "")):
        return text
    return re.sub(rf'(?<!{cell})"({"|".join(marks)})"(?!{cell})', rf'"{AS_TEXT}\1"', text)


def _decoded(raw: bytes, encoding: str | None) -> str:
    start = raw[:4000]
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if not marked and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    for name in [encoding or marked] if encoding or marked else ["utf-8", "cp1252"]:
        try:
            text = raw.decode(str(name))
        except UnicodeDecodeError:
            continue
        if name == "cp1252" and not encoding and _NOT_WESTERN.search(raw):
            break
        if not _CONTROL.search(text):
            return text.lstrip("\ufeff").rstrip("\x1a")
    packed = start.startswith((b"PK\x03", b"\xd0\xcf", b"\x1f\x8b"))  # zip, old Office, gzip
    if packed or (_CONTROL.search(start.decode("latin-1")) and not marked):
        raise InputError(
            "It is not a text file. Unpack it, or give it its format's ending, such as .xlsx. For a result from "
            "ct.save, use ct.load."
        )
    raise InputError(
        f"It is not text in {encoding or marked or 'UTF-8, UTF-16 or Windows-1252'}. "
        "Name its encoding, such as encoding='cp1251', or save it as UTF-8."
    )


def _rows(text: str, sep: str, *, wary: bool = False) -> Iterator[Row]:
    """Each row with the number of its first line. Spaces as the separator come in runs."""
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.StringIO(text, newline=None):
            taken.append(line)
            yield line.strip() + "\n" if sep == " " else line

    # Padding after a closing quote is not CSV, so a strict reader cannot be used to find an open quote.
    reader = csv.reader(lines(), delimiter=sep, skipinitialspace=True)
    line, cells, width = 1, [], 0
    try:
        for cells in reader:
            if wary and len(taken) > 1 and width > 1 and all(one.count(sep) >= width - 1 for one in taken):
                raise InputError(
                    f"A quote on line {line} joins it to lines that look like rows of their own. Remove the stray "
                    f"quote, or if they are one cell, give sep={sep!r}."
                )
            taken.clear()
            yield Row(line, cells)
            last, line, width = line, reader.line_num + 1, max(width, len(cells))
    except csv.Error:
        last, cells = line, ["\n"]
    if cells and cells[-1].endswith("\n") and not text.rstrip().endswith('"'):
        raise InputError(f"A quote on line {last} is never closed, or its cell is over 131,072 characters. Correct it.")


def _separator(text: str) -> str:
    """The one that gives the most lines the same number of cells. With none, the file is one column."""
    scores = {sep: _agreement(text, sep) for sep in _SEPARATORS}
    return max(scores, key=scores.__getitem__) if any(scores.values()) else ","


def _agreement(text: str, sep: str) -> float:
    rows: list[Sequence[str]] = []
    with suppress(InputError):  # the sample may end inside a quote
        rows.extend(islice((row.cells for row in _rows(text, sep) if "".join(row.cells).strip()), _SAMPLE))
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    count = max(widths.values(), default=0)
    if sep != " ":
        return count if 3 * count >= len(rows) or sep in "\t," else 0
    # Spaces are common inside values. So they count only if no other separator comes near, and if they part numbers,
    # or quoted cells, or every line alike.
    numbers = any(is_number(cell) for cells in rows for cell in cells)
    alike = count == len(rows) and min(widths, default=0) > 2
    return count / 2.1 if 2 * count > len(rows) and (numbers or alike or '" "' in text) else 0
