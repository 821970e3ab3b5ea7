"""Make a complete frame incomplete by a known mechanism (Schouten, Lugtig and Vink 2018)."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from ctimpute import checks
from ctimpute.diagnostics.inputs import coded, user_frame, with_holes
from ctimpute.errors import InputError, counted, listing, warn
from ctimpute.frames import as_pandas
from ctimpute.kernels.arrays import ArrayLike, Bools, Floats
from ctimpute.kernels.scaling import centred, in_standard_units

Numbers: TypeAlias = ArrayLike | Mapping[Any, ArrayLike] | pd.DataFrame | None

# The log odds of being made incomplete, up to a constant, at a standardised score.
_SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "RIGHT": lambda score: score,
    "LEFT": lambda score: -score,
    "MID": lambda score: -np.abs(score),
    "TAIL": np.abs,
}


@dataclass(frozen=True, eq=False, repr=False)
class Mads:
    """The amputed frame `amp`, the complete `data`, and the settings. Patterns are numbered from 1.

    `prop` is the expected share of incomplete rows, even if a share of cells was asked for. For each row,
    `cand` is the pattern it was a candidate for, and `scores` its standardised score (missing under MCAR).
    """

    amp: pd.DataFrame
    data: pd.DataFrame
    prop: float
    patterns: pd.DataFrame
    freq: pd.Series
    mech: str
    weights: pd.DataFrame
    std: bool
    cont: bool
    type: pd.Series
    odds: pd.DataFrame
    cand: pd.Series
    scores: pd.Series
    seed: int

    def __repr__(self) -> str:
        return f"<Mads: {self.headline()}>"

    def _repr_html_(self) -> str:
        table = pd.concat([self.patterns, self.freq], axis=1)
        return f"<p>{self.headline()}</p>{table.to_html(max_rows=20, max_cols=20)}"

    def headline(self) -> str:
        incomplete = int(self.amp.isna().any(axis=1).sum())
        rows, patterns = counted(len(self.amp), "row"), counted(len(self.patterns), "pattern")
        return f"{incomplete:,} of {rows} incomplete, {self.mech}, {patterns}"


def ampute(
    data: pd.DataFrame,
    *,
    prop: float = 0.5,
    patterns: Numbers = None,
    freq: Numbers = None,
    mech: str = "MAR",
    weights: Numbers = None,
    std: bool = True,
    cont: bool = True,
    type: str | Sequence[str] | Mapping[Any, str] | pd.Series | None = None,
    odds: Numbers = None,
    bycases: bool = True,
    seed: int | np.random.Generator | None = None,
) -> Mads:
    """Delete values from a complete frame, for simulation.

    A Series, dict or frame is matched by its labels. A pattern is named by its label in `patterns`, by its number from
    1, or by the one column that it deletes.

    Args:
        data: The complete data.
        prop: The expected share of the rows that lose values, or of the cells if not `bycases`.
        patterns: Patterns by columns, with 0 to delete and 1 to keep. The default is one for each column.
        freq: The relative frequencies with which rows are candidates for each pattern. The default is equal.
        mech: Under "MCAR" all rows are equally likely to lose values. Under "MAR" and "MNAR" the chance follows a
            weighted sum of the columns, which categories enter by their codes.
        weights: Patterns by columns. The default is 1 for the columns kept under "MAR", and for those deleted under
            "MNAR".
        std: Whether the columns are standardised before they are summed.
        cont: Whether the chance is logistic in the sum, or goes in steps.
        type: If `cont`, where the chance is highest: "RIGHT", the default, "LEFT", "MID" or "TAIL"; for all patterns or
            for each.
        odds: If not `cont`, the relative chances in equal groups of ascending sums. The default is 1, 2, 3, 4.
        bycases: Whether `prop` counts rows, or cells.
        seed: One seed gives one result.

    Returns:
        The amputed frame, as `amp`, with the settings that made it.

    Examples:
        >>> complete = ct.simulate.trial(50, seed=1).data
        >>> amputed = ct.ampute(complete, prop=0.4, patterns={"x": 1, "arm": 1, "y": 0}, seed=1).amp
        >>> amputed.isna().any().tolist()
        [False, False, True]

    References:
        Schouten, Lugtig and Vink (2018), Journal of Statistical Computation and Simulation 88, 2909-2930.
    """
    data = _complete(data)
    prop = checks.finite_number(prop, "prop", least=0, most=1)
    checks.one_of(mech, ("MCAR", "MAR", "MNAR"), "mech")
    std, cont, seed = checks.flag(std, "std"), checks.flag(cont, "cont"), checks.recorded_seed(seed)
    _warn_of_unused(mech, cont, weights=weights, type=type, odds=odds)
    patterns, weights, odds = (_as_table(one) for one in (patterns, weights, odds))
    kept = _kept(patterns, data.columns)
    k, names = len(kept), _pattern_names(patterns, kept, data.columns)
    freq, type = _by_pattern(freq, names, "freq"), _by_pattern(type, names, "type")
    weights = _by_pattern(weights, names, "weights") if isinstance(weights, pd.DataFrame) else weights
    odds = _by_group(_by_pattern(odds, names, "odds").T).T if isinstance(odds, pd.DataFrame) else _by_group(odds)
    freq, type, odds = _frequencies(freq, k), _types(type, k), _odds(odds, k)
    weights = _weights(weights, kept, mech, data.columns)
    if not checks.flag(bycases, "bycases"):
        prop = _share_of_rows(prop, kept, freq)

    rng = np.random.default_rng(seed)
    candidates = rng.choice(k, size=len(data), p=freq)
    chances, scores = np.full(len(data), prop), np.full(len(data), np.nan)
    if mech != "MCAR":
        values = in_standard_units(coded(data))[0] if std else centred(coded(data))[1]
        for pattern in np.flatnonzero(freq).tolist():
            score = _score(values, weights[pattern], pattern + 1)
            logits = _SHAPES[type[pattern]](score)
            chance = logistic_chances(logits, prop) if cont else _stepped(score, odds[pattern], prop)
            rows = candidates == pattern
            chances[rows], scores[rows] = chance[rows], score[rows]
    deleted = ~kept[candidates] & (rng.random(len(data)) < chances)[:, None]

    amputed = data.copy()
    for position in np.flatnonzero(~kept.all(axis=0)):  # even if none was drawn, so that no dtype depends on the seed
        amputed.isetitem(position, with_holes(data.iloc[:, position], deleted[:, position]))

    numbers = pd.RangeIndex(1, k + 1, name="pattern")
    return Mads(
        amp=amputed,
        data=data.copy(),
        prop=prop,
        patterns=pd.DataFrame(kept.astype(np.int64), index=numbers, columns=data.columns),
        freq=pd.Series(freq, index=numbers, name="freq"),
        mech=mech,
        weights=pd.DataFrame(weights, index=numbers, columns=data.columns),
        std=std,
        cont=cont,
        type=pd.Series(type, index=numbers, name="type"),
        odds=pd.DataFrame(odds, index=numbers),
        cand=pd.Series(candidates + 1, index=data.index, name="cand"),
        scores=pd.Series(scores, index=data.index, name="scores"),
        seed=seed,
    )


def _score(values: Floats, weights: Floats, number: int) -> Floats:
    """The weighted sum of centred columns, standardised."""
    score = values @ weights
    if score.std() <= 1e-10 * (values.std(axis=0) @ np.abs(weights)):
        raise InputError(
            f"The weighted sum of pattern {number} is the same in every row, so nothing can depend on it. "
            "Give weight to a column that varies, or use mech='MCAR'."
        )
    return score / score.std(ddof=1)


def logistic_chances(logits: Floats, prop: float) -> Floats:
    """Logistic chances, shifted so that they average `prop`."""
    from scipy.optimize import brentq  # slow to load

    if prop in (0, 1):
        return np.full(len(logits), prop)
    centre, reach = special.logit(prop), np.abs(logits).max() + 1
    shift = brentq(lambda by: special.expit(logits + by).mean() - prop, centre - reach, centre + reach)
    return special.expit(logits + shift)


def _stepped(score: Floats, odds: Floats, prop: float) -> Floats:
    """Chances in proportion to the odds of a score's quantile group, which average `prop`."""
    odds = odds[~np.isnan(odds)]
    quantiles = (pd.Series(score).rank().to_numpy() - 0.5) / len(score)  # tied scores share a group
    relative = odds[(quantiles * len(odds)).astype(np.intp)]
    most = relative.mean() / relative.max() if relative.any() else 0.0
    if prop > most + 1e-12:
        raise InputError(
            f"With these odds at most {most:.3g} of the rows can be incomplete, not {prop:.3g}. "
            "Lower prop, or make the odds more even."
        )
    return prop * relative / (relative.mean() or 1)


