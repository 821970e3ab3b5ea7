"""What `ctimpute impute` and `ctimpute effects` do."""

import ast
import csv
import dataclasses
import re
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import typer

from ctimpute.checks import known_column, known_columns
from ctimpute.errors import InputError, listing, quoted, suggestion
from ctimpute.files import read, save
from ctimpute.files.paths import writable_file
from ctimpute.files.tables.options import Options
from ctimpute.files.tables.writing import table_file, write_table
from ctimpute.pooling import pool
from ctimpute.sampler import mice
from ctimpute.trials import spc
from ctimpute.trials.block import free_name
from ctimpute.trials.trial import check_arms

_READING = [field.name for field in dataclasses.fields(Options)]


@dataclass(frozen=True)
class Files:
    """A command's input and outputs, checked before any work."""

    source: Path
    out: Path | None
    report: Path | None
    save: Path | None

    def __post_init__(self) -> None:
        given = {"the input": self.source, "--out": self.out, "--report": self.report, "--save": self.save}
        paths = {name: path.expanduser().resolve() for name, path in given.items() if path}
        for (first, a), (second, b) in combinations(paths.items(), 2):
            if a == b or (a.exists() and b.exists() and a.samefile(b)):
                raise InputError(f"{second} would overwrite {first}, {a.name}. Give it another name.")
        for path, check in ((self.out, table_file), (self.report, writable_file), (self.save, writable_file)):
            if path:
                check(path)

    def read(self, settings: list[str] | None) -> pd.DataFrame:
        options = dict(map(_reading_option, settings or ()))
        try:
            return read(self.source, **options)
        except InputError as error:
            if named := re.search(rf"\b(?:{'|'.join(_READING)})=(?:\[.*?\]|\{{.*?\}}|'.*?'|\w+)", str(error)):
                raise InputError(f'{error} Here, that is written --read "{named[0]}".') from None
            raise

    def write(self, result: Any, table: Any, analysis: Any = None) -> None:
        """`table` is a function that makes what goes to --out."""
        if self.out:
            write_table(table(), self.out)
        if self.save:
            save(result, self.save)
        if self.report:
            from ctimpute.reporting import report  # it loads matplotlib, which takes a second

            report(result, self.report, analysis=analysis)
        if written := [str(path) for path in (self.out, self.save, self.report) if path]:
            typer.echo(f"Wrote {', '.join(written)}")


def impute(
    files: Files, data: pd.DataFrame, carry: str, formula: str | None, family: str | None, include: bool, **options: Any
) -> None:
    if files.out and {".imp", ".id"} & set(data.columns):
        raise InputError("The table has a column .imp or .id, which --out adds. Give the original data, or rename it.")
    carried = known_columns(_items(carry), data.columns, "--carry")
    predictors = pd.DataFrame(1, data.columns, data.columns)
    predictors[carried] = 0
    imp = mice(data, method=dict.fromkeys(carried, ""), predictor_matrix=predictors if carried else None, **options)
    fits = imp.with_(formula, family=family) if formula else None
    typer.echo(f"{imp._headline()}, seed {imp.seed}")
    if fits:
        typer.echo(repr(pool(fits)))
    files.write(imp, lambda: imp.complete("long", include=include), fits)


def effects(
    files: Files, data: pd.DataFrame, covariates: str, arms: str, levels: str, carry: str, options: dict[str, Any]
) -> None:
    treatment = known_column(options["treatment"], data.columns, "--treatment")
    carried = list(dict.fromkeys([*known_columns(_items(carry), data.columns, "--carry"), treatment]))
    data = _with_order(
        data, known_column(options["outcome"], data.columns, "--outcome"), _items(levels), options["family"]
    )
    spelt = {str(level): level for level in check_arms(data[treatment], None)}
    po = spc(data, covariates=_items(covariates), arms=[spelt.get(arm, arm) for arm in _items(arms)] or None, **options)
    typer.echo(f"Potential outcomes {po._headline()}, seed {po.imputations.seed}\n{po._average_effects()!r}")

    def table() -> pd.DataFrame:
        found = po._patients_effects().reset_index(drop=True)
        rows = np.tile(np.arange(len(data)), len(po.arms) - 1)
        given = data[carried].iloc[rows].rename(columns=lambda name: free_name(name, ["row", *found]))
        return pd.concat([pd.Series(rows + 1, name="row"), given.reset_index(drop=True), found], axis=1)

    files.write(po, table)


def _with_order(data: pd.DataFrame, outcome: Any, levels: list[str], family: str) -> pd.DataFrame:
    seen = data[outcome].dropna().unique().tolist()
    ordered = data[outcome].dtype.kind in "biuf" or getattr(data[outcome].dtype, "ordered", False)
    if not levels and (ordered or family != "ordinal"):
        return data
    if len(set(levels)) < len(levels) or not set(map(str, seen)) <= set(levels):
        raise InputError(f"--levels must list each label of {quoted(outcome)} once, from the lowest: {listing(seen)}.")
    return data.assign(**{outcome: pd.Categorical(data[outcome].map(str, na_action="ignore"), levels, ordered=True)})


def _items(text: str) -> list[str]:
    """A list with commas, in which an item that has one is quoted."""
    return [
        item.strip()
        for row in csv.reader([" ".join(text.splitlines())], skipinitialspace=True)
        for item in row
        if item.strip()
    ]


def _reading_option(setting: str) -> tuple[str, Any]:
    name, equals, text = setting.partition("=")
    if (name := name.strip()) not in _READING or not equals:
        raise InputError(f"--read takes OPTION=VALUE, not {setting!r}. {suggestion(name, _READING)}")
    try:
        value = ast.literal_eval({"true": "True", "false": "False"}.get(text.lower(), text))
    except (ValueError, SyntaxError, TypeError, RecursionError):
        value = text.replace("\\t", "\t")
    return name, str(value) if name in ("sheet", "encoding", "catalog") else value
