"""No output takes the place of data: a report replaces only a report, and a saved result only a saved result."""

from pathlib import Path
from typing import Any

from ctimpute.errors import InputError
from ctimpute.files.paths import writable_file
from ctimpute.files.tables.read import TABLE_ENDINGS

_START = 1000  # bytes that show what a file is


def report_file(path: Any) -> Path:
    """A path to which a report may be written."""
    return _output(path, "A report", (".html", ".htm"), b"<html", {".ct", *TABLE_ENDINGS})


def result_file(path: Any) -> Path:
    """A path to which a result may be saved."""
    return _output(path, "A saved result", (".ct",), b"about.json", TABLE_ENDINGS)


def _output(given: Any, noun: str, endings: tuple[str, ...], sign: bytes, refused: set[str]) -> Path:
    """An earlier file with none of the `endings` must have the `sign` of its kind at its start."""
    path = writable_file(given)
    for name in (Path(given), path):  # they differ if it is a link
        if name.suffix.lower() in refused:
            raise InputError(f"{noun} cannot go to {name.name}: that ending is for data. End its name in {endings[0]}.")
    if path.suffix.lower() not in endings and path.exists() and path.stat().st_size:
        with path.open("rb") as file:
            if sign not in file.read(_START).lower():
                raise InputError(f"{noun} would replace {path}, which holds something else. Give another name.")
    return path
