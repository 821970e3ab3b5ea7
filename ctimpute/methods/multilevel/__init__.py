"""Methods for clustered data, such as patients within centres."""

from ctimpute.methods.multilevel.level_two import ClusterPMM
from ctimpute.methods.multilevel.mixed import TwoLevelBin, TwoLevelLmer, TwoLevelNorm, TwoLevelPan

__all__ = ["ClusterPMM", "TwoLevelBin", "TwoLevelLmer", "TwoLevelNorm", "TwoLevelPan"]
