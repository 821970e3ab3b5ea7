"""The flags --read and --na, as options of `read`."""

import ast
import csv
import dataclasses
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ctimpute.errors import InputError, suggestion, warn
from ctimpute.files import read
from ctimpute.files.tables.options import Options, marks_by_column

_OPTIONS = [field.name for field in dataclasses.fields(Options)]
_NAMED = re.compile(rf"\b(?:{'|'.join(_OPTIONS)})=(?:\[.*?\]|\{{.*?\}}|'.*?'|\w+)")
_FOR_A_COLUMN = re.compile(r"(.*?[^<>=])=(.*)")  # sbp=999, but not the value <=50


def read_table(path: Path, settings: list[str], codes: list[str]) -> pd.DataFrame:
    """`settings` are the values of --read, and `codes` those of --na."""
    options: dict[str, Any] = {}
    missing = list(map(_missing_codes, codes))
    for name, value in map(_option, settings):
        if name == "na":
            missing.append(value)
        elif name == "text":
            options[name] = [*options.get(name, ()), *value]
        elif isinstance(value, Mapping) and isinstance(options.get(name), Mapping):
            options[name] = {**options[name], **value}
        elif options.setdefault(name, value) != value:
            raise InputError(f"--read gives {name} twice. Give it once.")
    na: dict[Any, list[Any]] = {}
    for given in missing:
        for column, marks in marks_by_column(given, "na").items():
            na.setdefault(column, []).extend(marks)
    try:
        with warnings.catch_warnings(record=True) as notes:
            table = read(path, na=na, **options)
    except InputError as error:
        raise InputError(_with_flags(str(error))) from None
    for note in notes:
        warn(_with_flags(str(note.message)))
    return table


def _with_flags(message: str) -> str:
    """A message that names options of `read`, with how they are written on the command line."""
    flags = [f'--read "{option}"' for option in dict.fromkeys(_NAMED.findall(message))]
    return f"{message} Here, that is written {' or '.join(flags)}." if flags else message


def items(text: str) -> list[str]:
    """A list with commas, in which an item that has one is quoted."""
    rows = csv.reader([" ".join(text.splitlines())], skipinitialspace=True)
    return [item.strip() for row in rows for item in row if item.strip()]


def _missing_codes(given: str) -> dict[str | None, list[Any]]:
    match = _FOR_A_COLUMN.fullmatch(given)
    column, listed = (match[1].strip(), match[2]) if match else (None, given)
    if given.lstrip().startswith("{") or not (codes := _unbracketed(listed)) or any(map(_FOR_A_COLUMN.match, codes)):
        raise InputError(f"--na takes codes, as in --na 999,998, or one column's, as in --na sbp=999; not {given!r}.")
    return {column: [*codes, *filter(None, map(_number, codes))]}


def _number(code: str) -> float | None:
    """So that 999 also matches the text 999.0."""
    return float(code) if re.fullmatch(r"-?[1-9][0-9]{0,14}(\.[0-9]+)?", code) else None


def _unbracketed(text: str) -> list[str]:
    return [item.strip("'") for item in items(text.strip().removeprefix("[").removesuffix("]"))]


def _option(setting: str) -> tuple[str, Any]:
    name, equals, text = setting.partition("=")
    if (name := name.strip().replace("-", "_")) not in _OPTIONS or not equals:
        raise InputError(f"--read takes OPTION=VALUE, not {setting!r}. {suggestion(name, _OPTIONS)}")
    try:
        value = ast.literal_eval({"true": "True", "false": "False"}.get(text.lower(), text))
    except (ValueError, SyntaxError, TypeError, RecursionError):
        if text.lstrip().startswith("{"):
            raise InputError(f"--read cannot read {text!r}. Put names in quotes, as in {{'sbp': [999]}}.") from None
        value = _unbracketed(text) if name in ("na", "not_na", "text") else text.replace("\\t", "\t")
    if name == "text":
        return name, list(map(str, value if isinstance(value, list | tuple | set) else [value]))
    if name == "na" and value is None:
        return name, "None"
    return name, str(value) if name in ("sheet", "encoding", "catalog") else value
