"""Each result's assumptions, and a methods paragraph for a paper."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from ctimpute.errors import counted
from ctimpute.formula.terms import Spline
from ctimpute.methods.contract import Method
from ctimpute.methods.mnar import Shifted
from ctimpute.methods.rho import describe_rho
from ctimpute.sampler import Mids
from ctimpute.trials import PotentialOutcomes, ReferenceBased, Trajectories

RUBIN = "Estimates were combined by Rubin's rules, with the degrees of freedom of Barnard and Rubin."
_METHODS = {
    "pmm": "predictive mean matching",
    "norm": "Bayesian linear regression",
    "logreg": "logistic regression",
    "polyreg": "multinomial logistic regression",
    "polr": "proportional odds regression",
    "sample": "sampling from the observed values",
    "cart": "classification and regression trees",
    "rf": "random forests",
    "bart": "Bayesian additive regression trees",
    "mvn": "a multivariate normal model",
    "passive": "computation from other columns",
    "function": "a method of our own",
}
_MARGINS = {
    "gaussian": "a linear regression",
    "binary": "a logistic regression",
    "ordinal": "a proportional odds regression",
    "count": "a negative binomial regression",
    "survival": "a proportional hazards regression",
    "empirical": "a proportional odds regression on the ranks",
}
_STRATEGIES = {
    "MAR": "missing at random",
    "JR": "jump to reference",
    "CR": "copy reference",
    "CIR": "copy increments in reference",
    "LMCF": "last mean carried forward",
}


def joined(names: Iterable[object]) -> str:
    """'a, b and c'."""
    texts = list(map(str, names))
    texts = texts if len(texts) <= 20 else [*texts[:19], f"{len(texts) - 19} others"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def chained_assumptions(imp: Mids) -> list[str]:
    methods = _methods(imp)
    shifted = [f"{name} by {method.ums}" for name, method in methods.items() if isinstance(method, Shifted)]
    found = ["Values are missing at random: given what was observed, being missing says nothing of the value."]
    if shifted:
        found.append(f"The exceptions are the stated shifts: {joined(shifted)}.")
    if post := imp.record.model.post:
        found.append(f"A function of the analyst's altered the imputed {joined(post)}.")
    found.append("The imputation models hold every variable and interaction that the analysis uses.")
    if improper := [name for name, one in methods.items() if not one.proper or getattr(one, "matchtype", 1) == 0]:
        found.append(f"The method for {joined(improper)} is improper, so intervals that rest on it are too short.")
    return found


def imputed_cells(imp: Mids) -> pd.DataFrame:
    """`imp.where`, less the cells that stayed blank in every imputation because their column does not apply."""
    masks = imp.record.where()
    for name, rows in imp.record.rows.items():
        masks[name][rows] = ~np.isnan(imp.record.cells[name]).all(axis=0)
    return pd.DataFrame(np.column_stack(list(masks.values())), columns=imp.record.data.columns)


def chained_paragraph(imp: Mids) -> str:
    model, methods, imputed = imp.record.model, _methods(imp), imputed_cells(imp)
    n, records, cells = len(imputed), imputed.any(axis=1).sum(), counted(imputed.to_numpy().sum(), "value")
    sentences = [f"In {records:,} of {counted(n, 'record')} ({records / n:.1%}) we imputed {cells}."]
    if records and (not imp.iteration or not methods):
        sentences.append(f"We made {counted(imp.m, 'imputation')}. [State how they were made.]")
    elif records:
        shifted = any(isinstance(one, Shifted) for one in methods.values())
        by = joined(sorted({name for names in model.by.values() for name in names}, key=str))
        sentences.append(
            f"Assuming that, {'apart from the stated shifts' if shifted else 'given the observed data'}, they were "
            f"missing at random, we made {counted(imp.m, 'imputation')} by chained equations, with "
            f"{counted(imp.iteration, 'iteration')}{f', separately by {by}' if by else ''}. "
            f"We used {_by_method(methods)}."
        )
        if model.post:
            sentences.append(f"The imputed {joined(model.post)} were then altered. [State how, and why.]")
        if imp.seed is None:
            sentences.append("[Several runs were joined, and this describes the first. Add the others.]")
    blanks = (~imputed & imp.record.data.isna().to_numpy()).sum()
    if left := joined(f"{name} ({counted(count, 'record')})" for name, count in blanks.items() if count):
        sentences.append(f"Blanks in {left} were left missing.")
    return " ".join(sentences)


def potential_assumptions(po: PotentialOutcomes) -> list[str]:
    return [
        f"A patient's outcomes correlate as specified ({describe_rho(po.rho)}), given the covariates. No data can "
        "check this. Single patients' effects depend on it, and the average effect hardly does.",
        f"In each arm, the outcome follows {_margin(po)}.",
        "Given the covariates, a patient's arm, missing values and censoring say nothing more about their outcomes.",
        "Every covariate was measured before treatment.",
    ]


def potential_paragraph(po: PotentialOutcomes) -> str:
    trial, imp = po.record.trial, po.imputations
    source = "Chu, Rathbun and Li" if po.record.method.name == "mtal" else "Cai, van Buuren and Vink"
    latent = "" if trial.family == "gaussian" else " on the latent normal scale"
    horizon = trial.endpoint.horizon
    return (
        f"For each of {counted(int(po.in_trial.sum()), 'patient')} we imputed {trial.outcome} under each level of "
        f"{trial.treatment} ({joined(trial.arms)}), {imp.m:,} times, by the method of {source}. Each arm had "
        f"{_margin(po)}, with {_covariates(trial.covariates)}. The partial correlation between a patient's outcomes"
        f"{latent} was specified ({describe_rho(po.rho)}). "
        + ("" if horizon is None else f"Effects are differences in mean survival, restricted to {horizon:g}. ")
        + _covariate_imputation(imp, trial.covariates)
    ).strip()


def dropout_assumptions(rb: ReferenceBased) -> list[str]:
    return [
        f"After dropout or an event: {_strategies(rb)}. No data can check this.",
        "Earlier gaps, and missing covariates, are missing at random.",
        f"The visits are multivariate normal, with {_covariance(rb)}.",
    ]


def dropout_paragraph(rb: ReferenceBased) -> str:
    imp = rb.imputations
    return (
        f"We imputed missing values of {rb.record.outcome} in {counted(len(imp.record.data), 'patient')}, "
        f"{imp.m:,} times, from a Bayesian repeated-measures model with {_covariance(rb)}, "
        f"in which the arm and {_covariates(rb.record.covariates)} had separate effects at each visit. "
        f"After dropout or an event we assumed {_strategies(rb)}, "
        f"with {rb.arms[0]} as the reference (Carpenter, Roger and Kenward 2013). "
        f"{_covariate_imputation(imp, rb.record.covariates)}We analysed {rb.record.visit} {rb.visits[-1]} by ANCOVA."
    )


TRAJECTORY_ASSUMPTIONS = [
    "Doses, missed visits and dropout depend only on what was measured before them.",
    "A patient's hidden state is the same under every dose.",
    "A course under doses that no one took is an extrapolation, and its intervals can be too short.",
]


def trajectory_paragraph(model: Trajectories) -> str:
    fitted, roles = model.record, model.record.stacking.roles
    planned = ", ".join(f"{time:g}" for time in fitted.schedule or ())
    windows = f"Each visit was assigned to the nearest scheduled time ({planned}). " if planned else ""
    return (
        f"{windows}We modelled the courses of {joined(roles.outcomes)} under {joined(roles.doses)} in "
        f"{counted(len(fitted.panel.grid.patients), 'patient')} by a factor model whose hidden state is a mixture of "
        f"normal distributions (Ahn and Vashist), with {counted(model.states, 'state')} and "
        f"{counted(model.components, 'component')}. Parameter uncertainty came from "
        f"{counted(len(fitted.refits), 'bootstrap refit')}."
    )


def _methods(imp: Mids) -> dict[Hashable, Method]:
    return {name: method for name in imp.record.rows if (method := imp.record.model.methods[name])}


def _by_method(methods: dict[Hashable, Method]) -> str:
    columns: dict[str, list[Hashable]] = {}
    for name, method in methods.items():
        columns.setdefault(_METHODS.get(method.name, f"the method {method.name}"), []).append(name)
    return "; ".join(f"{method} for {joined(names)}" for method, names in columns.items())


def _covariate_imputation(imp: Mids, covariates: Iterable[Hashable]) -> str:
    methods = {name: method for name, method in _methods(imp).items() if name in covariates}
    how = f"{counted(imp.iteration, 'iteration')}; {_by_method(methods)}"
    return f"Incomplete covariates were imputed by chained equations ({how}). " if methods else ""


def _covariates(names: Iterable[Hashable]) -> str:
    return f"the covariates ({text})" if (text := joined(names)) else "no covariates"


def _margin(po: PotentialOutcomes) -> str:
    if po.record.method.name == "mtal":
        return "a neural network"
    if getattr(po.record.method, "model", None) == "trees":
        link = "a probit" if po.record.trial.family == "binary" else "a normal"
        return f"{link} model whose mean came from one Bayesian causal forest over all arms, with a linear part"
    shared = getattr(po.record.method, "model", None) == "shared"
    used = {
        "natural splines": _has_splines(po),
        "a ridge penalty": getattr(po.record.method, "shrinkage", False) and not shared,
        "slopes shared between the arms, apart from differences that were shrunk by a hierarchical prior": shared,
    }
    extras = joined(name for name, present in used.items() if present)
    return _MARGINS[po.record.trial.family] + (f" (with {extras})" if extras else "")


def _has_splines(po: PotentialOutcomes) -> bool:
    return any(isinstance(term.factors[0], Spline) for draws in po.record.draws for term in draws.terms)


def _strategies(rb: ReferenceBased) -> str:
    counts = rb.events["strategy"].value_counts().items()
    found = joined(f"{_STRATEGIES[str(name)]} ({counted(n, 'patient')})" for name, n in counts)
    return found or "nothing, as there was none"


def _covariance(rb: ReferenceBased) -> str:
    return "an unstructured covariance " + ("for each arm" if rb.record.method.by_arm else "shared by the arms")
