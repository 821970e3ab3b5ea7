"""Run one analysis on every imputation."""

import copy
import re
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from ctimpute.analysis.completed import Completed, blank_advice
from ctimpute.analysis.extract import extract
from ctimpute.analysis.families import glm_family
from ctimpute.analysis.fit import Analysis
from ctimpute.analysis.lifelines_results import is_lifelines
from ctimpute.analysis.mira import Mira, gather
from ctimpute.analysis.mistaken import IS_A_TEST, doubts_of_function
from ctimpute.analysis.model import AnalysisModel
from ctimpute.analysis.p_values import are_among, watched
from ctimpute.errors import InputError
from ctimpute.formula.limits import shown
from ctimpute.imputations.record import Imputations
from ctimpute.workers import Tick, spread

Function = Callable[[pd.DataFrame], Any]


def analyse(
    imputed: Imputations,
    model: str | Function,
    family: Any = None,
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Mira:
    """Fit `model` to each completed data set.

    `model` is a formula as in R, with `family` naming a generalised linear model. Or it is a function of a
    completed frame that returns a statsmodels result, a lifelines fitter or `(estimates, covariance)`.
    """
    options: dict[str, Any] = {"n_jobs": n_jobs, "progress": progress, "label": "Analysing"}
    if isinstance(model, str):
        family = glm_family(family)
        try:
            settled = AnalysisModel(model, imputed, family)
            chunk = settled.completed.chunk(len(settled.design.labels) + 1)
            done = spread(_regress, settled, range(imputed.m), chunk=chunk, **options)
            return gather(done, settled, blanks=settled.blanks)
        except MemoryError:
            raise InputError(f"Fitting {shown(model)} needs more memory than there is. Use fewer terms.") from None
    if not callable(model):
        raise InputError(
            f"model must be a formula such as 'y ~ x', or a function of a completed frame, not a "
            f"{type(model).__name__}."
        )
    if family is not None:
        raise InputError("family goes with a formula. Leave it out, and choose the family inside the function.")
    done = spread(_call, _Calls(imputed, model), range(imputed.m), chunk=1, portable=False, **options)
    fits, results = zip(*done, strict=True)
    doubts = doubts_of_function(model) if all(isinstance(result, tuple | list) for result in results) else ()
    formula = str(getattr(getattr(results[0], "model", None), "formula", "")) if fits[0].dropped else ""
    named = (name for name in imputed.data if formula and re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", formula))
    blanks = blank_advice(Completed(imputed, named).flags())
    return gather([replace(fit, doubts=fit.doubts + doubts) for fit in fits], None, results, blanks)


def _regress(model: AnalysisModel, imputations: Sequence[int], tick: Tick) -> list[Analysis]:
    return model.fit(imputations)


@dataclass(eq=False)
class _Calls:
    imputed: Imputations
    function: Function
    suspect: bool = True  # until it has returned something that cannot be a statistic with its p-value


def _call(calls: _Calls, imputations: Sequence[int], tick: Tick) -> list[tuple[Analysis, Any]]:
    imputed, done = calls.imputed, []
    for imputation in imputations:
        frame, p_values = imputed.frame(imputation), list[float]()
        try:
            # Watching slows a call, so only the last is watched.
            with watched(p_values) if calls.suspect and imputation == imputed.m - 1 else nullcontext():
                result = calls.function(frame)
        except Exception as error:
            error.add_note(f"Raised by the analysis of imputation {imputation + 1}.")
            raise
        if is_lifelines(result):  # a fitter that the function reuses would keep only its last fit
            result = copy.deepcopy(result)
        fit = extract(result, imputation, partial(imputed.frame, imputation))
        calls.suspect = not fit.model and bool((fit.covariance.diagonal() <= 1).all())
        if calls.suspect and p_values and are_among(fit.covariance.diagonal(), p_values):
            raise InputError(f"Cannot pool the analyses. {IS_A_TEST}")
        done.append((fit, result))
    return done
