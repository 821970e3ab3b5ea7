"""Tests of whether data are missing completely at random."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ctimpute import checks
from ctimpute.columns.coding import Categories
from ctimpute.columns.kinds import describe
from ctimpute.columns.table import MOST_LEVELS, code_table
from ctimpute.diagnostics import homogeneity
from ctimpute.diagnostics.inputs import coded, user_frame
from ctimpute.diagnostics.little import little_test
from ctimpute.diagnostics.patterns import md_pattern
from ctimpute.errors import InputError, counted, listing, quoted, warn
from ctimpute.formula.terms import main_effect
from ctimpute.frames import as_pandas
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.patterns import distinct_patterns
from ctimpute.kernels.scaling import in_standard_units
from ctimpute.sampler import Mids
from ctimpute.sampler.mice import impute

_MOST_REPLICATIONS = 1_000_000  # a p-value's error is then under 0.0005


@dataclass(frozen=True, eq=False, repr=False)
class McarTest:
    """The tests of `mcar`.

    `tests` has a row for each test, with medians over the imputations, and `by_imputation` the values behind
    them under mice's names. `md_pattern` shows the patterns compared, and `removed_rows` the rows left out.
    """

    tests: pd.DataFrame
    by_imputation: pd.DataFrame
    conclusion: str
    md_pattern: pd.DataFrame
    removed_rows: pd.Series
    method: str
    alpha: float
    seed: int

    def __repr__(self) -> str:
        return f"{self.headline()}\n{self.tests.to_string(float_format='{:.4g}'.format)}\n{self.conclusion}"

    def _repr_html_(self) -> str:
        table = self.tests.to_html(float_format="{:.4g}".format)
        return f"<p>{self.headline()}</p>{table}<p>{escape(self.conclusion)}</p>"

    def headline(self) -> str:
        removed = int(self.removed_rows.sum())
        return (
            f"MCAR tests on {len(self.md_pattern) - 1} patterns in {len(self.removed_rows) - removed:,} rows "
            f"({counted(removed, 'row')} in rarer patterns left out)"
        )


def mcar(
    x: pd.DataFrame,
    *,
    imputed: Mids | Iterable[pd.DataFrame] | None = None,
    min_n: int = 6,
    method: str = "auto",
    replications: int = 10_000,
    use_chisq: int = 30,
    alpha: float = 0.05,
    seed: int | np.random.Generator | None = None,
) -> McarTest:
    """Jamshidian and Jalal's test that the patterns of missing data share one covariance matrix.

    Little's test of equal means, on all rows and without imputation, is reported too. No test can show that data are
    missing completely at random, or tell missing at random from missing not at random.

    Args:
        x: The incomplete data.
        imputed: A `Mids` or a list of completed frames. By default `x` is imputed five times.
        min_n: Patterns with this many rows or fewer are left out.
        method: "hawkins", which assumes normal data; "nonparametric", the Anderson-Darling test; or "auto", which heeds
            the second only if the first rejects.
        replications: The number of null samples that Hawkins' test simulates for a small pattern.
        use_chisq: A pattern with fewer rows than this is small.
        alpha: The level at which a test rejects.
        seed: One seed gives one result.

    Returns:
        The `tests`, and their `conclusion` in words.

    Examples:
        >>> data = ct.simulate.trial(100, missing=0.3, seed=1).data
        >>> ct.mcar(data[["x", "y"]], seed=1, replications=200).tests.index.tolist()
        ['hawkins', 'anderson_darling', 'little']

    References:
        Jamshidian and Jalal (2010), Psychometrika 75, 649-674.
        Little (1988), JASA 83, 1198-1202.
    """
    data = user_frame(x, "x")
    min_n = checks.whole_number(min_n, "min_n", least=2)
    checks.one_of(method, ("auto", "hawkins", "nonparametric"), "method")
    replications = checks.whole_number(replications, "replications", least=100, most=_MOST_REPLICATIONS)
    use_chisq = checks.whole_number(use_chisq, "use_chisq", least=0)
    alpha, seed = checks.probability(alpha, "alpha"), checks.recorded_seed(seed)
    if len(constant := data.columns[pd.DataFrame(coded(data)).nunique().to_numpy() < 2]):
        raise InputError(f"There is no variation to test in {listing(constant)}. Leave out such columns.")
    used, groups = _groups(data.isna().to_numpy(), min_n)
    numbers, _ = _numbers(data)
    if imputed is None:
        data = _with_floats(data)
        methods = ("norm", "logreg", "polyreg", "polr")
        imputed = impute(data, m=5, maxit=5, seed=seed, progress=False, default_method=methods, must_fill=data.columns)

    rng = np.random.default_rng(seed)
    small = [int(size) for size in np.unique(np.bincount(groups)) if size < use_chisq]
    nulls = {size: homogeneity.neyman_null(size, replications, rng) for size in small}
    rows = [_test(frame[used], groups, nulls) for frame in _completed(imputed, data)]
    each = pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="imputation"))
    tests = _table(each, little_test(numbers))
    rejects = tests["p_value"] < alpha
    conclusion = _conclusion(rejects, method)
    if rejects.any() and (skewed := _long_tailed(data)):
        caution = (
            f"These tests reject too often on skewed or long-tailed columns, such as {listing(skewed)}. "
            "Transform such columns, by a logarithm for example, and test again."
        )
        warn(caution)
        conclusion += f" {caution}"
    return McarTest(
        tests=tests,
        by_imputation=each,
        conclusion=conclusion,
        md_pattern=md_pattern(data[used]),
        removed_rows=pd.Series(~used, index=data.index, name="removed"),
        method=method,
        alpha=alpha,
        seed=seed,
    )


def _groups(missing: Bools, min_n: int) -> tuple[Bools, Ints]:
    """The rows in patterns that are common enough, and the pattern of each of those."""
    _, members, sizes = distinct_patterns(missing)
    if (common := int((sizes > min_n).sum())) < 2:
        raise InputError(
            f"mcar compares at least 2 patterns of missing data with more than {min_n} rows each, but x has "
            f"{common}. See ct.md_pattern(x); lower min_n, or test fewer columns."
        )
    used = sizes[members] > min_n
    return used, np.unique(members[used], return_inverse=True)[1]


def _with_floats(data: pd.DataFrame) -> pd.DataFrame:
    """Integers and dates as floats, so that normal imputations are not rounded."""
    data = data.copy()
    for name in data.columns:
        if not isinstance(column := describe(data[name]), Categories):
            data[name] = column.encode(data[name])
    return data


def _completed(imputed: Any, data: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The columns of `data` from each completed frame, which must agree with it where it is observed."""
    frames = [as_pandas(frame) for frame in imputed] if isinstance(imputed, Iterable) else []
    if not frames or not all(isinstance(frame, pd.DataFrame) for frame in frames):
        raise InputError("imputed must be the result of ct.mice, or a list of completed data frames.")
    for frame in frames:
        checks.data_frame(frame, "imputed")
        if len(frame) != len(data) or not set(data.columns) <= set(frame.columns):
            raise InputError("imputed must have the rows and columns of x. Impute x itself, or leave it out.")
        if data.index.is_unique and frame.index.is_unique and frame.index.isin(data.index).all():
            matched = checks.by_row(frame, data.index, "imputed")
            frame = frame if _differing(data, matched) else matched  # an index that was reset is no label
        if differing := _differing(data, frame):
            raise InputError(
                f"imputed differs from x in the observed values of {quoted(differing[0])}. "
                "Impute x itself, and keep its index or its rows' order."
            )
        yield frame.iloc[:, frame.columns.get_indexer(data.columns)]


