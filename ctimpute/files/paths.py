"""Paths that users give, and writing to one so that it is never left half written."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
    try:
        path = _path(path).resolve()
        exists = path.exists()
    except (OSError, RuntimeError) as error:  # a name that is too long, or links in a loop
        raise InputError(f"Cannot write {path}: {getattr(error, 'strerror', error)}.") from None
    if exists and not path.is_file():
        raise InputError(f"{path} exists and is not a file. Give a file's name.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Make it first.")
    if not os.access(path.parent, os.W_OK) or (exists and not os.access(path, os.W_OK)):
        raise PermissionError(f"Cannot write {path}: it or its folder is read-only. Give another name.")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A new file that takes the place of `path` once it is whole and on the disk. A failure names `path`."""
    partial = path.with_name(f".ctimpute-{secrets.token_hex(6)}.partial")
    try:
        with partial.open("xb") as file:
            if path.exists():
                shutil.copymode(path, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except (InputError, Warning):
        raise
    except Exception as error:  # a library may report a full disk in its own way
        cause = getattr(error, "strerror", None) or " ".join(str(error).split()) or type(error).__name__
        kept = " The earlier file is unchanged." if path.exists() else ""
        failure = (type(error) if isinstance(error, OSError) else OSError)(f"Could not write {path}: {cause}.{kept}")
        failure.errno = getattr(error, "errno", None)
        raise failure from error
    finally:
        with suppress(OSError):
            partial.unlink(missing_ok=True)


def _path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}.")
    if "\0" in os.fsdecode(path):
        raise InputError("path has a null character, which no file's name has.")
    return Path(os.path.expanduser(path))
