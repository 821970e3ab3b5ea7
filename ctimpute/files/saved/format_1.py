"""The reader of format 1, which ctimpute 0.1.0 wrote. Nothing else in the package knows of that format.

It was that release's classes, by class and field name. Each is turned into the keys of format 2, which the present
schemas then read. Its potential outcomes lack their parameters, so those are drawn again from each chain's seed.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctimpute.errors import InputError, warn
from ctimpute.files.saved.values import Reader
from ctimpute.formula.terms import Indicators, Number, Spline
from ctimpute.imputations.record import Imputations
from ctimpute.methods.copula_block import Draws
from ctimpute.sampler.impute_new import impute_new
from ctimpute.sampler.run import plan_again, resume
from ctimpute.trials.potential.potential_outcomes import PotentialOutcomes
from ctimpute.trials.potential.record import PotentialRecord

_SPLINE = re.compile(r", knots = c\(([^()]*)\), Boundary\.knots = c\(([^(),]*), ([^(),]*)\)\)")
_LEAST_REPEATED = 0.99  # of the imputed values: another machine's rounding can move a discrete one

Parts = dict[str, Any]


def _renamed(*, add: Mapping[str, Any] | None = None, drop: str = "", **new_names: str) -> Callable[..., Parts]:
    return lambda **parts: {
        **(add or {}),
        **{new_names.get(name, name): part for name, part in parts.items() if name != drop},
    }


def _method(name: str, options: Parts) -> Parts:
    return {"name": name, "options": options}


def _values(columns: Parts, **parts: Any) -> Parts:
    return {"columns": list(columns.values()), **parts}


def _run(imputed: Parts, training: Any, chains: list[Parts], events: list[Parts], only: Any, **parts: Any) -> Parts:
    """Imputations from elsewhere had chains that never ran, which have no generator."""
    ran = {i: chain for i, chain in enumerate(chains) if chain["generator"] is not None}
    return {**imputed, "ignored": ~training, "chains": ran, "log": events, "cut_from": None, **parts}


def _mira(fits: list[Parts], source: Any, notes: Any) -> Parts:
    return {"fits": fits, "model": source if isinstance(source, dict) else None, "notes": notes}


def _roles(baseline: Parts, varying: Parts, **parts: Any) -> Parts:
    return {"baseline": list(baseline.values()), "varying": list(varying.values()), **parts}


_BUILDERS: dict[str, Callable[..., Any]] = {
    "kind": lambda value: value,
    "function": lambda name: name,
    "method": _method,
    "own method": lambda name, options: _method("function", {"function": name, "blots": options}),
    "Column": _renamed(add={"coding": "number"}),
    "Decimals": _renamed(add={"coding": "decimal"}),
    "Integers": _renamed(add={"coding": "integer"}),
    "Categories": _renamed(add={"coding": "category"}),
    "Times": _renamed(add={"coding": "time"}),
    "Imputed": _values,
    "Event": _renamed(add={"concern": "model"}),
    "Condition": _renamed(gate="column"),
    "Model": _renamed(add={"left_alone": {}, "splines": {}}, predictors="predictor_matrix", visits="visit_sequence"),
    "Chain": _renamed(drop="number", lot="uniform", cells="working_cells", memory="warm_starts", learnt="networks"),
    "Member": _renamed(head="layers"),
    "Run": _run,
    "Mids": lambda run: run,
    "Analysis": _renamed(add={"term_df": None, "nuisance": None, "model": ""}),
    "Regression": lambda formula, imputed, **family: {"formula": formula, "imputations": imputed, "family": family},
    "Mira": _mira,
    "Mipo": _renamed(add={"scale": "plain", "term_df": None}),
    "PotentialOutcomes": lambda rho, **parts: {"record": {**parts, "draws": []}, "rho": rho},
    "ReferenceBased": _renamed(columns="outcome_columns"),
    "Roles": _roles,
    "Cell": _renamed(name="column", visit="time"),
    "Stacking": _renamed(cells="measurements", logged="logarithms"),
    "Grid": _renamed(patients="ids"),
    "Panel": _renamed(grid="rows"),
    "Parameters": _renamed(base="loadings", dose="dose_loadings"),
    "Form": _renamed(bends="curved"),
    "Fitted": _renamed(drop="sample", stacking="scaling", panel="patients", events="log"),
    "Trajectories": lambda fitted: fitted,
    **dict.fromkeys(["stream", "Head", "Penalties", "Trial", "Endpoint", "Sample", "Exposure", "Mixture"], _renamed()),
}


def read_format_1(tree: Any, arrays: bytes, read: Callable[[Any], Any]) -> Any:
    """`read` makes a result from the keys of format 2."""
    reader = Reader(arrays)
    reader.builders |= _BUILDERS
    found = reader.decode(tree)
    imputations = found.get("record", found).get("imputations", found)
    chains = imputations.get("chains", {})
    by_position = {i: chain.pop("warm_starts") for i, chain in chains.items()}
    for chain in chains.values():
        chain["warm_starts"] = {}
    result = read(found)
    if any(by_position.values()):
        _restore_warm_starts(getattr(result, "imputations", result).record, by_position)
    return _with_parameters(result) if isinstance(result, PotentialOutcomes) else result


def _restore_warm_starts(record: Imputations, by_position: Mapping[int, Mapping[int, Any]]) -> None:
    """They were kept by their step's position in the plan. If that cannot be made, they are of no use."""
    with suppress(InputError, IndexError):
        steps = plan_again(record).steps
        for i, starts in by_position.items():
            record.chains[i].memory.update({steps[k].key: start for k, start in starts.items()})  # type: ignore[attr-defined]


