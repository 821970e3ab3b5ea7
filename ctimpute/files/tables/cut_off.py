"""Find the cut-off files that ReadStat opens without complaint: SAS transport and Stata."""

import mmap
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ctimpute.errors import InputError

_RECORD = 80  # a transport file is made of records of this many bytes
_TRANSPORT_HEADER = re.compile(rb"HEADER RECORD\*{7}(LIB|MEMB|OBS)[A-Z8 ]{4,5}HEADER RECORD!{7}( *[0-9]*)")
# Bytes for each column in the header of Stata's formats before 117: type, name, sort order, format and two labels.
_STATA_COLUMN = {113: 162, 114: 199, 115: 199}
_STATA_WIDTHS = {251: 1, 252: 2, 253: 4, 254: 4, 255: 8}  # by a number's type; that of text is its width
_STATA_HEADER, _STATA_LABEL_HEADER = 109, 40


def require_whole_transport(path: Path, row_width: int) -> None:
    """Version 5 does not count its rows, so a cut that ends both a row and a record cannot be seen."""
    with _bytes_of(path) as content:
        headers = [one for one in _TRANSPORT_HEADER.finditer(content) if one.start() % _RECORD == 0]
        if len(starts := [one for one in headers if one[1] == b"OBS"]) > 1:
            raise InputError(f"It holds {len(starts)} data sets. Export each to a file of its own.")
        if len(content) % _RECORD or not starts:
            raise _cut(f"its length is no multiple of {_RECORD} bytes" if starts else "it ends within its header")
        rows, rest = divmod(len(content) - starts[0].start() - _RECORD, row_width)
        if rest >= _RECORD or content[len(content) - rest :].strip(b" \0"):
            raise _cut("it ends within a row")
        if rows < (counted := int(starts[0][2][:15].strip() or 0)):
            raise _cut(f"it has {rows:,} of its {counted:,} rows")


def require_whole_stata(path: Path) -> None:
    """The value labels come last, and ReadStat drops those that are cut."""
    with _bytes_of(path) as content:
        if content[:11] == b"<stata_dta>":
            whole = content.rfind(b"</stata_dta>") >= 0
        else:
            whole = content[0] not in _STATA_COLUMN or _stata_length(content) <= len(content)
    if not whole:
        raise _cut("its last part, which holds the value labels, is not whole")


def _stata_length(content: mmap.mmap) -> int:
    """The length that a file of format 113 to 115 claims, part by part."""
    order = ">" if content[1] == 1 else "<"
    columns, rows = struct.unpack_from(f"{order}HI", content, 4)
    position, kind = _STATA_HEADER + columns * _STATA_COLUMN[content[0]] + 2, 1
    while kind:  # expansion fields, up to an empty one
        kind, size = struct.unpack_from(f"{order}BI", content, position)
        position += 5 + size
    types = content[_STATA_HEADER : _STATA_HEADER + columns]
    position += rows * sum(_STATA_WIDTHS.get(code, code) for code in types)
    while position < len(content):
        position += _STATA_LABEL_HEADER + struct.unpack(f"{order}I", content[position : position + 4].ljust(4))[0]
    return position


@contextmanager
def _bytes_of(path: Path) -> Iterator[mmap.mmap]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        yield content


def _cut(sign: str) -> InputError:
    return InputError(f"It is cut off or damaged: {sign}. Copy or export it again.")
