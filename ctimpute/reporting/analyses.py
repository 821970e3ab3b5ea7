"""The section for a pooled analysis or a diagnostic."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from ctimpute import plot
from ctimpute.diagnostics import AdversarialBalance, Augmentation, Balance, Overimputation
from ctimpute.diagnostics.mcar import McarTest
from ctimpute.errors import InputError
from ctimpute.pooling import Mipo, Mira, pool
from ctimpute.pooling.comparisons import Comparison
from ctimpute.reporting.page import Caution, Part, Picture, Section, Tabular
from ctimpute.trials import Heterogeneity, Sensitivity, TippingPoint

Diagnostic: TypeAlias = AdversarialBalance | Augmentation | Balance | McarTest | Overimputation
Analysis: TypeAlias = Mira | Mipo | Comparison | TippingPoint | Sensitivity | Diagnostic


def pooled(result: Mipo, caption: str) -> list[Part]:
    """A table of estimates, and its notes."""
    table = result.summary().drop(columns="statistic")
    table = table.join(result.pooled[["fmi", "mcse"]]) if result.m > 1 else table
    notes = map(Caution, (*result.notes, *result.cautions))
    return [Tabular(table, f"{caption} The limits are those of 95% intervals."), *notes]


def section_for(result: Any) -> Section:
    match result:
        case Mira():
            caption = f"{model_of(result)}, pooled over {result.m} imputations."
            return Section("Pooled results", pooled(pool(result), caption))
        case Mipo():
            caption = f"Pooled over {result.m} imputations." if result.m > 1 else ""
            return Section("Pooled results", pooled(result, caption))
        case Comparison():
            return Section("Test", [Tabular(result.summary(), f"{result.headline()}."), *map(Caution, result.notes)])
        case TippingPoint():
            points: Sequence[Part] = result.notes or [Tabular(result.crossings, "Where the conclusion changes.")]
            points = [*points, *map(Caution, result.cautions)]
            table = Tabular(result.summary, "The effect at each delta.")
            return Section(
                "Tipping point", [Picture(plot.tipping_point(result), f"{result.headline()}."), *points, table]
            )
        case Heterogeneity():
            table = Tabular(result.summary, "The change in the effect for each unit of a term, one term at a time.")
            picture = Picture(plot.heterogeneity(result), "The same changes, in standard errors.")
            return Section("Does the effect differ?", [f"{result.headline()}.", result.conclusion, table, picture])
        case Sensitivity():
            return Section("Sensitivity to rho", [Tabular(result.summary, f"{result.headline()}.")])
        case Augmentation():
            picture = Picture(plot.augmentation(result), "Held-out checks, and what the generated outcomes are worth.")
            table, concerns = Tabular(result.arms, f"{result.headline()}."), map(Caution, result.concerns)
            return Section("Checks on generated outcomes", [table, *concerns, *result.notes, picture])
        case AdversarialBalance():
            return Section("Adversarial balance", [f"{result.headline()}.", result.conclusion])
        case Balance():
            table = Tabular(result.table.rename_axis(" "), f"{result.headline()}.", headings=False)
            scores = Tabular(result.scores.rename_axis("contrast"), "The scores of imbalance.")
            return Section("Baseline balance", [table, scores, Picture(plot.love(result), "Standardised differences.")])
        case Overimputation():
            table = Tabular(result.summary.rename_axis("column"), "Observed values, imputed again.")
            return Section("Overimputation", [table])
        case McarTest():
            return Section("Missing completely at random?", [Tabular(result.tests, ""), result.conclusion])
    raise InputError(
        f"Cannot report a {type(result).__name__}. Give the result of an imputation, an analysis or a diagnostic."
    )


def model_of(fits: Mira) -> str:
    return f"The model {fits.record.model}" if fits.record.model else "The analysis"
