"""One analysis, repeated on each imputation."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.analysis.extract import extract
from ctimpute.analysis.fit import Fit, aligned, concerns, require_usable
from ctimpute.analysis.mistaken import doubts_of_pairs
from ctimpute.analysis.regression import Regression
from ctimpute.display import as_html, as_text
from ctimpute.errors import InputError, counted, warn
from ctimpute.kernels.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Mira:
    """The m analyses that `Mids.with_` made. `pool` combines them, and iterating yields them.

    `notes` holds whatever was dropped, fixed or doubtful.
    """

    _fits: tuple[Fit, ...]
    _source: Regression | tuple[Any, ...]  # the formula's model, or what the user's function returned
    notes: tuple[str, ...] = ()

    @property
    def m(self) -> int:
        """The number of imputations."""
        return len(self._fits)

    @property
    def terms(self) -> tuple[Hashable, ...]:
        """The names of the estimates."""
        return self._fits[0].terms

    @property
    def estimates(self) -> pd.DataFrame:
        """The estimates, by imputation (from 1) and term."""
        return pd.DataFrame(
            self._stacked()[0],
            index=pd.RangeIndex(1, self.m + 1, name="imputation"),
            columns=pd.Index(self.terms, name="term", tupleize_cols=False),
        )

    @cached_property
    def analyses(self) -> tuple[Any, ...]:
        """Each imputation's result. For a formula these are statsmodels results, fitted on first use."""
        if isinstance(self._source, Regression):
            return tuple(self._source.statsmodels_result(i) for i in range(self.m))
        return self._source

    def __len__(self) -> int:
        return self.m

    def __iter__(self) -> Iterator[Any]:
        return iter(self.analyses)

    def __repr__(self) -> str:
        return as_text(self._title(), self._overview(), self.notes)

    def _repr_html_(self) -> str:
        return as_html(self._title(), self._overview(), self.notes)

    def _stacked(self) -> tuple[Floats, Floats]:
        return np.array([fit.estimates for fit in self._fits]), np.array([f.covariance for f in self._fits])

    def _title(self) -> str:
        model = f" of {self._source}" if isinstance(self._source, Regression) else ""
        return f"Mira: estimates{model} in {counted(self.m, 'imputation')}. Combine them with pool()."

    def _overview(self) -> pd.DataFrame:
        return self.estimates.agg(["mean", "min", "max"]).T


def gather(fits: Sequence[Fit], source: Regression | tuple[Any, ...], notes: Sequence[str] = ()) -> Mira:
    """Check that the fits belong together, and warn once of anything doubtful in them."""
    doubts = concerns(fits)
    mira = Mira(aligned(fits), source)
    estimates, covariances = mira._stacked()
    require_usable(estimates, covariances, mira.terms)
    if isinstance(source, tuple) and not any(fit.model for fit in fits):
        doubts += doubts_of_pairs(estimates, np.diagonal(covariances, axis1=1, axis2=2))
    if doubts:
        warn(" ".join(doubts))
    return replace(mira, notes=(*doubts, *notes))


def as_mira(fits: Any, argument: str) -> Mira:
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
    return gather([extract(result, i) for i, result in enumerate(results)], results)


def require_several(m: int) -> None:
    """One imputation cannot show how much imputations vary."""
    if m < 2:
        raise InputError(f"Pooling needs at least 2 imputations, not {m}. Impute again with a larger m.")
