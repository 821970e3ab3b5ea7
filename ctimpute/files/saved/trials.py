"""The schemas of `PotentialOutcomes` and `ReferenceBased`: see docs/format.md."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ctimpute.files.saved.imputations import NETWORK
from ctimpute.files.saved.schema import Schema, each, keys, one_of
from ctimpute.files.saved.values import Keys
from ctimpute.formula.terms import Indicators, Number, Spline, Term
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.bart.forest import Forest, Surface
from ctimpute.kernels.bart.margin import ForestModel
from ctimpute.kernels.mtal.ensemble import NetworkModel
from ctimpute.kernels.outcome_models import CountModel, CoxModel, LinearModel, OrdinalModel, SharedLinearModel
from ctimpute.methods.copula_block import Draws
from ctimpute.trials.dropout.reference_based import DropoutRecord
from ctimpute.trials.potential.endpoints import Endpoint
from ctimpute.trials.potential.record import PotentialRecord
from ctimpute.trials.potential.trial import Trial

_NUMBER = keys(Number, column="name")
_FACTOR = one_of(
    "form",
    number=(Number, _NUMBER),
    indicators=(Indicators, keys(Indicators, of=("inner", _NUMBER), codes="values", labels=("labels", each()))),
    spline=(Spline, keys(Spline, column="name", knots="knots")),
)


def _write_root(roots: Floats) -> Keys:
    """With complete covariates every imputation has the same, which is large."""
    return Keys(m=len(roots), values=roots[:1] if (roots == roots[0]).all() else roots)


def _read_root(found: Mapping[str, Any]) -> Floats:
    return np.broadcast_to(found["values"], (found["m"], *found["values"].shape[1:]))


_SURFACE = keys(
    Surface, coefficients="coefficients", forest=("forest", keys(Forest, features="features", values="values"))
)
_OUTCOME_MODEL = one_of(
    "model",
    linear=(
        LinearModel,
        keys(
            LinearModel,
            coefficients="coefficients",
            sigma="sigma",
            estimate="estimate",
            root=("root", Schema(_write_root, _read_root)),
            shrunk="shrunk",
        ),
    ),
    shared=(
        SharedLinearModel,
        keys(SharedLinearModel, coefficients="coefficients", sigma="sigma", estimate="estimate", errors="errors"),
    ),
    trees=(
        ForestModel,
        keys(
            ForestModel,
            surfaces=("surfaces", each(each(_SURFACE))),
            propensities="propensities",
            sigma="sigma",
            binary="binary",
        ),
    ),
    ordinal=(OrdinalModel, keys(OrdinalModel, coefficients="coefficients", cuts="cuts", values="values")),
    cox=(CoxModel, keys(CoxModel, coefficients="coefficients", log_hazards="log_hazards", times="times")),
    count=(CountModel, keys(CountModel, coefficients="coefficients", size="size")),
    network=(
        NetworkModel,
        keys(
            NetworkModel,
            networks=("members", each(NETWORK)),
            inputs="kept",
            centre="centre",
            scale="scale",
            binary="binary",
            share_of_others="share_of_others",
        ),
    ),
)
_DRAWS = keys(
    Draws,
    rows="rows",
    terms=("terms", each(keys(Term, factors=("factors", each(_FACTOR)), centre="centre", scale="scale"))),
    arms=("models", each(_OUTCOME_MODEL)),
    correlation="correlation",
    noise="noise",
)
_TRIAL = keys(
    Trial,
    outcome="outcome",
    treatment="treatment",
    covariates=("covariates", each()),
    arms=("arms", each()),
    assigned="assigned",
    higher_is_better="higher_is_better",
    endpoint=("endpoint", keys(Endpoint, family="family", levels=("levels", each()), event="event", horizon="horizon")),
)


def potential_record(imputations: Schema) -> Schema:
    return keys(
        PotentialRecord,
        imputations=("imputations", imputations),
        trial=("trial", _TRIAL),
        draws=("draws", each(_DRAWS)),
    )


def dropout_record(imputations: Schema) -> Schema:
    return keys(
        DropoutRecord,
        imputations=("imputations", imputations),
        outcome="outcome",
        visit="visit",
        outcome_columns=("outcome_columns", each()),
        covariates=("covariates", each()),
    )
