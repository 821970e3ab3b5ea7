"""What a trial statistician calls. Each builds a block, and lets the sampler impute it."""

from ctimpute.trials.dropout.reference_based import ReferenceBased, reference_based
from ctimpute.trials.dropout.tipping_point import TippingPoint
from ctimpute.trials.potential.heterogeneity import Heterogeneity
from ctimpute.trials.potential.mtal import mtal
from ctimpute.trials.potential.partial_correlation import partial_correlation
from ctimpute.trials.potential.potential_outcomes import PotentialOutcomes
from ctimpute.trials.potential.sensitivity import Sensitivity
from ctimpute.trials.potential.spc import spc
from ctimpute.trials.trajectories.gmcg import gmcg
from ctimpute.trials.trajectories.trajectories import Trajectories

__all__ = [
    "Heterogeneity",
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
