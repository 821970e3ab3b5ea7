"""The commands' options and help, and how a mistake is shown."""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from ctimpute import __version__
from ctimpute.cli import commands
from ctimpute.cli.reading import read_table
from ctimpute.cli.remedies import for_the_command_line
from ctimpute.errors import ImputationWarning, InputError, warn

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

File = Annotated[Path, typer.Argument(help="A table: CSV, Excel, Parquet, SAS, SPSS, Stata or R.", metavar="FILE")]
Imputations = Annotated[int, typer.Option(min=2, help="The number of imputations.")]
Seed = Annotated[int | None, typer.Option(min=0, help="One seed gives one result. Without it, one is drawn and shown.")]
Report = Annotated[Path | None, typer.Option(help="Write an HTML report here.")]
Save = Annotated[Path | None, typer.Option(help="Keep the result here, for ct.load.")]
Reading = Annotated[
    list[str] | None,
    typer.Option(metavar="OPTION=VALUE", help="An option of ct.read, such as dayfirst=True. It may be repeated."),
]
Missing = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[COLUMN=]CODES",
        help="Values that mean missing: 999,998 in every column, or sbp=999 in one. It may be repeated.",
    ),
]


def _number_or_auto(m: str) -> int | str:
    if m != "auto" and not (m.isdecimal() and int(m) >= 2):
        raise InputError(f"--m must be a whole number of at least 2, or auto, not {m!r}.")
    return m if m == "auto" else int(m)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"ctimpute {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Multiple imputation for clinical trials.

    \b
    Examples:
      ctimpute demo
      ctimpute impute trial.xlsx --m 20 --out long.csv --report report.html
      ctimpute effects trial.csv --outcome y --treatment arm --covariates age,sex --rho 0.5 --model shared
    """


@app.command()
def impute(
    file: File,
    m: Imputations = 20,
    out: Annotated[
        Path | None, typer.Option(help="Write the imputations, stacked: .csv, .tsv, .xlsx or .parquet.")
    ] = None,
    analyse: Annotated[
        str | None, typer.Option(metavar="FORMULA", help="Fit this to each imputation, and pool.")
    ] = None,
    family: Annotated[str | None, typer.Option(help="The analysis's family, such as binomial or poisson.")] = None,
    report: Report = None,
    save: Save = None,
    carry: Annotated[
        str, typer.Option(help="Columns to keep as they are and out of the models, such as ids: a,b.")
    ] = "",
    include: Annotated[bool, typer.Option("--include", help="Put the original first, as imputation 0.")] = False,
    maxit: Annotated[int, typer.Option(min=1, help="The number of sweeps.")] = 5,
    seed: Seed = None,
    read: Reading = None,
    na: Missing = None,
) -> None:
    """Impute a table's missing values by chained equations.

    \b
    Examples:
      ctimpute impute trial.csv --m 20 --out long.csv --seed 1
      ctimpute impute trial.xlsx --carry id --analyse "chl ~ age + bmi" --report report.html
      ctimpute impute trial.csv --read "decimal=," --na sbp=999 --out long.xlsx
    """
    if not (out or analyse or report or save):
        raise InputError("Nothing would be kept. Give --out, --analyse, --report or --save.")
    if family and not analyse:
        raise InputError("--family is for an analysis. Give --analyse too.")
    if include and not out:
        warn("--include changed nothing: it is for --out.")
    files = commands.Files(file, out, report, save)
    data = read_table(file, read or [], na or [])
    commands.impute(files, data, carry, analyse, family, include, m=m, maxit=maxit, seed=seed)


@app.command()
def effects(
    file: File,
    outcome: Annotated[str, typer.Option(help="The outcome's column.")],
    treatment: Annotated[str, typer.Option(help="The column with each patient's arm.")],
    covariates: Annotated[str, typer.Option(help='Baseline columns: a,b. Give "" for none.')],
    rho: Annotated[float, typer.Option(help="The correlation of a patient's outcomes, given the covariates.")],
    model: Annotated[
        str | None, typer.Option(help="shared, which we advise; trees; or separate, the paper's and the default.")
    ] = None,
    family: Annotated[str, typer.Option(help="gaussian, binary, ordinal, count, survival or empirical.")] = "gaussian",
    levels: Annotated[str, typer.Option(help="A text outcome's labels, from the lowest: none,mild,severe.")] = "",
    event: Annotated[str | None, typer.Option(help="For survival: the column that is 1 for an event.")] = None,
    horizon: Annotated[float | None, typer.Option(help="For survival: the time up to which it is compared.")] = None,
    arms: Annotated[
        str, typer.Option(help="The arms, with the reference first: a,b. The default is all, sorted.")
    ] = "",
    lower_is_better: Annotated[bool, typer.Option("--lower-is-better", help="A lower outcome is a benefit.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="Write each patient's effect: .csv, .tsv, .xlsx or .parquet.")
    ] = None,
    report: Report = None,
    save: Save = None,
    carry: Annotated[str, typer.Option(help="Columns to copy to --out, such as ids: a,b.")] = "",
    m: Annotated[
        str,
        typer.Option(metavar="NUMBER|auto", help="The number of imputations, or auto for as many as needed."),
    ] = "100",
    seed: Seed = None,
    read: Reading = None,
    na: Missing = None,
) -> None:
    """Estimate the average treatment effect, and each patient's.

    \b
    Examples:
      ctimpute effects trial.csv --outcome cd420 --treatment arm --covariates age,cd40 --rho 0.5 \\
          --model shared --out effects.csv
      ctimpute effects trial.sav --outcome days --treatment arm --covariates age --rho 0.5 \\
          --model shared --family survival --event died --horizon 1000 --report report.html
    """
    if carry and not out:
        warn("--carry changed nothing: it is for --out.")
    files = commands.Files(file, out, report, save)
    options: dict[str, Any] = {"outcome": outcome, "treatment": treatment, "rho": rho, "family": family, "event": event}
    options |= {"horizon": horizon, "higher_is_better": not lower_is_better, "model": model}
    options |= {"m": _number_or_auto(m), "seed": seed}
    commands.effects(files, read_table(file, read or [], na or []), covariates, arms, levels, carry, options)


@app.command()
def demo(
    out: Annotated[Path | None, typer.Option(help="A new folder for the results. [default: ./ctimpute-demo]")] = None,
    m: Imputations = 1000,
    seed: Annotated[int, typer.Option(min=0, help="One seed gives one result.")] = 1,
) -> None:
    """Estimate the average and the individual treatment effects of the ACTG175 trial.

    \b
    Example:
      ctimpute demo --out results
    """
    from ctimpute.cli.demo import run

    run(folder=out, m=m, seed=seed)


def main() -> None:
    """Run a command. A mistake gives one line and exit code 2; a fault of ours one line and 1."""
    words = sys.argv[1:] or ["--help"]

    def note(message: Warning | str, *_: Any, **__: Any) -> None:
        typer.echo(f"Note: {for_the_command_line(str(message), words[0])}", err=True)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", ImputationWarning)
            warnings.showwarning = note
            sys.exit(app(words, prog_name="ctimpute", standalone_mode=False) or 0)
    except typer.Abort:
        sys.exit(130)
    except Exception as error:
        usage = getattr(error, "format_message", None)  # typer does not export the class of all its usage errors
        if usage or isinstance(error, InputError | OSError | ImportError):
            message, code = usage() if usage else for_the_command_line(str(error), words[0]), 2
        elif isinstance(error, MemoryError):
            message, code = "There is too little memory. Give a smaller --m, or fewer columns.", 2
        elif os.environ.get("CTIMPUTE_DEBUG"):
            raise
        else:
            message = f"ctimpute failed ({type(error).__name__}: {error}). Set CTIMPUTE_DEBUG=1 to see where."
            code = 1
        typer.echo(f"Error: {' '.join(message.split())}", err=True)
        sys.exit(code)