def _complete(data: Any) -> pd.DataFrame:
    data = user_frame(data)
    if len(incomplete := data.columns[data.isna().any().to_numpy()]):
        raise InputError(
            f"ampute needs complete data, but values are missing in {listing(incomplete)}. "
            "Drop those rows with data.dropna(), or leave the columns out."
        )
    return data


def _warn_of_unused(mech: str, cont: bool, **given: Any) -> None:
    unused = given if mech == "MCAR" else ["odds" if cont else "type"]
    if names := [name for name in unused if given[name] is not None]:
        reason = "mech='MCAR'" if mech == "MCAR" else f"cont={cont}"
        warn(f"With {reason}, ampute does not use {listing(names)}.")


def _as_table(value: Any) -> Any:
    """A dict of numbers as one labelled row, and a dict of lists as a frame."""
    if not isinstance(value, Mapping):
        return as_pandas(value)
    try:
        return pd.DataFrame(value) if any(map(pd.api.types.is_list_like, value.values())) else pd.Series(value)
    except ValueError:
        raise InputError("A dict of patterns, weights or odds needs lists of equal length.") from None


def _pattern_names(patterns: Any, kept: Bools, columns: pd.Index) -> list[list[Hashable]]:
    """Each way to name the patterns, with the user's own first."""
    names: list[list[Hashable]] = [list(patterns.index)] if isinstance(patterns, pd.DataFrame) else []
    if ((~kept).sum(axis=1) == 1).all():
        names.append(list(columns[kept.argmin(axis=1)]))
    return [*names, list(range(1, len(kept) + 1)), list(range(len(kept))), [tuple(row) for row in kept.tolist()]]


