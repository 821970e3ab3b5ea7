"""One analysis, repeated on each imputation."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ctimpute.analysis.extract import extract
from ctimpute.analysis.fit import Analysis, aligned, concerns, require_usable
from ctimpute.analysis.mistaken import doubts_of_pairs
from ctimpute.analysis.model import AnalysisModel
from ctimpute.display import Tabled
from ctimpute.errors import InputError, counted, warn
from ctimpute.kernels.arrays import Floats


@dataclass(frozen=True, eq=False)
class Analyses:
    """What pooling needs of each imputation's analysis, with the formula's model or else a function's results."""

    fits: tuple[Analysis, ...]
    model: AnalysisModel | None = None
    results: tuple[Any, ...] = ()

    @property
    def estimates(self) -> Floats:
        return np.array([fit.estimates for fit in self.fits])

    @property
    def covariances(self) -> Floats:
        return np.array([fit.covariance for fit in self.fits])


@dataclass(frozen=True, eq=False, repr=False)
class Mira(Tabled):
    """The m analyses that `Mids.with_` made. `pool` combines them, and iterating yields them.

    Attributes:
        notes: Whatever was dropped, fixed or doubtful.
    """

    record: Analyses
    notes: tuple[str, ...] = ()

    @property
    def m(self) -> int:
        """The number of imputations."""
        return len(self.record.fits)

    @property
    def terms(self) -> tuple[Hashable, ...]:
        """The names of the estimates."""
        return self.record.fits[0].terms

    @property
    def estimates(self) -> pd.DataFrame:
        """The estimates, by imputation (from 1) and term."""
        terms = pd.Index(self.terms, name="term", tupleize_cols=False)
        return pd.DataFrame(self.record.estimates, pd.RangeIndex(1, self.m + 1, name="imputation"), terms)

    @cached_property
    def analyses(self) -> tuple[Any, ...]:
        """Each imputation's result. For a formula these are statsmodels results, fitted on first use."""
        if self.record.model is None:
            return self.record.results
        from ctimpute.analysis.refit import refit  # it imports statsmodels, which is slow

        return tuple(refit(self.record.model, i) for i in range(self.m))

    def __len__(self) -> int:
        return self.m

    def __iter__(self) -> Iterator[Any]:
        return iter(self.analyses)

    def headline(self) -> str:
        model = f" of {self.record.model}" if self.record.model else ""
        return f"Mira: estimates{model} in {counted(self.m, 'imputation')}. Combine them with pool()."

    def _shown(self) -> tuple[str, pd.DataFrame, tuple[str, ...]]:
        return self.headline(), self.estimates.agg(["mean", "min", "max"]).T, self.notes


# What `with_` returns, or for each imputation a statsmodels result, a lifelines fitter or (estimates, covariance).
Fits: TypeAlias = Mira | Iterable[object]


def gather(
    fits: Sequence[Analysis], model: AnalysisModel | None = None, results: tuple[Any, ...] = (), blanks: str = ""
) -> Mira:
    """Check that the fits belong together, and warn once of anything doubtful. `blanks` is as in `concerns`."""
    doubts = concerns(fits, blanks)
    record = Analyses(aligned(fits), model, results)
    require_usable(record.estimates, record.covariances, record.fits[0].terms)
    if results and not any(fit.model for fit in fits):
        doubts += doubts_of_pairs(record.estimates, np.diagonal(record.covariances, axis1=1, axis2=2))
    if doubts:
        warn(" ".join(doubts))
    return Mira(record, (*doubts, *(model.notes if model else ())))


def as_mira(fits: Fits, argument: str) -> Mira:
    """A Mira, from one or from a list of results."""
    if isinstance(fits, Mira):
        return fits
    if hasattr(fits, "with_"):
        raise InputError(f"{argument} holds imputations, not analyses. Analyse them first: imp.with_('y ~ x').")
    if not isinstance(fits, Iterable) or isinstance(fits, str | Mapping | pd.DataFrame):
        raise InputError(
            f"{argument} must be the result of with_, or a list with one fitted model for each imputation, "
            f"not a {type(fits).__name__}."
        )
    results = tuple(fits)
    if results and all(isinstance(result, str) for result in results):
        raise InputError(f"{argument} must hold fitted models, not names or formulas. Fit them with with_.")
    require_several(len(results))
    models = [id(result) for result in results if not isinstance(result, tuple | list)]
    if len(set(models)) < len(models):
        raise InputError(
            f"{argument} holds the same fitted object more than once. A lifelines fitter keeps only its last "
            "fit: make a new one for each imputation."
        )
    return gather([extract(result, i) for i, result in enumerate(results)], results=results)


def require_several(m: int) -> None:
    """One imputation cannot show how much imputations vary."""
    if m < 2:
        raise InputError(f"Pooling needs at least 2 imputations, not {m}. Impute again with a larger m.")
