"""What a trial saw, with nothing imputed: the evidence on which a model's claims are judged."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ctimpute.formula.terms import Indicators, Term, design_matrix, main_effect
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.pseudo_values import restricted_pseudo_values
from ctimpute.kernels.scaling import in_standard_units
from ctimpute.trials.potential.record import PotentialRecord


class Observed(NamedTuple):
    """The patients in the arms. Imputed covariates would not do, because they have learnt from the outcome."""

    rows: Ints
    arm: Ints
    y: Floats  # NaN where it is missing; pseudo-values for survival
    terms: tuple[Term, ...]
    x: Floats  # standardised, with the mean where a covariate is missing
    gaps: Floats  # standardised marks of where each incomplete covariate is missing

    @classmethod
    def of(cls, record: PotentialRecord) -> "Observed":
        imputed, trial = record.imputations, record.trial
        rows = np.flatnonzero(imputed.training)
        arm = trial.assigned[rows]

        def own_arms(names: list[str]) -> Floats:
            values: Floats = np.column_stack([imputed.observed(name) for name in names])[rows, arm]
            return values

        def read(name: Hashable) -> Floats:
            return imputed.observed(name)[rows]

        def with_every_level(term: Term) -> Term:
            """Otherwise a category's first level would be the only one that is never compared with the rest."""
            (name,) = term.inputs
            several = isinstance(term.factors[0], Indicators) and len(term.labels) > 1
            return main_effect(imputed.columns[name], read(name), reduced=False) if several else term

        y = own_arms(trial.outcome_columns)
        if trial.endpoint.horizon is not None:
            times = np.fmin(y, own_arms(trial.censoring_columns))
            for own in ((arm == k) & ~np.isnan(times) for k in range(len(trial.arms))):
                y[own] = restricted_pseudo_values(times[own], ~np.isnan(y[own]), trial.endpoint.horizon)
        terms = tuple(with_every_level(term).fitted(read) for term in record.draws[0].terms)
        x = design_matrix(terms, read, rows.shape)[:, 1:]
        missing = imputed.data[list(trial.covariates)].isna().to_numpy(float)[rows]
        return cls(rows, arm, y, terms, x, in_standard_units(missing[:, missing.any(axis=0)])[0])
