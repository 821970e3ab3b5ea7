"""Imputation methods that take options. Any method can also be given by its name in mice."""

from ctimpute.methods.bart import BART
from ctimpute.methods.gmcg import GMCG
from ctimpute.methods.lasso import LassoLogReg, LassoNorm, LassoSelectLogReg, LassoSelectNorm
from ctimpute.methods.miceforest import MiceForest
from ctimpute.methods.midastouch import Midastouch
from ctimpute.methods.mnar import MNARLogReg, MNARNorm
from ctimpute.methods.mpmm import MPMM
from ctimpute.methods.mtal import MTAL
from ctimpute.methods.multilevel import ClusterPMM, TwoLevelBin, TwoLevelLmer, TwoLevelNorm, TwoLevelPan
from ctimpute.methods.mvn import MVN
from ctimpute.methods.pmm import PMM
from ctimpute.methods.quadratic import Quadratic
from ctimpute.methods.spc import SPC
from ctimpute.methods.trees import CART, RF

__all__ = [
    "BART",
    "CART",
    "GMCG",
    "MPMM",
    "MTAL",
    "MVN",
    "PMM",
    "RF",
    "SPC",
    "ClusterPMM",
    "LassoLogReg",
    "LassoNorm",
    "LassoSelectLogReg",
    "LassoSelectNorm",
    "MNARLogReg",
    "MNARNorm",
    "MiceForest",
    "Midastouch",
    "Quadratic",
    "TwoLevelBin",
    "TwoLevelLmer",
    "TwoLevelNorm",
    "TwoLevelPan",
]
