"""Find binomial and count models whose maximum likelihood estimate does not exist."""

import numpy as np

from ctimpute.kernels.arrays import Floats

_SUSPECT = 0.003  # mean information of a row in the weakest direction, which separation takes to zero


def is_separated(x: Floats, y: Floats, mu: Floats, family_kind: str) -> bool:
    """Whether some direction of the coefficients raises the likelihood for ever. `x` is terms by rows.

    Albert and Anderson (1984). A linear programme decides (Konis 2007), if the fitted means `mu` give
    cause to ask.
    """
    if family_kind not in ("Binomial", "Poisson", "NegativeBinomial"):
        return False
    variances = mu * (1 - mu) if family_kind == "Binomial" else mu
    if variances.min() > _SUSPECT:
        return False
    rows = np.linalg.qr(x.T)[0]  # the same directions, in no units
    if np.linalg.eigvalsh(rows.T @ (rows * np.nan_to_num(variances)[:, None]))[0] > _SUSPECT:
        return False
    from scipy.optimize import linprog

    rows *= np.sqrt(len(y))
    signs = ((y == 1) & (family_kind == "Binomial")).astype(float) - (y == 0)
    at_edge, inside = (rows * signs[:, None])[signs != 0], rows[signs == 0]
    best = linprog(
        -at_edge.sum(axis=0),
        A_ub=-at_edge,
        b_ub=np.zeros(len(at_edge)),
        A_eq=inside,
        b_eq=np.zeros(len(inside)),
        bounds=(-1, 1),
    )
    return bool(best.status != 0 or -best.fun > 1e-3)
