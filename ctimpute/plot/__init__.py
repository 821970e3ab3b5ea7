"""Plots. Each returns a matplotlib Figure and shows nothing; observed is blue and imputed red."""

from ctimpute.plot.augmentation import augmentation, selection, tgor
from ctimpute.plot.balance import arrival, frontier, love, xi_by_size
from ctimpute.plot.distributions import box, density, scatter, strip
from ctimpute.plot.effect_checks import held_out, heterogeneity
from ctimpute.plot.missingness import flux, pattern
from ctimpute.plot.overimputation import overimpute
from ctimpute.plot.potential import effects, fan, outcomes, sensitivity
from ctimpute.plot.tipping_point import tipping_point
from ctimpute.plot.trace import trace
from ctimpute.plot.trajectories import course, dose_response, mean_courses

__all__ = [
    "arrival",
    "augmentation",
    "box",
    "course",
    "density",
    "dose_response",
    "effects",
    "fan",
    "flux",
    "frontier",
    "held_out",
    "heterogeneity",
    "love",
    "mean_courses",
    "outcomes",
    "overimpute",
    "pattern",
    "scatter",
    "selection",
    "sensitivity",
    "strip",
    "tgor",
    "tipping_point",
    "trace",
    "xi_by_size",
]