def _differing(data: pd.DataFrame, frame: pd.DataFrame) -> list[Hashable]:
    """The columns whose observed values are not in the same rows of `frame`."""
    return [name for name, values in data.items() if not _same(values, frame[name])]


def _same(values: pd.Series, others: pd.Series) -> bool:
    column, seen = describe(values), values.notna().to_numpy()
    try:
        return np.allclose(column.encode(others[seen]), column.encode(values[seen]), rtol=1e-10, atol=0)
    except (TypeError, ValueError):  # another kind of column altogether
        return False


def _numbers(data: pd.DataFrame) -> tuple[Floats, list[Hashable]]:
    """The frame with categories as indicators, and the column that each array column comes from."""
    table = code_table(data)
    for name, levels in table.levels_seen.items():
        if levels > min(MOST_LEVELS, max(2, len(data) // 2)):
            raise InputError(f"Column {quoted(name)} has {levels} levels, like an id. Leave it out.")
    parts = {
        name: main_effect(table.columns[name], own).raw(table.codes.__getitem__) for name, own in table.codes.items()
    }
    return np.hstack(list(parts.values())), [name for name, part in parts.items() for _ in part.T]


def _test(frame: pd.DataFrame, groups: Ints, nulls: dict[int, Floats]) -> dict[str, float]:
    if len(holed := frame.columns[frame.isna().any().to_numpy()]):
        raise InputError(f"imputed still has missing values in {listing(holed)}. Impute them, or drop them.")
    values, owners = _numbers(frame)
    _require_full_rank(values, groups, owners)
    f = homogeneity.hawkins_f(values, groups)
    hawk_chisq, hawk_p = homogeneity.hawkins_test(f, groups, values.shape[1], nulls)
    # Equal rows must tie, whatever the rounding error of their distances.
    ad_value, ad_p = homogeneity.anderson_darling_test(f.round(9), groups)
    hawk_df = 2 * (int(groups.max()) + 1)
    return {"hawk_chisq": hawk_chisq, "hawk_df": hawk_df, "hawk_p": hawk_p, "ad_value": ad_value, "ad_p": ad_p}


def _require_full_rank(values: Floats, groups: Ints, owners: list[Hashable]) -> None:
    (n, p), g = values.shape, int(groups.max()) + 1
    if not 0 < p < n - g:
        raise InputError(
            f"mcar has {counted(n, 'row')} in {g} patterns, too few for {counted(p, 'varying column')} "
            "(a category counts once for each level but the first). Test fewer columns, or lower min_n."
        )
    scale = np.linalg.norm(values - values.mean(axis=0), axis=0)
    left = np.abs(np.diag(np.linalg.qr(homogeneity.within_groups(values, groups), mode="r")))
    if len(redundant := np.flatnonzero((left <= 1e-7 * scale) | (np.ptp(values, axis=0) == 0))):
        raise InputError(
            f"Within each pattern, column {quoted(owners[redundant[0]])} is constant or is determined by the "
            "columns before it, so covariances cannot be compared. Leave it out."
        )


def _table(each: pd.DataFrame, little: tuple[float, int, float]) -> pd.DataFrame:
    middle = each.median()
    if np.isnan(little[0]) and little[1] > 0:
        warn("Little's test is missing: its covariance is singular or did not converge. Test fewer columns.")
    tests = {
        "hawkins": (middle["hawk_chisq"], middle["hawk_df"], middle["hawk_p"]),
        "anderson_darling": (middle["ad_value"], middle["hawk_df"] / 2 - 1, middle["ad_p"]),
        "little": little,
    }
    table = pd.DataFrame.from_dict(tests, orient="index", columns=["statistic", "df", "p_value"])
    return table.rename_axis("test").astype({"df": np.int64})


def _long_tailed(data: pd.DataFrame) -> list[Hashable]:
    """Numeric columns whose skewness is beyond 1, or whose excess kurtosis is above 2."""
    scores = in_standard_units(coded(data))[0]
    far = (np.abs(np.nanmean(scores**3, axis=0)) > 1) | (np.nanmean(scores**4, axis=0) > 5)
    return [name for name in data.columns[far] if not isinstance(describe(data[name]), Categories)]


def _conclusion(rejects: pd.Series, method: str) -> str:
    if method != "nonparametric" and not rejects["hawkins"]:
        text = "Hawkins' test finds no evidence against normality or equal covariances."
    elif method == "hawkins":
        text = "Hawkins' test rejects MCAR, if the data are normal."
    elif rejects["anderson_darling"]:
        text = "The Anderson-Darling test rejects MCAR: the patterns differ in spread."
    elif method == "auto":
        text = "Hawkins' test rejects normality, and the Anderson-Darling test does not reject MCAR."
    else:
        text = "The Anderson-Darling test finds no evidence against equal covariances."
    return text + (" Little's test rejects MCAR: the patterns differ in mean." if rejects["little"] else "")
