"""The log of what was dropped, shrunk, rounded or left missing."""

from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple, TypeAlias, get_args

import pandas as pd

from ctimpute.errors import counted, listing, warn

# What an entry bears on, in the order in which a user must hear of it: values that were changed, cells that were left
# missing, data that may not be what they seem, a model that was simplified, and a useless predictor.
Concern: TypeAlias = Literal["changed", "left missing", "doubtful", "model", "predictor"]
_ALIKE = 80  # characters
_MINOR_LINES = 5  # of the last two kinds


class LogEntry(NamedTuple):
    """Iteration and imputation count from 1, and are 0 for a decision taken before any chain starts."""

    column: Hashable
    message: str
    method: str = ""
    concern: Concern = "model"
    iteration: int = 0
    imputation: int = 0


def log_frame(log_entries: Sequence[LogEntry]) -> pd.DataFrame:
    """The table that mice calls `loggedEvents`."""
    frame = pd.DataFrame(by_concern(log_entries), columns=LogEntry._fields)
    frame = frame[["iteration", "imputation", "column", "method", "message"]]
    return frame.astype({"iteration": "int64", "imputation": "int64"})


def by_concern(log_entries: Sequence[LogEntry]) -> list[LogEntry]:
    return sorted(log_entries, key=lambda entry: get_args(Concern).index(entry.concern))


def warn_once(log_entries: Sequence[LogEntry]) -> None:
    """One warning that sums up the entries, if there are any. What bears on the data comes first, and in full."""
    if not log_entries:
        return
    shared: dict[tuple[Concern, str], dict[Hashable, None]] = {}
    for entry in by_concern(log_entries):
        shared.setdefault((entry.concern, entry.message), {})[entry.column] = None
    lines: list[str] = []
    minor: list[tuple[list[Hashable], str]] = []
    for (concern, message), names in shared.items():
        if concern == "model":  # chains that differ only in a long list's end get one line
            told = {(first, text[:_ALIKE]) for (first, *_), text in minor}
            minor += [([name], message) for name in names if (name, message[:_ALIKE]) not in told]
        elif concern == "predictor":
            minor.append((list(names), message))
        else:
            lines.append(f"  {listing(names, len(names))}: {message}")
    lines += [f"  {listing(names)}: {message}" for names, message in minor[:_MINOR_LINES]]
    if others := dict.fromkeys(name for names, _ in minor[_MINOR_LINES:] for name in names):
        lines.append(f"  and more, for {listing(others)}")
    warn("\n".join([f"{counted(len(log_entries), 'event')} logged (see logged_events):", *lines]))
