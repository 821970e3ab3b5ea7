"""The log of what was dropped, shrunk, rounded or left missing."""

from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple, TypeAlias, get_args

import pandas as pd

from ctimpute.errors import counted, listing, warn

# What an event bears on, in the order in which a user must hear of it: values that were changed, cells that were left
# missing, data that may not be what they seem, a model that was simplified, and a useless predictor.
Concern: TypeAlias = Literal["changed", "left missing", "doubtful", "model", "predictor"]
_MINOR_LINES = 5  # of the last two kinds


class Event(NamedTuple):
    """Iteration and imputation are 0 for a decision taken before any chain starts."""

    iteration: int
    imputation: int
    column: Hashable
    method: str
    message: str
    concern: Concern = "model"


def planned(column: Hashable, message: str, method: str = "", concern: Concern = "model") -> Event:
    """An event that holds for every chain."""
    return Event(0, 0, column, method, message, concern)


def events_frame(events: Sequence[Event]) -> pd.DataFrame:
    frame = pd.DataFrame(by_concern(events), columns=Event._fields).drop(columns="concern")
    return frame.astype({"iteration": "int64", "imputation": "int64"})


def by_concern(events: Sequence[Event]) -> list[Event]:
    return sorted(events, key=lambda event: get_args(Concern).index(event.concern))


def warn_once(events: Sequence[Event]) -> None:
    """One warning that sums up the events, if there are any. What bears on the data comes first, and in full."""
    if not events:
        return
    shared: dict[tuple[Concern, str], dict[Hashable, None]] = {}
    for event in by_concern(events):
        shared.setdefault((event.concern, event.message), {})[event.column] = None
    lines: list[str] = []
    minor: list[tuple[list[Hashable], str]] = []
    for (concern, message), names in shared.items():
        if concern == "model":
            minor += [([name], message) for name in names]
        elif concern == "predictor":
            minor.append((list(names), message))
        else:
            lines.append(f"  {listing(names, len(names))}: {message}")
    lines += [f"  {listing(names)}: {message}" for names, message in minor[:_MINOR_LINES]]
    if others := dict.fromkeys(name for names, _ in minor[_MINOR_LINES:] for name in names):
        lines.append(f"  and more, for {listing(others)}")
    warn("\n".join([f"{counted(len(events), 'event')} logged (see logged_events):", *lines]))
