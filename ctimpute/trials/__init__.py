"""What a trial statistician calls. Each builds a block, and lets the sampler impute it."""

from ctimpute.trials.basket import mtal
from ctimpute.trials.correlation import partial_correlation
from ctimpute.trials.dropout.entrance import reference_based
from ctimpute.trials.dropout.result import ReferenceBased
from ctimpute.trials.dropout.tipping import TippingPoint
from ctimpute.trials.potential_outcomes import PotentialOutcomes
from ctimpute.trials.sensitivity import Sensitivity
from ctimpute.trials.specified import spc
from ctimpute.trials.trajectories.entrance import gmcg
from ctimpute.trials.trajectories.result import Trajectories

__all__ = [
    "PotentialOutcomes",
    "ReferenceBased",
    "Sensitivity",
    "TippingPoint",
    "Trajectories",
    "gmcg",
    "mtal",
    "partial_correlation",
    "reference_based",
    "spc",
]
