"""The page for each kind of result."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from ctimpute import __version__, plot
from ctimpute.errors import ImputationWarning, InputError
from ctimpute.pooling import Mipo, Mira
from ctimpute.reporting import prose
from ctimpute.reporting.analyses import pooled, section_for
from ctimpute.reporting.imputations import describe, log_section
from ctimpute.reporting.page import Caution, Page, Part, Picture, Section, Tabular
from ctimpute.sampler import Mids
from ctimpute.trials import PotentialOutcomes, ReferenceBased, Trajectories
from ctimpute.trials.potential.averages import arm_means, average_effects
from ctimpute.trials.potential.individual_effects import every_effect
from ctimpute.trials.potential.noise import MOSTLY_NOISE, is_mostly_noise


def page_for(result: Any, analyses: Sequence[Any], patients: bool) -> Page:
    """The results come first, then how they were reached, then what they assume."""
    imp = result if isinstance(result, Mids) else getattr(result, "imputations", None)
    if any(isinstance(one, str) for one in analyses) and not isinstance(imp, Mids):
        raise InputError(f"A formula needs imputations to be fitted to, and a {type(result).__name__} has none.")
    analyses = [imp.with_(one) if imp and isinstance(one, str) else one for one in analyses]
    more = [section_for(one) for one in analyses]
    combined = any(isinstance(one, Mira | Mipo) and one.m > 1 for one in [result, *analyses])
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
            described = describe(imp, result.record.outcome_columns, [block.strategy, block.onset])
            own = [_dropout(result), *more, *described]
            page = Page("Reference-based imputation", f"Imputation {result.headline()}.", own, imp.seed)
            assumed, paragraph = prose.dropout_assumptions(result), prose.dropout_paragraph(result)
            rows = imp.complete(1)
        case Trajectories():
            own = [*_courses(result, patients), *more]
            page = Page("Trajectories", f"Trajectories {result.headline()}.", own, result.seed)
            assumed, paragraph, rows = prose.TRAJECTORY_ASSUMPTIONS, prose.trajectory_paragraph(result), None
        case _:
            first, analyses = section_for(result), [result, *analyses]
            page = Page(first.heading, "", [first, *more], getattr(result, "seed", None))
            if not combined:
                return page
            assumed = ["The imputations are proper, and suit this analysis. Their own report shows how they were made."]
            paragraph, rows = "", None
    models = [str(one.record.model) for one in analyses if isinstance(one, Mira) and one.record.model]
    fitted = f"To each completed data set we fitted {prose.joined(models)}." if models else ""
    rubin = prose.RUBIN if combined or isinstance(result, PotentialOutcomes | ReferenceBased) else ""
    methods = " ".join(filter(None, [paragraph, fitted, rubin, f"We used ctimpute {__version__}."]))
    page.sections.extend([Section("Assumptions", [assumed]), Section("Methods paragraph", [methods])])
    if patients and rows is not None:
        caption = "Each patient's effect." if isinstance(result, PotentialOutcomes) else "The first of the imputations."
        rows = rows if any(rows.index.names) else rows.rename_axis(["row"] * rows.index.nlevels)
        page.sections.append(Section("Patients", [Tabular(rows, caption, most=None, headings=False)]))
    return page


def _effects(po: PotentialOutcomes, patients: bool) -> Iterator[Section]:
    trial, contrasts = po.record.trial, [(arm, po.arms[0]) for arm in po.arms[1:]]
    parts = pooled(average_effects(po.record), f"The average effect on {trial.description}.")
    if trial.family == "binary":
        try:
            ratios = pd.concat({trial.contrast(one)[1]: po.ratios(one) for one in contrasts}, names=["contrast"])
            parts.append(Tabular(ratios, "Risk ratios and odds ratios, with 95% intervals."))
        except InputError as error:
            parts.append(Caution(str(error)))
    means = arm_means(po.record).summary()[["estimate", "std_error", "conf_low", "conf_high"]].rename_axis("arm")
    yield Section("Pooled results", [*parts, Tabular(means, "Each arm's mean over all the trial's patients.")])
    direction = "Higher" if trial.higher_is_better else "Lower"
    names = {
        "sd_effect": "SD of patients' expected effects",
        "p_benefit": "mean chance of benefit",
        "turned": "recommendations changed",
    }
    table = po.sensitivity().summary[["estimate", *names]].rename(columns=names)
    caption = f"{trial.contrast(None)[1]} under other partial correlations. {direction} outcomes are better."
    each = "Each patient's effect, with its 95% interval."
    pictures = [Picture(plot.effects(po, one), each) for one in contrasts if patients]
    yield Section("How effects vary", [*_evidence(po), Tabular(table, caption), *pictures])


def _evidence(po: PotentialOutcomes) -> Iterator[Part]:
    """Whether the differences between patients are real."""
    if is_mostly_noise(po.record):
        yield Caution(MOSTLY_NOISE)
    for contrast in po.record.trial.against_reference:
        with suppress(InputError):  # no covariates, or too few patients
            test = po.heterogeneity(contrast)
            yield f"{test.headline()}. {test.conclusion}"


def _dropout(rb: ReferenceBased) -> Section:
    effect, arm = rb.effect(), rb.record.method.treatment
    parts: list[Part] = [effect.notes[0], pooled(effect, "Differences from the reference, and least-squares means.")[0]]
    parts += map(Caution, effect.cautions)
    events = rb.events.join(rb.imputations.record.data[arm], on=rb.events.columns[0])
    if len(sizes := events.groupby([arm, "strategy", rb.record.visit], observed=True).size()):
        parts.append(Tabular(sizes.to_frame("patients"), "Dropouts and events, by their first affected visit."))
    return Section("Pooled results", parts)


def _courses(model: Trajectories, patients: bool) -> Iterator[Section]:
    fitted, outcomes = model.record, model.record.stacking.roles.outcomes
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ImputationWarning)
        caption = "The mean course under the doses given, and that of all patients with no dose."
        parts: list[Part] = [Picture(plot.mean_courses(model, outcome=name), caption) for name in outcomes]
        if patients:
            parts += [Picture(plot.course(model, outcome=name), "Single patients' courses.") for name in outcomes]
    notes = dict.fromkeys(str(one.message) for one in caught if one.category is ImputationWarning)
    yield Section("Courses", [*parts, *map(Caution, notes)])
    courses = {str(name): pd.isna(fitted.panel.courses[name]) for name in outcomes}
    missing = pd.DataFrame({name: holes.sum(axis=0) for name, holes in courses.items()}, fitted.panel.grid.times)
    yield Section("Missing data", [Tabular(missing, "The patients with no outcome at each time.", headings=False)])
    yield Section("Model", [Tabular(model.summary().rename_axis("choice"), "What was chosen from the data, or set.")])
    yield log_section(model.logged_events)
    done = sum(one.converged for one in fitted.refits)
    state = "converged" if fitted.fit.converged else "did not converge"
    yield Section("Convergence", [f"The fit {state}. Of {len(fitted.refits)} bootstrap refits, {done} converged."])
