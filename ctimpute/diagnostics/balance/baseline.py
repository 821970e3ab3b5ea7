"""Baseline covariates, checked and coded, and the three scores of imbalance on them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ctimpute import checks
from ctimpute.columns.coding import Categories, require_finite
from ctimpute.columns.kinds import describe
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.balance.imbalance import Imbalance, categorised, count_differences, mean_differences

Weights: TypeAlias = Mapping[Any, float] | Sequence[float] | pd.Series | np.ndarray | None  # of covariates
SCORES = ("smd_l1", "smd_linf", "pocock_simon")
_MANY_LEVELS = 20  # up to this many never look like an identifier


@dataclass(frozen=True, eq=False)
class Baseline:
    """`codes` is patients by covariates. `levels` has a category's labels, and None for numbers and booleans.

    `given` names every covariate, with those that were dropped as constant.
    """

    names: tuple[Hashable, ...]
    levels: tuple[tuple[Hashable, ...] | None, ...]
    codes: Floats
    weights: Floats
    bins: int
    given: tuple[Hashable, ...]

    def rows(self, rows: Ints | Bools | slice) -> "Baseline":
        return replace(self, codes=self.codes[rows])

    def columns(self, kept: Sequence[int] | Ints) -> "Baseline":
        names, levels = tuple(self.names[k] for k in kept), tuple(self.levels[k] for k in kept)
        return replace(self, names=names, levels=levels, codes=self.codes[:, kept], weights=self.weights[kept])

    def labels(self) -> list[Hashable]:
        """The names of the terms."""
        return [
            name if levels is None else f"{name}[{level}]"
            for name, levels in zip(self.names, self.levels, strict=True)
            for level in levels or (None,)
        ]

    def terms(self) -> tuple[Floats, Floats]:
        """A column for each number and an indicator for each level, and their weights."""
        blocks = [
            codes[:, None] if levels is None else codes[:, None] == np.arange(len(levels))
            for codes, levels in zip(self.codes.T, self.levels, strict=True)
        ]
        return np.hstack(blocks).astype(float), np.repeat(self.weights, [block.shape[1] for block in blocks])

    def categories(self) -> Ints:
        """Each covariate's category, with numbers cut at their quantiles."""
        bins = [self.bins if levels is None else len(self.codes) for levels in self.levels]
        return np.column_stack(list(map(categorised, self.codes.T, bins)))

    def imbalance(self, score: str, n1: int) -> Imbalance:
        """One of `SCORES`, for assignments that treat n1 of these patients."""
        if score == "pocock_simon":
            z = count_differences(self.categories(), self.weights)
        else:
            x, weights = self.terms()
            z = mean_differences(x[:, varying(x)], weights[varying(x)], n1)
        if not z.any():
            raise InputError(
                f"Every assignment has the same {score} score, because {listing(self.names)} do not tell the patients "
                "apart. Add a covariate that varies, with a weight above 0."
            )
        return Imbalance(np.ascontiguousarray(z[:, z.any(axis=0)]), n1, largest=score == "smd_linf")


def varying(x: Floats) -> Bools:
    """Which columns differ by more than rounding."""
    return np.ptp(x, axis=0) > 4 * np.finfo(float).eps * np.abs(x).max(axis=0)


def read_baseline(
    frame: pd.DataFrame, weights: Any, bins: Any, log_entries: list[LogEntry], copies: int = 1
) -> Baseline:
    """Code the covariates, and drop the constant ones. `frame` may stack several `copies` of the patients."""
    if not len(frame.columns):
        raise InputError("covariates is empty, so there is no balance to measure. Give at least one.")
    if incomplete := {name: int(n) for name, n in frame.isna().sum().items() if n}:
        counts = ", ".join(f"{quoted(name)} in {counted(-(-n // copies), 'row')}" for name, n in incomplete.items())
        raise InputError(
            f"Covariates are missing: {counts}. Impute them with ct.mice, and pass its result to balance, or a "
            "completed frame to the other functions. ct.spc imputes covariates too. Where a blank means 'no', as in "
            "a flag, fill that in instead."
        )
    coded = [_coded(values, len(frame) // copies) for _, values in frame.items()]
    codes = np.column_stack([codes for codes, _ in coded])
    names, levels = tuple(frame.columns), tuple(levels for _, levels in coded)
    weights, bins = read_weights(weights, names), checks.whole_number(bins, "bins", least=2)
    baseline, kept = Baseline(names, levels, codes, weights, bins, names), varying(codes)
    if not (kept & (baseline.weights > 0)).any():
        raise InputError(f"Each covariate is constant or has weight 0: {listing(names)}. Give one that varies.")
    log_entries += [LogEntry(names[k], "is constant, so it is dropped", "balance") for k in np.flatnonzero(~kept)]
    return baseline.columns(np.flatnonzero(kept))


def log_uncut(baseline: Baseline, log_entries: list[LogEntry]) -> None:
    """Note the numbers that Pocock and Simon's score cannot see, because their quantiles all equal their maximum."""
    for k in np.flatnonzero(baseline.categories().max(axis=0) == 0):
        message = "has one category when cut at its quantiles, so pocock_simon ignores it; make it categorical"
        log_entries.append(LogEntry(baseline.names[k], message, "balance"))


def read_weights(weights: Any, names: Sequence[Hashable]) -> Floats:
    """A weight for each covariate, from a dict by name, which may leave some at 1, or a list in their order."""
    if isinstance(weights, list | tuple | np.ndarray):
        if np.ndim(weights) != 1 or len(weights) != len(names):
            raise InputError(f"weights needs one number for each of the {counted(len(names), 'covariate')}, or a dict.")
        weights = dict(zip(names, weights, strict=True))
    given: Mapping[Any, Any] = checks.mapping(weights, "weights")
    checks.known_columns(list(given), names, "weights")
    numbers = [checks.finite_number(given.get(name, 1), f"The weight of {quoted(name)}", least=0) for name in names]
    return np.array(numbers)


def _coded(values: pd.Series, patients: int) -> tuple[Floats, tuple[Hashable, ...] | None]:
    column = describe(values)
    codes = column.encode(values)
    require_finite(codes, values.name)
    boolean = not isinstance(values.dtype, pd.CategoricalDtype) and pd.api.types.infer_dtype(values) == "boolean"
    if boolean or not isinstance(column, Categories):
        return codes, None
    seen, places = np.unique(codes, return_inverse=True)
    if len(seen) > max(_MANY_LEVELS, patients / 2):
        raise InputError(
            f"Covariate {quoted(values.name)} has {len(seen):,} levels in {counted(patients, 'row')}, like an "
            "identifier. Leave it out, group its levels, or convert it to numbers."
        )
    return places.astype(float), tuple(column.levels[seen.astype(int)])
