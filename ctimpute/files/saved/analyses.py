"""The schemas of `Mira` and `Mipo`: see docs/format.md."""

from collections.abc import Mapping
from typing import Any

from ctimpute.analysis.families import family_from_parts, family_parts
from ctimpute.analysis.fit import Fit
from ctimpute.analysis.formula.design import read_formula
from ctimpute.analysis.mira import Mira
from ctimpute.analysis.regression import Regression
from ctimpute.files.saved.imputations import VALUES
from ctimpute.files.saved.own_functions import OwnFunctions
from ctimpute.files.saved.schema import Schema, each, keys, one_of, optional
from ctimpute.files.saved.values import Keys
from ctimpute.pooling.mipo import Mipo
from ctimpute.pooling.pool_r_squared import RSquared

_FITS = each(
    keys(
        Fit,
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
_POOLED: dict[str, Any] = {
    "terms": ("terms", each()),
    "estimates": "_estimates",
    "covariances": "_covariances",
    "dfcom": "dfcom",
    "term_df": "_term_df",
    "notes": ("notes", each()),
}
MIPO = one_of("scale", plain=(Mipo, keys(Mipo, **_POOLED)), fisher_z=(RSquared, keys(RSquared, **_POOLED)))


def mira(own: OwnFunctions) -> Schema:
    """A formula's fit keeps its imputations, so that its models can be fitted again. Any other keeps its estimates."""

    def write(fits: Mira) -> Keys:
        model, source = None, fits._source
        if isinstance(source, Regression) and (family := family_parts(source.family)):
            imputed = VALUES.write(source.design.imputed)
            model = Keys(formula=source.design.source, family=Keys(family), imputations=imputed)
        else:
            own.lost.append(
                "The fitted models are kept as estimates and covariances: pool, D1 and D2 work, but not D3."
            )
        return Keys(fits=_FITS.write(fits._fits), model=model, notes=list(fits.notes))

    def read(found: Mapping[str, Any]) -> Mira:
        fits, model, notes = _FITS.read(found["fits"]), found["model"], tuple(found["notes"])
        if model is None:
            return Mira(fits, tuple((fit.estimates, fit.covariance) for fit in fits), notes)
        family = family_from_parts(**model["family"])
        design = read_formula(model["formula"], VALUES.read(model["imputations"]), family)
        return Mira(fits, Regression(design, family), notes)

    return Schema(write, read)
