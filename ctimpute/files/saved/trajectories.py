"""The schema of `Trajectories`: see docs/format.md."""

from typing import Any

from ctimpute.files.saved.imputations import COLUMNS, LOG
from ctimpute.files.saved.schema import Schema, each, keys, optional
from ctimpute.kernels.gmcg.exposure import Exposure
from ctimpute.kernels.gmcg.fitting import MixtureFit
from ctimpute.kernels.gmcg.model import Form, Parameters
from ctimpute.trials.longitudinal import Grid
from ctimpute.trials.trajectories.panel import Panel, Roles
from ctimpute.trials.trajectories.record import TrajectoryRecord
from ctimpute.trials.trajectories.stacking import Measurement, Stacking

_ROLES = keys(
    Roles,
    id="id",
    time="time",
    times="times",
    start="start",
    outcomes=("outcomes", each()),
    doses=("doses", each()),
    baseline=("baseline", COLUMNS),
    varying=("varying", COLUMNS),
)
_MEASUREMENTS = each(keys(Measurement, column="name", time="visit", level="level"))
_SCALING = keys(
    Stacking,
    roles=("roles", _ROLES),
    measurements=("cells", _MEASUREMENTS),
    centre="centre",
    scale="scale",
    logarithms=("logarithms", each()),
    constants="constants",
    predictors=("predictors", _MEASUREMENTS),
    predictor_centre="predictor_centre",
    predictor_scale="predictor_scale",
    rotation="rotation",
    dose_unit="dose_unit",
)
_PATIENTS = keys(
    Panel,
    rows=("grid", keys(Grid, id="id", time="time", ids="patients", times="times", patient="patient", visit="visit")),
    baseline="baseline",
    courses="courses",
    doses="doses",
    recorded="recorded",
)
_PARAMETERS = keys(
    Parameters,
    loadings="base",
    dose_loadings="dose",
    noise="noise",
    gate="gate",
    means="means",
    roots="roots",
    bend="bend",
)
_FORM = keys(
    Form,
    least_noise="least_noise",
    most_noise="most_noise",
    exposure=("exposure", optional(keys(Exposure, usual="usual", pairs="pairs", basis="basis", smoothed="smoothed"))),
    curved=("bends", each()),
    shrink="shrink",
)
_FIT = keys(
    MixtureFit, parameters=("parameters", _PARAMETERS), form=("form", _FORM), trace="trace", converged="converged"
)


def _record(**parts: Any) -> TrajectoryRecord:
    return TrajectoryRecord(cohort=parts["stacking"].cohort(parts["panel"]), **parts)


_RECORD = keys(
    _record,
    scaling=("stacking", _SCALING),
    patients=("panel", _PATIENTS),
    fit=("fit", _FIT),
    rival=("freer", optional(_FIT)),
    refits=("refits", each(_FIT)),
    inflation="inflation",
    seed="seed",
    max_iter="max_iter",
    log=("log_entries", LOG),
    schedule=("schedule", optional(each())),
    doubts_shape="doubts_shape",
    refits_settled="refits_settled",
)
_EARLIER = {"schedule": None, "doubts_shape": False, "refits_settled": False}  # what a file without these keys means
TRAJECTORY_RECORD = Schema(_RECORD.write, lambda found: _RECORD.read({**_EARLIER, **found}))
