"""Conditional and truncated normal distributions."""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from ctimpute.kernels.arrays import Bools, Floats


def conditional(covariance: Floats, known: Bools, *, definite: bool = False) -> tuple[Floats, Floats]:
    """The slopes (unknown by known) and covariance of the unknown variables, given the known ones.

    Slopes = S_uk S_kk^-1 and covariance = S_uu - slopes S_ku. S may be a stack. It may be singular if its variances
    are near 1. One that is known to be positive `definite` may have any variances.
    """
    # An index would give a layout that varies with the stack's size, and with it a product's last bit.
    across, inner = (covariance.compress(rows, axis=-2).compress(known, axis=-1) for rows in (~known, known))
    slopes = across @ (np.linalg.inv(inner) if definite or not known.any() else np.linalg.pinv(inner, hermitian=True))
    return slopes, covariance[..., ~known, :][..., ~known] - slopes @ across.swapaxes(-1, -2)


def square_root(covariance: Floats) -> Floats:
    """The symmetric square root. Unlike Cholesky's, it exists for a singular matrix and is continuous there."""
    values, vectors = np.linalg.eigh(covariance)
    values = np.where(values > 1e-14 * np.maximum(values[..., -1:], 0), values, 0.0)
    return (vectors * np.sqrt(values)[..., None, :]) @ vectors.swapaxes(-1, -2)


def truncated(mean: Floats, sd: Floats, normals: Floats, bounds: tuple[float, float] | None) -> Floats:
    """Draws from N(mean, sd^2), restricted to the bounds if there are any, by transforming standard normals."""
    if bounds is None:
        return mean + sd * normals
    sd = np.maximum(sd, 1e-12 * np.abs(mean) + 1e-100)
    low, high = (bounds[0] - mean) / sd, (bounds[1] - mean) / sd
    # Work in the lower tail, where the logarithm of the distribution function keeps its digits.
    sign = np.where(low > -high, -1.0, 1.0)
    low, high = np.minimum(sign * low, sign * high), np.maximum(sign * low, sign * high)
    top, share = log_ndtr(high), ndtr(normals)
    quantile = ndtri_exp(top + np.log(share + (1 - share) * np.exp(log_ndtr(low) - top)))
    return np.clip(mean + sd * sign * quantile, *bounds)
