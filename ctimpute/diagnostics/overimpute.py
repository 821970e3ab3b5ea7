"""Hide observed values, impute them, and compare (Blackwell, Honaker and King 2017)."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ctimpute import checks
from ctimpute.columns.coding import Categories, Column, Times
from ctimpute.diagnostics.inputs import imputed_columns, with_holes
from ctimpute.errors import InputError, listing, quoted, warn
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.patterns import distinct_patterns
from ctimpute.sampler.mids import Mids, checked_mids
from ctimpute.sampler.run import refit

_MEASURES = ["n", "coverage", "bias", "rmse", "width", "error_rate", "brier"]


@dataclass(frozen=True, eq=False, repr=False)
class Overimputation:
    """How well the imputation model recovers observed values that it was not shown.

    `summary` has a row for each column: the `n` values hidden and the `coverage` of their intervals; for
    numbers the `bias` and `rmse` of the mean imputation and the mean `width`, in days for dates; for
    categories the `error_rate` of the commonest imputation and the `brier` score. `cells[column]` has a row
    for each hidden value.
    """

    summary: pd.DataFrame
    cells: Mapping[Hashable, pd.DataFrame]
    level: float
    m: int
    folds: int
    seed: int

    def __repr__(self) -> str:
        table = self._shown().to_string(float_format="{:.3g}".format, na_rep="", max_rows=20)
        return f"{self.headline()}\n{table}"

    def _repr_html_(self) -> str:
        table = self._shown().to_html(float_format="{:.3g}".format, na_rep="", max_rows=60)
        return f"<p>{self.headline()}</p>{table}"

    def _shown(self) -> pd.DataFrame:
        return self.summary.dropna(axis=1, how="all")

    def headline(self) -> str:
        return f"Overimputation: {100 * self.level:g}% intervals, {self.m} imputations, {self.folds} folds"


def overimpute(
    imp: Mids,
    *,
    columns: Iterable[Hashable] | None = None,
    folds: int = 5,
    m: int | None = None,
    level: float = 0.95,
    seed: int | np.random.Generator | None = None,
) -> Overimputation:
    """Check the imputation model on the observed values, by cross-validation.

    Each fold is hidden in turn, and imputed by the model of `imp`, fitted anew.

    Args:
        imp: The result of `mice`.
        columns: The columns whose observed values are hidden. The default is all that a model imputes.
        folds: The number of parts into which those values are split.
        m: The number of imputations of each part. The default is the least for which the range of the draws is an
            interval of this `level`: 39 for 0.95. With fewer, a number's interval assumes that its draws are normal.
        level: The coverage of the intervals.
        seed: One seed gives one result.

    Returns:
        A `summary` by column, and the `cells` behind it.

    Examples:
        >>> imp = ct.mice(ct.simulate.trial(60, missing=0.2, seed=1).data, seed=1)
        >>> check = ct.diagnostics.overimpute(imp, folds=2, m=5, seed=1)
        >>> int(check.summary.loc["x", "n"]) == int(imp.data["x"].count())
        True

    References:
        Blackwell, Honaker and King (2017), Sociological Methods and Research 46, 303-341.
    """
    imp = checked_mids(imp)
    names = _modelled(imp, columns)
    folds, level = checks.whole_number(folds, "folds", least=2), checks.probability(level, "level")
    m = math.ceil(2 / (1 - level) - 1e-9) - 1 if m is None else checks.whole_number(m, "m", least=2)
    m, seed = max(m, 2), checks.recorded_seed(seed)

    data, coding = imp.record.data, imp.record.columns
    draws = _held_out_draws(imp, names, folds, m, np.random.default_rng(seed))
    cells, measures, lost = {}, [], []
    for name in names:
        observed = data[name].notna().to_numpy()
        scored = observed & ~np.isnan(draws[name]).any(axis=0)
        if not scored.any():
            raise InputError(f"No hidden value of {quoted(name)} could be imputed. Leave it out of columns.")
        if (scored != observed).any():
            lost.append(name)
        score = _score_categories if isinstance(coding[name], Categories) else _score_numbers
        cells[name], measure = score(coding[name], data[name][scored], draws[name][:, scored], level)
        measures.append({"n": int(scored.sum()), "coverage": cells[name]["covered"].mean(), **measure})
    if lost:
        warn(f"Some hidden values of {listing(lost)} could not be imputed. The summary's n counts the rest.")
    summary = pd.DataFrame(measures, index=pd.Index(names, tupleize_cols=False), columns=_MEASURES)
    return Overimputation(summary, cells, level, m, folds, seed)


def _modelled(imp: Mids, columns: Any) -> list[Hashable]:
    """The columns to hide. One that is computed from others has no model to check."""
    names, methods = imputed_columns(imp, columns), imp.record.model.methods
    derived = [name for name in names if (method := methods[name]) and method.derived]
    if derived and (columns is not None or derived == names):
        raise InputError(f"No model imputes {listing(derived)}. Check the columns it is computed from.")
    return [name for name in names if name not in derived]


def _held_out_draws(
    imp: Mids, names: list[Hashable], folds: int, m: int, rng: np.random.Generator
) -> dict[Hashable, Floats]:
    """For each column, imputations by rows: the codes drawn for a cell while it was hidden."""
    data = imp.record.data
    observed = np.column_stack([data[name].notna().to_numpy() for name in names])
    fold_of = _assign_folds(observed, folds, rng)
    draws = {name: np.full((m, len(data)), np.nan) for name in names}
    for fold in np.unique(fold_of[observed]):
        hidden = observed & (fold_of == fold)
        reduced = data.copy()
        for name, rows in zip(names, hidden.T, strict=True):
            reduced[name] = with_holes(data[name], rows).array
        again = refit(imp.record, reduced, m=m, seed=int(rng.integers(2**53)))[0]
        for name, rows in zip(names, hidden.T, strict=True):
            draws[name][:, rows] = again.codes(name, range(m))[:, rows]
    return draws


def _assign_folds(observed: Bools, folds: int, rng: np.random.Generator) -> Ints:
    """A fold for each cell: even within a pattern, and staggered so that a row loses little at once."""
    _, patterns, _ = distinct_patterns(observed)
    places = np.argsort(np.lexsort((rng.random(len(observed)), patterns)))
    return (places[:, None] + np.arange(observed.shape[1])) % folds


def prediction_interval(draws: Floats, level: float) -> tuple[Floats, Floats]:
    """Limits that hold one more draw with probability `level`, from imputations by cells.

    A new draw falls outside the k-th lowest and k-th highest of m with probability 2k / (m + 1), whatever
    the distribution. If even k = 1 is too narrow: mean +- t(m - 1) sd sqrt(1 + 1/m), exact for normal draws.
    """
    m = len(draws)
    if k := math.floor((m + 1) * (1 - level) / 2 + 1e-9):
        ordered = np.sort(draws, axis=0)
        return ordered[k - 1], ordered[m - k]
    reach = special.stdtrit(m - 1, (1 + level) / 2) * draws.std(axis=0, ddof=1) * np.sqrt(1 + 1 / m)
    return draws.mean(axis=0) - reach, draws.mean(axis=0) + reach


def _score_numbers(
    column: Column, values: pd.Series, draws: Floats, level: float
) -> tuple[pd.DataFrame, dict[str, float]]:
    truth, mean = column.encode(values), draws.mean(axis=0)
    lower, upper = prediction_interval(draws, level)
    estimates: dict[str, Any] = {"predicted": mean, "lower": lower, "upper": upper}
    if isinstance(column, Times):
        estimates = {key: column.decode(codes).array for key, codes in estimates.items()}
    slack = 1e-14 * np.abs(truth)  # the mean of equal draws may differ from them by rounding
    covered = (lower - slack <= truth) & (truth <= upper + slack)
    cells = pd.DataFrame({"observed": values.array, **estimates, "covered": covered}, index=values.index)
    error = mean - truth
    return cells, {"bias": error.mean(), "rmse": np.sqrt((error**2).mean()), "width": (upper - lower).mean()}


def _score_categories(
    column: Column, values: pd.Series, draws: Floats, level: float
) -> tuple[pd.DataFrame, dict[str, float]]:
    truth, (m, n) = column.encode(values).astype(np.intp), draws.shape
    counts = np.zeros((n, int(max(draws.max(), truth.max())) + 1), dtype=np.int32)
    np.add.at(counts, (np.arange(n), draws.astype(np.intp)), 1)
    hits, commonest = counts[np.arange(n), truth], counts.argmax(axis=1)
    # The chance that two distinct draws agree estimates the sum of squared probabilities without bias.
    agreement = (counts * (counts - 1.0)).sum(axis=1) / (m * (m - 1))
    # A conformal set: pool the truth with the draws, and ask how many have a label at least as rare.
    counts[np.arange(n), truth] += 1
    as_rare = np.where(counts <= hits[:, None] + 1, counts, 0).sum(axis=1)
    predicted, covered = column.decode(commonest.astype(float)).array, as_rare > (m + 1) * (1 - level) + 1e-9
    columns = {"observed": values.array, "predicted": predicted, "probability": hits / m, "covered": covered}
    cells = pd.DataFrame(columns, index=values.index)
    return cells, {"error_rate": (commonest != truth).mean(), "brier": (1 - 2 * hits / m + agreement).mean()}
