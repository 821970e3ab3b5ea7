"""Chained imputation: arguments -> model -> plan -> chains -> `Mids`."""

from ctimpute.sampler.as_mids import as_mids
from ctimpute.sampler.bind import cbind, ibind, rbind
from ctimpute.sampler.mice import mice
from ctimpute.sampler.mids import Mids

__all__ = ["Mids", "as_mids", "cbind", "ibind", "mice", "rbind"]