def _by_pattern(value: Any, names: list[list[Hashable]], argument: str) -> Any:
    """A labelled value in the patterns' order. A single row is for all."""
    value = pd.Series(value) if isinstance(value, Mapping) else as_pandas(value)
    if not isinstance(value, pd.Series | pd.DataFrame) or list(value.index) == names[0]:
        return value
    if len(value) == 1 and (isinstance(value, pd.DataFrame) or len(names[0]) == 1):
        return value
    fitting = [own for own in names if checks.all_among(value.index, own) and len(set(own)) == len(own)]
    whole = [own for own in fitting if len(own) == len(value)]
    return checks.by_label(value, [*whole, *fitting, *names][0], argument, "pattern")


def _by_group(odds: Any) -> Any:
    """Odds whose labels number the groups, in that order."""
    numbered = isinstance(odds, pd.Series | pd.DataFrame) and pd.api.types.is_numeric_dtype(odds.index)
    return odds.sort_index() if numbered else odds


def _by_column(value: Any, names: pd.Index, argument: str) -> Floats:
    """Patterns by columns, from one row or several. Labelled values are matched by name."""
    if isinstance(value, pd.Series):
        value = value.to_frame().T
    if isinstance(value, pd.DataFrame):
        if len(value.columns) != len(names) or set(value.columns) != set(names):
            raise InputError(
                f"{argument} must have the data's columns, {listing(names)}, each once. "
                f"Rename them, or pass {argument}.to_numpy() to match by position."
            )
        value = value.iloc[:, value.columns.get_indexer(names)]
    table = np.atleast_2d(checks.as_numbers(value, argument))
    if table.shape[1:] != (len(names),) or not len(table):
        raise InputError(
            f"{argument} needs a row for each pattern and {counted(len(names), 'column')}, "
            f"but its shape is {table.shape}."
        )
    if not np.isfinite(table).all():
        raise InputError(f"{argument} has missing or infinite values. Give every cell a number.")
    return table


def _kept(patterns: Any, names: pd.Index) -> Bools:
    table = 1 - np.eye(len(names)) if patterns is None else _by_column(patterns, names, "patterns")
    if not np.isin(table, (0, 1)).all():
        raise InputError("patterns may hold only 0, to delete a value, and 1, to keep it.")
    if len(idle := np.flatnonzero(table.all(axis=1))):
        raise InputError(f"Pattern {idle[0] + 1} has no 0, so it deletes nothing. Leave it out.")
    return table == 1


def _frequencies(freq: Any, k: int) -> Floats:
    shares = np.ones(k) if freq is None else np.atleast_1d(checks.as_numbers(freq, "freq"))
    if shares.shape != (k,) or not np.isfinite(shares).all() or shares.min() < 0 or not shares.any():
        raise InputError(f"freq needs {counted(k, 'number')}, one a pattern, none negative and not all 0.")
    return shares / shares.sum()


def _types(value: Any, k: int) -> list[str]:
    value = "RIGHT" if value is None else value
    given = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if len(given) not in (1, k):
        raise InputError(f"type has {len(given)} values for {counted(k, 'pattern')}. Give one, or one each.")
    return [checks.one_of(shape, _SHAPES, "type") for shape in given] * (k // len(given))


def _odds(odds: Any, k: int) -> Floats:
    table = np.atleast_2d(checks.as_numbers([1, 2, 3, 4] if odds is None else odds, "odds"))
    if table.ndim != 2 or len(table) not in (1, k):
        raise InputError(f"odds needs one row, or one for each of {counted(k, 'pattern')}.")
    if (table < 0).any() or np.isinf(table).any() or not (table > 0).any(axis=1).all():
        raise InputError("odds must be finite and not negative, with a positive value in every row.")
    return np.tile(table, (k // len(table), 1))


def _weights(weights: Any, kept: Bools, mech: str, names: pd.Index) -> Floats:
    if weights is None:
        return (~kept if mech == "MNAR" else kept).astype(float)
    table = _by_column(weights, names, "weights")
    if len(table) != len(kept):
        raise InputError(
            f"weights has {counted(len(table), 'row')} for {counted(len(kept), 'pattern')}. Give one each."
        )
    if mech == "MAR" and (on_deleted := ((table != 0) & ~kept).any(axis=0)).any():
        warn(
            f"A pattern that deletes {listing(names[on_deleted])} also gives it weight, so the data are "
            "missing not at random. Set those weights to 0, or use mech='MNAR'."
        )
    return table


def _share_of_rows(share_of_cells: float, kept: Bools, freq: Floats) -> float:
    most = float(freq @ (~kept).mean(axis=1))
    if share_of_cells > most + 1e-12:
        raise InputError(
            f"These patterns can delete at most {most:.3g} of the cells, not {share_of_cells:.3g}. "
            "Lower prop, or use patterns with more zeros."
        )
    return min(share_of_cells / most, 1.0)
