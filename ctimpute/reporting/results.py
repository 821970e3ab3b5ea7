"""The page for each kind of result."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from ctimpute import plot
from ctimpute.analysis.regression import Regression
from ctimpute.errors import ImputationWarning, InputError
from ctimpute.pooling import Mipo, Mira
from ctimpute.reporting import prose
from ctimpute.reporting.analyses import pooled, section_for
from ctimpute.reporting.imputations import describe, log_section
from ctimpute.reporting.page import Caution, Page, Picture, Section, Table
from ctimpute.sampler import Mids
from ctimpute.trials import PotentialOutcomes, ReferenceBased, Trajectories
from ctimpute.trials.potential.averages import arm_means, average_effects
from ctimpute.trials.potential.individual_effects import every_effect


def page_for(result: Any, analyses: Sequence[Any], patients: bool) -> Page:
    """The results come first, then how they were reached, then what they assume."""
    imp = result if isinstance(result, Mids) else getattr(result, "imputations", None)
    if any(isinstance(one, str) for one in analyses) and not isinstance(imp, Mids):
        raise InputError(f"A formula needs imputations to be fitted to, and a {type(result).__name__} has none.")
    analyses = [imp.with_(one) if imp and isinstance(one, str) else one for one in analyses]
    more = [section_for(one) for one in analyses]
    match result:
        case Mids():
            imported = not result.iteration and not result.record.chains and any(result.method.values())
            seed = None if imported else result.seed  # that of as_mids is only for going on
            page = Page("Multiple imputation", f"{result.headline()}.", [*more, *describe(result)], seed)
            assumed, paragraph = prose.chained_assumptions(result), prose.chained_paragraph(result)
            rows = result.complete(1) if patients else None
        case PotentialOutcomes():
            trial, imp = result.record.trial, result.imputations
            own = [*_effects(result, patients), *more, *describe(imp, trial.outcome_columns, trial.censoring_columns)]
            page = Page("Treatment effects", f"Potential outcomes {result.headline()}.", own, imp.seed)
            assumed, paragraph = prose.potential_assumptions(result), prose.potential_paragraph(result)
            rows = every_effect(result.record) if patients else None
        case ReferenceBased():
            imp, block = result.imputations, result.record.method
            own = [
                _dropout(result),
                *more,
                *describe(imp, result.record.outcome_columns, [block.strategy, block.onset]),
            ]
            page = Page("Reference-based imputation", f"Imputation {result.headline()}.", own, imp.seed)
            assumed, paragraph = prose.dropout_assumptions(result), prose.dropout_paragraph(result)
            rows = imp.complete(1)
        case Trajectories():
            page = Page(
                "Trajectories", f"Trajectories {result.headline()}.", [*_courses(result, patients), *more], result.seed
            )
            assumed, paragraph, rows = prose.trajectory_assumptions(), prose.trajectory_paragraph(result), None
        case _:
            first, analyses = section_for(result), [result, *analyses]
            page = Page(first.heading, "", [first, *more], getattr(result, "seed", None))
            if not any(isinstance(one, Mira | Mipo) and one.m > 1 for one in analyses):
                return page
            assumed = ["The imputations are proper, and suit this analysis. Their own report shows how they were made."]
            paragraph, rows = "", None
    models = [str(one._source) for one in analyses if isinstance(one, Mira) and isinstance(one._source, Regression)]
    combined = isinstance(result, PotentialOutcomes | ReferenceBased) or any(
        isinstance(one, Mira | Mipo) and one.m > 1 for one in analyses
    )
    sentences = [
        paragraph,
        f"To each completed data set we fitted {prose.joined(models)}." * bool(models),
        prose.RUBIN * combined,
    ]
    methods = " ".join(filter(None, [*sentences, prose.software()]))
    page.sections += [Section("Assumptions", [assumed]), Section("Methods paragraph", [methods])]
    if patients and rows is not None:
        caption = "Each patient's effect." if isinstance(result, PotentialOutcomes) else "The first of the imputations."
        rows = rows if any(rows.index.names) else rows.rename_axis(["row"] * rows.index.nlevels)
        page.sections.append(Section("Patients", [Table(rows, caption, most=None, headings=False)]))
    return page


def _effects(po: PotentialOutcomes, patients: bool) -> Iterator[Section]:
    trial, contrasts = po.record.trial, [(arm, po.arms[0]) for arm in po.arms[1:]]
    means = arm_means(po.record)
    parts = pooled(average_effects(po.record), f"The average effect on {trial.description}.")
    if trial.family == "binary":
        try:
            ratios = pd.concat({trial.contrast(one)[1]: po.ratios(one) for one in contrasts}, names=["contrast"])
            parts.append(Table(ratios, "Risk ratios and odds ratios, with 95% intervals."))
        except InputError as error:
            parts.append(Caution(str(error)))
    parts.append(
        Table(
            means.summary()[["estimate", "std_error", "conf_low", "conf_high"]].rename_axis("arm"),
            "Each arm's mean over all the trial's patients.",
        )
    )
    yield Section("Pooled results", parts)
    direction = "Higher" if trial.higher_is_better else "Lower"
    names = {
        "sd_effect": "SD of patients' expected effects",
        "p_benefit": "mean chance of benefit",
        "turned": "recommendations changed",
    }
    table = po.sensitivity().summary[["estimate", *names]].rename(columns=names)
    spread = [
        Table(table, f"{trial.contrast(None)[1]} under other partial correlations. {direction} outcomes are better.")
    ]
    pictures = [
        Picture(plot.effects(po, one), "Each patient's effect, with its 95% interval.") for one in contrasts if patients
    ]
    yield Section("How effects vary", [*spread, *pictures])


def _dropout(rb: ReferenceBased) -> Section:
    table, note, *_ = pooled(rb.effect(), "Differences from the reference, and least-squares means.")
    counts = rb.events.join(rb.imputations.record.data[rb.record.method.treatment], on=rb.events.columns[0])
    sizes = (
        counts.groupby([rb.record.method.treatment, "strategy", rb.record.visit], observed=True)
        .size()
        .to_frame("patients")
    )
    events = [Table(sizes, "Dropouts and events, by their first affected visit.")] * bool(len(sizes))
    return Section("Pooled results", [note.text, table, *events])


def _courses(model: Trajectories, patients: bool) -> Iterator[Section]:
    fitted, outcomes = model.record, model.record.stacking.roles.outcomes
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ImputationWarning)
        caption = "The mean course under the doses given, and that of all patients with no dose."
        parts: list[Any] = [Picture(plot.mean_courses(model, outcome=name), caption) for name in outcomes]
        parts += [
            Picture(plot.course(model, outcome=name), "Single patients' courses.") for name in outcomes if patients
        ]
    notes = dict.fromkeys(str(one.message) for one in caught if one.category is ImputationWarning)
    yield Section("Courses", [*parts, *map(Caution, notes)])
    courses = {str(name): pd.isna(fitted.panel.courses[name]) for name in outcomes}
    missing = pd.DataFrame({name: holes.sum(axis=0) for name, holes in courses.items()}, fitted.panel.grid.times)
    yield Section("Missing data", [Table(missing, "The patients with no outcome at each time.", headings=False)])
    yield Section("Model", [Table(model.summary().rename_axis("choice"), "What was chosen from the data, or set.")])
    yield log_section(model.logged_events)
    done = sum(one.converged for one in fitted.refits)
    state = "converged" if fitted.fit.converged else "did not converge"
    yield Section("Convergence", [f"The fit {state}. Of {len(fitted.refits)} bootstrap refits, {done} converged."])