def _with_parameters(po: PotentialOutcomes) -> PotentialOutcomes:
    """Repeat the update that followed the last sweep, and check that it gives the imputations in the file."""
    imputations, trial = po.record.imputations, po.record.trial
    again, parameters = resume(imputations, 0, 1, False)
    repeated = [np.isclose(again.cells[name], imputations.cells[name], rtol=1e-6) for name in trial.outcome_columns]
    if np.hstack(repeated).mean() < _LEAST_REPEATED:
        warn(
            "This file does not hold the parameters behind its imputations, and drawing them again gave others. "
            "Averages are as they were saved, but patients' effects differ within their Monte Carlo error."
        )
    return _Released(_record(imputations, parameters, po), po.rho)


def _record(imputations: Imputations, parameters: list[list[Any]], po: PotentialOutcomes) -> PotentialRecord:
    record = PotentialRecord.of_run(imputations, parameters, po.record.trial)
    return replace(record, draws=tuple(_with_splines(draws, imputations) for draws in record.draws))


def _with_splines(draws: Draws, imputations: Imputations) -> Draws:
    """Their knots were written into a formula, in the order of its terms."""
    formula = "".join(imputations.model.formulas.values())
    knots = (np.array([low, *inner.split(","), high], dtype=float) for inner, low, high in _SPLINE.findall(formula))
    terms = [
        term
        if isinstance(term.factors[0], Number | Indicators)
        else replace(term, factors=(Spline(term.factors[0].inputs[0], next(knots)),))
        for term in draws.terms
    ]
    return replace(draws, terms=tuple(terms))


@dataclass(frozen=True, eq=False, repr=False)
class _Released(PotentialOutcomes):
    """0.1.0 drew other parameters for new patients than for the trial's, and its predictions are kept as they were."""

    def _for_new_patients(self) -> PotentialRecord:
        imputations, covariates = self.record.imputations, list(self.record.trial.covariates)
        patient = imputations.frame(0).iloc[[int(imputations.training.argmax())]]
        patient = patient[covariates].reindex(columns=patient.columns)
        _, parameters = impute_new(imputations, patient, maxit=0, seed=None, n_jobs=1, progress=False)
        own = _record(imputations, parameters, self)
        return replace(own, draws=(*own.draws, *self.record.draws[1:]))


_Released.__name__ = PotentialOutcomes.__name__
