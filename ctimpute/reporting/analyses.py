"""The section for a pooled analysis or a diagnostic."""

from typing import Any

import pandas as pd

from ctimpute import diagnostics, plot
from ctimpute.analysis.regression import Regression
from ctimpute.diagnostics.mcar import McarTest
from ctimpute.errors import InputError
from ctimpute.pooling import Mipo, Mira, pool
from ctimpute.pooling.comparisons import Comparison
from ctimpute.reporting.page import Caution, Picture, Section, Table
from ctimpute.trials import Sensitivity, TippingPoint


def pooled(result: Mipo, caption: str) -> list[Any]:
    """A table of estimates, and its notes."""
    table = result.summary().drop(columns="statistic")
    table = table.join(result.pooled[["fmi", "mcse"]]) if result.m > 1 else table
    return [Table(table, f"{caption} The limits are those of 95% intervals."), *map(Caution, result.notes)]


def section_for(result: Any) -> Section:
    match result:
        case Mira():
            return Section(
                "Pooled results", pooled(pool(result), f"{model_of(result)}, pooled over {result.m} imputations.")
            )
        case Mipo():
            return Section("Pooled results", pooled(result, f"Pooled over {result.m} imputations." * (result.m > 1)))
        case Comparison():
            return Section("Test", [Table(result.summary(), f"{result._title()}."), *map(Caution, result.notes)])
        case TippingPoint():
            title, _, notes = result._parts()
            points = [Table(result.crossings, "Where the conclusion changes.")] * (not notes)
            picture = Picture(plot.tipping_point(result), f"{title}.")
            return Section(
                "Tipping point", [picture, *notes, *points, Table(result.summary, "The effect at each delta.")]
            )
        case Sensitivity():
            return Section("Sensitivity to rho", [Table(result.summary, f"{result._title()}.")])
        case diagnostics.Augmentation():
            picture = Picture(plot.augmentation(result), "Held-out checks, and what the generated outcomes are worth.")
            table = Table(result.arms, f"{result._title()}.")
            return Section(
                "Checks on generated outcomes", [table, *map(Caution, result.concerns), *result.notes, picture]
            )
        case diagnostics.AdversarialBalance():
            return Section("Adversarial balance", [f"{result._title()}.", list(result.conclusion)])
        case diagnostics.Balance():
            table = Table(_flat(result.table), f"{result._title()}.", headings=False)
            return Section(
                "Baseline balance", [table, *result._notes(), Picture(plot.love(result), "Standardised differences.")]
            )
        case diagnostics.Overimputation():
            return Section(
                "Overimputation", [Table(result.summary.rename_axis("column"), "Observed values, imputed again.")]
            )
        case McarTest():
            return Section(
                "Missing completely at random?", [Table(result.tests.rename_axis("test"), ""), result.conclusion]
            )
    raise InputError(
        f"Cannot report a {type(result).__name__}. Give the result of an imputation, an analysis or a diagnostic."
    )


def model_of(fits: Mira) -> str:
    return f"The model {fits._source}" if isinstance(fits._source, Regression) else "The analysis"


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in table.columns]
    return table.set_axis(names, axis=1).rename_axis([name or " " for name in table.index.names])
