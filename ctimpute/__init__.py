"""Multiple imputation for clinical trials, in the tradition of R's mice.

    imp = ct.mice(data, m=20, seed=1)    # impute
    ct.pool(imp.with_("y ~ arm + age"))  # analyse each completed set, and pool

For trials, see `reference_based` (dropout), `spc` (each patient's effect) and `gmcg` (courses under other doses).
`read` opens a table, `datasets.load` an example, and `report` writes any result as a page.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ctimpute import methods
from ctimpute.analysis.mira import Mira
from ctimpute.errors import ImputationWarning, InputError
from ctimpute.pooling import D1, D2, D3, Mipo, pool, pool_r_squared, pool_scalar
from ctimpute.sampler import Mids, as_mids, cbind, ibind, mice, rbind

if TYPE_CHECKING:
    from ctimpute import datasets, diagnostics, plot, simulate
    from ctimpute.diagnostics.convergence import convergence
    from ctimpute.diagnostics.mcar import mcar
    from ctimpute.diagnostics.nelsonaalen import nelsonaalen
    from ctimpute.diagnostics.patterns import flux, md_pairs, md_pattern
    from ctimpute.diagnostics.quickpred import quickpred
    from ctimpute.files import load, read, save
    from ctimpute.mice_imputer import MiceImputer
    from ctimpute.reporting.report import report
    from ctimpute.simulate.amputation import ampute
    from ctimpute.trials import (
        PotentialOutcomes,
        ReferenceBased,
        Trajectories,
        gmcg,
        mtal,
        partial_correlation,
        reference_based,
        spc,
    )

__version__ = "0.2.0"
__all__ = [
    "D1",
    "D2",
    "D3",
    "ImputationWarning",
    "InputError",
    "MiceImputer",
    "Mids",
    "Mipo",
    "Mira",
    "PotentialOutcomes",
    "ReferenceBased",
    "Trajectories",
    "ampute",
    "as_mids",
    "cbind",
    "convergence",
    "datasets",
    "diagnostics",
    "flux",
    "gmcg",
    "ibind",
    "load",
    "mcar",
    "md_pairs",
    "md_pattern",
    "methods",
    "mice",
    "mtal",
    "nelsonaalen",
    "partial_correlation",
    "plot",
    "pool",
    "pool_r_squared",
    "pool_scalar",
    "quickpred",
    "rbind",
    "read",
    "reference_based",
    "report",
    "save",
    "simulate",
    "spc",
]
# All but imputing and pooling loads at its first use, which keeps `import ctimpute` quick.
_SUBPACKAGES = ("datasets", "diagnostics", "plot", "simulate")
_HOMES = {
    "diagnostics.convergence": ["convergence"],
    "diagnostics.nelsonaalen": ["nelsonaalen"],
    "diagnostics.mcar": ["mcar"],
    "diagnostics.patterns": ["flux", "md_pairs", "md_pattern"],
    "diagnostics.quickpred": ["quickpred"],
    "files": ["load", "read", "save"],
    "reporting": ["report"],
    "simulate.amputation": ["ampute"],
    "mice_imputer": ["MiceImputer"],
    "trials": [
        "PotentialOutcomes",
        "ReferenceBased",
        "Trajectories",
        "gmcg",
        "mtal",
        "partial_correlation",
        "reference_based",
        "spc",
    ],
}


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"ctimpute.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"ctimpute.{home}"), name)
    raise AttributeError(f"module 'ctimpute' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
