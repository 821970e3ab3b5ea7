"""What `ctimpute impute` and `ctimpute effects` do."""

import os
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import typer

import ctimpute
from ctimpute.checks import known_column, known_columns
from ctimpute.cli.reading import items
from ctimpute.errors import InputError, listing, quoted, warn
from ctimpute.files import save
from ctimpute.files.outputs import report_file, result_file
from ctimpute.files.tables.writing import table_file, write_table
from ctimpute.pooling import pool
from ctimpute.sampler import mice
from ctimpute.trials import spc
from ctimpute.trials.arms import check_arms
from ctimpute.trials.block import free_name
from ctimpute.trials.potential.averages import average_effects
from ctimpute.trials.potential.individual_effects import every_effect
from ctimpute.trials.potential.noise import MOSTLY_NOISE, is_mostly_noise

_FIRST_COLUMNS = (".imp", "row")  # of the tables that --out gets, by which an earlier one is known


@dataclass(frozen=True)
class Files:
    """A command's input and outputs, checked before any work."""

    source: Path
    out: Path | None
    report: Path | None
    save: Path | None

    def __post_init__(self) -> None:
        given = {"the input": self.source, "--out": self.out, "--report": self.report, "--save": self.save}
        paths = {name: Path(os.path.realpath(os.path.expanduser(path))) for name, path in given.items() if path}
        for (first, a), (second, b) in combinations(paths.items(), 2):
            if a == b or (a.exists() and b.exists() and a.samefile(b)):
                raise InputError(f"{second} would overwrite {first}, {a.name}. Give it another name.")
        if self.out:
            table_file(self.out, _FIRST_COLUMNS)
        if self.report:
            report_file(self.report)
        if self.save:
            result_file(self.save)

    def write(self, result: Any, table: Any, analysis: Any = None) -> None:
        """`table` is a function that makes what goes to --out. An output that fails does not cost the others."""
        writers = [
            (self.out, lambda path: write_table(table(), path)),
            (self.save, lambda path: save(result, path)),
            (self.report, lambda path: ctimpute.report(result, path, analysis=analysis)),  # loads matplotlib only now
        ]
        written, failures = [], []
        for path, write in ((path, write) for path, write in writers if path):
            try:
                write(path)
                written.append(str(path))
            except (InputError, OSError, MemoryError) as error:
                cause = str(error) or "There is too little memory."
                failures.append(cause if path.name in cause else f"Could not write {path}: {cause}")
        if written:
            typer.echo(f"Wrote {', '.join(written)}")
        if failures:
            raise OSError(" ".join(failures))


def impute(
    files: Files, data: pd.DataFrame, carry: str, formula: str | None, family: str | None, include: bool, **options: Any
) -> None:
    if files.out and {".imp", ".id"} & set(data.columns):
        raise InputError("The table has a column .imp or .id, which --out adds. Give the original data, or rename it.")
    carried = known_columns(items(carry), data.columns, "--carry")
    predictors = pd.DataFrame(1, data.columns, data.columns)
    predictors[carried] = 0
    imp = mice(data, method=dict.fromkeys(carried, ""), predictor_matrix=predictors if carried else None, **options)
    fits = imp.with_(formula, family=family) if formula else None
    typer.echo(f"{imp.headline()}, seed {imp.seed}")
    if fits:
        typer.echo(repr(pool(fits)))
    files.write(imp, lambda: imp.complete("long", include=include), fits)


def effects(
    files: Files, data: pd.DataFrame, covariates: str, arms: str, levels: str, carry: str, options: dict[str, Any]
) -> None:
    treatment = known_column(options["treatment"], data.columns, "--treatment")
    carried = list(dict.fromkeys([*known_columns(items(carry), data.columns, "--carry"), treatment]))
    outcome = known_column(options["outcome"], data.columns, "--outcome")
    data = _with_order(data, outcome, items(levels), options["family"])
    spelt = {str(level): level for level in check_arms(data[treatment], None)}
    po = spc(data, covariates=items(covariates), arms=[spelt.get(arm, arm) for arm in items(arms)] or None, **options)
    typer.echo(f"Potential outcomes {po.headline()}, seed {po.imputations.seed}\n{average_effects(po.record)!r}")
    if files.out and is_mostly_noise(po.record):
        warn(MOSTLY_NOISE.replace('model="', "--model ").replace('"', ""))

    def table() -> pd.DataFrame:
        found = every_effect(po.record).reset_index(drop=True)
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
