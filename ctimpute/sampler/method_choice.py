"""Check `method`, `default_method` and `blots`, and give each column its method."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import mapping
from ctimpute.columns.coding import Kind
from ctimpute.columns.table import Table
from ctimpute.errors import InputError, listing, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.methods.contract import Method
from ctimpute.methods.logistic import MOST_CLASSES, Logistic
from ctimpute.methods.registry import resolve
from ctimpute.sampler.blocks import Blocks, by_column

_DEFAULTS = dict(zip(Kind, ("pmm", "logreg", "polyreg", "polr"), strict=True))
_MOST_DEFAULT_PARAMETERS = 1500


def choose_methods(
    method: Any,
    default_method: Any,
    blots: Any,
    table: Table,
    blocks: Blocks,
    incomplete: Collection[Hashable],
    log_entries: list[LogEntry],
) -> dict[Hashable, Method | None]:
    """A method for every column. The complete ones get one too, for the sake of new rows."""
    defaults = _defaults(default_method)
    options = {name: mapping(o, f"blots[{quoted(name)}]") for name, o in by_column(blots, blocks, "blots").items()}
    for_all = _is_one_method(method)
    given = dict.fromkeys(table.columns, method) if for_all else named_methods(method, blocks)
    chosen: dict[Hashable, Method | None] = {}
    for name, column in table.columns.items():
        choice = resolve(given[name], options.get(name, {})) if given.get(name) is not None else None
        unsuited = choice is not None and column.kind not in choice.kinds
        if choice and unsuited and name in incomplete:
            raise InputError(
                f"The method {choice.name!r} cannot impute {quoted(name)}, which is {column.kind.value}. "
                f"Use {_DEFAULTS[column.kind]!r} for it, by giving method as a dict by column."
            )
        if given.get(name) is None or unsuited or (for_all and choice and choice.derived and name not in incomplete):
            choice = resolve(defaults[column.kind], {})
            if isinstance(choice, Logistic) and (lighter := _lighter_method(table, name)):
                choice = resolve(lighter, {})
                if name in incomplete:
                    message = f"has {table.levels_seen[name]} levels, too many for a logistic model"
                    log_entries.append(LogEntry(name, f"{message}, so {lighter!r} imputes it", lighter))
            if choice and name in options and not unsuited:
                choice = choice.with_options(options[name])
        chosen[name] = choice
    for block, members in blocks.items():
        _share_joint_method(block, members, chosen)
    return chosen


def named_methods(method: Any, blocks: Blocks) -> dict[Hashable, Any]:
    """What `method` gives to single columns or to their blocks, by column. One method for all names none."""
    if _is_one_method(method):
        return {}
    if isinstance(method, list | tuple | np.ndarray):
        if len(method) != len(blocks):
            raise InputError(f"method lists {len(method)} methods for {len(blocks)} blocks. Give it as a dict by name.")
        method = dict(zip(blocks, method.tolist() if isinstance(method, np.ndarray) else method, strict=True))
    return {name: one for name, one in by_column(method, blocks, "method").items() if one is not None}


def _is_one_method(method: Any) -> bool:
    return method is not None and not isinstance(method, Mapping | pd.Series | list | tuple | np.ndarray)


def _defaults(given: Any) -> dict[Kind, Any]:
    if given is None:
        return _DEFAULTS
    kinds = {kind.value: kind for kind in Kind}
    given = dict(given) if isinstance(given, pd.Series) else given
    if isinstance(given, Mapping) and set(given) <= set(kinds):
        defaults = _DEFAULTS | {kinds[name]: method for name, method in given.items()}
    elif isinstance(given, list | tuple) and len(given) == len(kinds):
        defaults = dict(zip(Kind, given, strict=True))
    else:
        raise InputError(f"default_method must list four methods, or be a dict with keys among {listing(kinds)}.")
    for kind, choice in defaults.items():
        if (method := resolve(choice, {})) and kind not in method.kinds:
            raise InputError(f"default_method gives {method.name!r} to {kind.value} columns, which it cannot impute.")
    return defaults


def _lighter_method(table: Table, name: Hashable) -> str | None:
    """What takes the place of a default logistic model that would be too large."""
    levels = table.levels_seen.get(name, 0)
    if levels <= 2:
        return None
    if table.is_identifier(name):
        return "sample"
    usable = (other for other in table.columns if other != name and not table.is_identifier(other))
    width = 1 + sum(max(table.levels_seen.get(other, 2) - 1, 0) for other in usable)
    nominal = table.columns[name].kind is Kind.NOMINAL
    return "pmm" if levels > MOST_CLASSES or (nominal and (levels - 1) * width > _MOST_DEFAULT_PARAMETERS) else None


def _share_joint_method(block: Hashable, members: tuple[Hashable, ...], chosen: dict[Hashable, Method | None]) -> None:
    joint = next((method for name in members if (method := chosen[name]) and method.joint), None)
    if joint is None:
        return
    if any(repr(chosen[name]) != repr(joint) for name in members):
        raise InputError(
            f"The method {joint.name!r} imputes the block {quoted(block)} as a whole, so its columns cannot "
            "have methods or blots of their own. Give these for the block."
        )
    chosen.update(dict.fromkeys(members, joint))
