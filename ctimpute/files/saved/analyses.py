"""The schemas of `Mira` and `Mipo`: see docs/format.md."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ctimpute.analysis.families import family_from_parts, family_parts
from ctimpute.analysis.fit import Analysis
from ctimpute.analysis.mira import Analyses, Mira
from ctimpute.analysis.model import AnalysisModel
from ctimpute.files.saved.imputations import VALUES
from ctimpute.files.saved.own_functions import OwnFunctions
from ctimpute.files.saved.schema import Schema, each, keys, one_of, optional
from ctimpute.files.saved.values import Keys
from ctimpute.pooling.mipo import Mipo, Repeats
from ctimpute.pooling.pool_r_squared import FisherZ, RSquared

_FITS = each(
    keys(
        Analysis,
        terms=("terms", each()),
        estimates="estimates",
        covariance="covariance",
        dfcom="dfcom",
        term_df="term_df",
        rows="rows",
        dropped="dropped",
        doubts=("doubts", each()),
        r_squared=("r_squared", optional(each())),
        bases=("bases", each()),
        nuisance=("nuisance", optional(each())),
        model="model",
    )
)


def _pooled(kind: type[Mipo], record: type[Repeats]) -> tuple[type, Schema]:
    def write(one: Mipo) -> Keys:
        own, df = one.record, one.record.dfcom
        found = Keys(terms=list(one.terms), estimates=own.estimates, covariances=own.covariances, dfcom=one.dfcom)
        return Keys(found, term_df=df if np.max(df) > one.dfcom else None, notes=list(one.notes))

    def read(found: Mapping[str, Any]) -> Mipo:
        df = found["dfcom"] if found["term_df"] is None else found["term_df"]
        return kind(tuple(found["terms"]), record(found["estimates"], found["covariances"], df), tuple(found["notes"]))

    return kind, Schema(write, read)


MIPO = one_of("scale", plain=_pooled(Mipo, Repeats), fisher_z=_pooled(RSquared, FisherZ))


def mira(own: OwnFunctions) -> Schema:
    """A formula's fit keeps its imputations, so that its models can be fitted again. Any other keeps its estimates."""

    def write(fits: Mira) -> Keys:
        model, source = None, fits.record.model
        if source and (family := family_parts(source.family)):
            imputed = VALUES.write(source.imputed)
            model = Keys(formula=source.formula.source, family=Keys(family), imputations=imputed)
        else:
            own.lost.append(
                "The fitted models are kept as estimates and covariances: pool, D1 and D2 work, but not D3."
            )
        return Keys(fits=_FITS.write(fits.record.fits), model=model, notes=list(fits.notes))

    def read(found: Mapping[str, Any]) -> Mira:
        fits, model, notes = _FITS.read(found["fits"]), found["model"], tuple(found["notes"])
        if model is None:
            return Mira(Analyses(fits, results=tuple((fit.estimates, fit.covariance) for fit in fits)), notes)
        family = family_from_parts(**model["family"])
        return Mira(Analyses(fits, AnalysisModel(model["formula"], VALUES.read(model["imputations"]), family)), notes)

    return Schema(write, read)
