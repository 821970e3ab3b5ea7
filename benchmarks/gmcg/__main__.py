"""GMCG on real trials, and against the truth of simulations: `python -m benchmarks.gmcg [PART ...]`."""

import warnings

import ctimpute as ct
from benchmarks.gmcg import cost, curves, imputation, ldl, real, schedules
from benchmarks.tables import print_parts

if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.ImputationWarning)
    print_parts(
        __doc__,
        real.beside_mmrm,
        real.no_effect,
        curves.mean_effect,
        curves.extrapolated,
        ldl.controls,
        ldl.no_controls,
        ldl.no_controls_coverage,
        ldl.missing,
        schedules.crossover,
        schedules.tumour,
        imputation.pooled,
        cost.iteration,
    )
