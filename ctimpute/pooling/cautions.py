"""What a reader must know of a pooled result: that the seed could decide it, or why its interval has no ends."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from ctimpute.errors import listing
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.monte_carlo import ROUND_NUMBERS, Margins
from ctimpute.kernels.rubin import PooledMoments

_FEW_DF = 0.5  # a 95% interval is then over 160 standard errors each way, and as useless as an infinite one


def seed_cautions(margins: Margins, which: str | Sequence[Hashable] = "") -> list[str]:
    """One note for the verdicts that Monte Carlo error could reverse, if any. `which` is their terms, or a phrase."""
    if not len(unsettled := margins.unsettled()):
        return []
    if not isinstance(which, str):
        which = f" for {listing(which[k] for k in unsettled)}"
    if needed := margins.settling(unsettled):
        remedy = f"A new run with m = {needed} would probably settle it."
    else:
        most = max(ROUND_NUMBERS[-1], margins.m)
        remedy = f"Even m = {most} may not settle it, so report such a p as borderline."
    return [f"Monte Carlo error could move p across {margins.alpha:g}{which}. {remedy}"]


def width_cautions(
    pooled: PooledMoments, dfcom: float | Floats, columns: Mapping[str, Floats], terms: Sequence[Hashable]
) -> list[str]:
    """Why intervals are infinite, or as good as infinite, and what to do. `columns` are those of a summary."""
    infinite = np.isinf(columns["conf_low"]) | np.isinf(columns["conf_high"])
    overflowed = ~np.isfinite(pooled.t)
    wide = (columns["df"] < _FEW_DF) & (pooled.t > 0) & ~overflowed
    few_to_start = np.broadcast_to(np.less(dfcom, 1), wide.shape)
    causes = [
        (overflowed, "its variance is too large for a number to hold. Rescale the data"),
        (wide & few_to_start, "dfcom is below 1. Give the complete data's rows minus parameters"),
        (
            wide & ~few_to_start,
            "almost all its variance is between imputations, which leaves almost no degrees of freedom. Check "
            "that the observed data can estimate it, that the analysis gives its full sampling variance, and that m "
            "is 20 or more. If complete data would fix it exactly, pool with dfcom=math.inf",
        ),
        (
            infinite & ~wide & ~overflowed,
            "a limit is too large for a number to hold. Read it without exponentiate, and check the term for "
            "separation or very small units",
        ),
    ]
    return [
        f"The interval of {listing(terms[k] for k in np.flatnonzero(among).tolist())} is "
        f"{'infinite' if infinite[among].any() else 'almost infinite'} because {cause}."
        for among, cause in causes
        if among.any()
    ]
