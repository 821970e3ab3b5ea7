"""The package's error and warning, and the wording that their messages share."""

import difflib
import importlib
import inspect
import warnings
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import numpy as np


class InputError(ValueError):
    """The data or the arguments cannot be used. The message gives the cause and the remedy."""


class ImputationWarning(UserWarning):
    """The call succeeded, but something was dropped, shrunk, rounded or left missing."""


def warn(message: str) -> None:
    """Give an `ImputationWarning` that points at the caller's own line."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "ctimpute":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ImputationWarning, stacklevel=level)


def quoted(name: Any) -> str:
    """A name or level as the user would type it."""
    return repr(name.item() if isinstance(name, np.generic) else name)


def listing(names: Iterable[Any], most: int = 8) -> str:
    """Quote up to `most` names and count the rest."""
    names = list(names)
    shown = ", ".join(quoted(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def counted(n: int, noun: str) -> str:
    """'1 row', '2 rows'."""
    return f"{n:,} {noun}" + ("" if n == 1 else "s")


def suggestion(name: Any, known: Iterable[Any]) -> str:
    """The remedy for an unknown name: its nearest match, or else the choices."""
    by_text = {str(item).lower(): item for item in known}
    close = difflib.get_close_matches(str(name).lower(), by_text, n=1, cutoff=0.7)
    if close:
        return f"Did you mean {quoted(by_text[close[0]])}?"
    return f"Choose from {listing(by_text.values(), 12)}."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'This needs {module}. From a clone of ctimpute, install it with: pip install ".[{extra}]"'
        ) from error
