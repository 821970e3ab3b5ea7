"""Paths that users give, and writing to one so that it is never left half written."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ctimpute.errors import InputError


def existing_file(path: Any) -> Path:
    """A file to read."""
    path = _path(path)
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a file." if path.is_dir() else f"There is no file {path}.")
    return path


def writable_file(path: Any) -> Path:
    """A file to write, in a folder that exists. A link is followed, so that it stays a link."""
    path = _path(path).resolve()
    if path.exists() and not path.is_file():
        raise InputError(f"{path} exists and is not a file. Give a file's name.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Make it first.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A new file that takes the place of `path` once it is whole and on the disk."""
    partial = path.with_name(f".ctimpute-{secrets.token_hex(6)}.partial")
    try:
        with partial.open("xb") as file:
            if path.exists():
                shutil.copymode(path, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}.")
    return Path(path).expanduser()
