"""What Python users call."""

import warnings
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ctimpute import datasets
from ctimpute.checks import known_columns, mapping, recorded_seed, row_mask, whole_number
from ctimpute.columns.coding import Categories, Kind
from ctimpute.columns.table import Table
from ctimpute.errors import InputError, quoted, suggestion, warn
from ctimpute.imputations.log import warn_once
from ctimpute.sampler import Mids
from ctimpute.sampler.arguments import checked_table
from ctimpute.sampler.restrictions import check_where
from rbridge import session
from rbridge.frames import frame_from_r, frame_to_r
from rbridge.imputations import mids_from_r, mids_to_r
from rbridge.plain import Plain, plain_from_r, plain_to_r
from rbridge.rmethod import RMethod
from rbridge.wire import texts

if TYPE_CHECKING:
    from rpy2.rinterface import Sexp

_R_NAMES = {"predictor_matrix": "predictorMatrix", "visit_sequence": "visitSequence", "default_method": "defaultMethod"}


def data(name: str, package: str) -> Any:
    """A data set of an installed R package.

    Args:
        name: The data set's name.
        package: The package that has it.

    Returns:
        A data frame for R's data frame, and otherwise a dict, a list or an array.

    Examples:
        >>> import rbridge
        >>> rbridge.data("nhanes", "mice").shape
        (25, 4)
    """
    if not isinstance(name, str) or not isinstance(package, str):
        raise InputError("name and package must each be text, as in data('nhanes', 'mice').")
    found = session.call("data_sets", texts([package]))
    if found.kind == "NULL":
        ours = f" ct.datasets.load({name.lower()!r}) has the same data." if name.lower() in datasets.names() else ""
        raise ImportError(f"R has no package {package!r}. Install it, in R: install.packages({package!r}).{ours}")
    if name not in found.values:
        raise InputError(f"The R package {package!r} has no data set {name!r}. {suggestion(name, found.values)}")
    return plain_from_r(session.call("data_set", texts([name]), texts([package])))


def to_r(x: pd.DataFrame | Mids) -> Any:
    """Hand a data frame or imputations to R.

    Args:
        x: A data frame or a `Mids`.

    Returns:
        R's `data.frame` or `mids`, as an object of rpy2.

    Examples:
        >>> import rbridge
        >>> list(rbridge.to_r(pd.DataFrame({"age": [50, 61]})).rclass)
        ['data.frame']
    """
    if not isinstance(x, pd.DataFrame | Mids):
        raise InputError(f"to_r takes a data frame or a Mids, not a {type(x).__name__}.")
    return session.to_object(mids_to_r(x) if isinstance(x, Mids) else frame_to_r(x))


def from_r(x: "Sexp") -> Any:
    """Take a data frame or imputations from R.

    Args:
        x: R's `data.frame` or `mids`, as an object of rpy2.

    Returns:
        A data frame or a `Mids`.

    Examples:
        >>> import rbridge
        >>> nhanes = rbridge.data("nhanes", "mice")
        >>> rbridge.from_r(rbridge.to_r(nhanes)).equals(nhanes)
        True
    """
    vector = session.from_object(x)
    if vector is None or not {"mids", "data.frame"} & set(vector.text("class")):
        raise InputError(f"from_r takes R's data.frame or mids, as an object of rpy2, not a {type(x).__name__}.")
    return mids_from_r(vector) if "mids" in vector.text("class") else frame_from_r(vector)


def method(name: str, **options: Plain) -> RMethod:
    """R's `mice.impute.<name>` as a method for `ct.mice`. It may be mice's, an attached package's, or your own.

    Args:
        name: The part of the function's name after `mice.impute.`.
        **options: Further arguments of that function.

    Returns:
        A method, to give as `method` to `ct.mice`.

    Examples:
        >>> import rbridge
        >>> nhanes = rbridge.data("nhanes", "mice")
        >>> imp = ct.mice(nhanes, method=rbridge.method("pmm", donors=3), m=1, maxit=1, seed=1)
        >>> int(imp.complete(1).isna().sum().sum())
        0
    """
    if not isinstance(name, str):
        raise InputError(f"name must be text, such as 'pmm', not a {type(name).__name__}.")
    session.call("check_method", texts([name]))
    return RMethod(name, options, session.call)


def mice(
    data: pd.DataFrame, *, m: int = 5, maxit: int = 5, seed: int | np.random.Generator | None = None, **arguments: Plain
) -> Mids:
    """Impute by R's mice itself, to check a result of `ct.mice`.

    Args:
        data: The incomplete data.
        m: The number of imputations.
        maxit: The number of sweeps.
        seed: One seed gives one result, though not that of `ct.mice`.
        **arguments: Those of `ct.mice`, with methods as names and `post` as R code. Any other goes to R's methods.

    Returns:
        The imputations, with the data's own names and dtypes.

    Examples:
        >>> import rbridge
        >>> nhanes = rbridge.data("nhanes", "mice")
        >>> rbridge.mice(nhanes, m=2, maxit=1, seed=1).method["bmi"]
        'pmm'

    References:
        Van Buuren and Groothuis-Oudshoorn (2011), Journal of Statistical Software 45(3).
    """
    if ours := {"by", "bounds", "applies", "n_jobs", "progress"} & set(arguments):
        raise InputError(f"R's mice has no argument {min(ours)!r}. Leave it out.")
    table, log_entries = checked_table(data)
    # mice pastes names into formulas, so it gets syntactic ones.
    safe = dict(zip(table.columns, session.call("safe_names", texts(table.columns)).values, strict=True))
    given = {name: _renamed(name, value, table, safe) for name, value in arguments.items() if value is not None}
    given = {_R_NAMES.get(name, name): value for name, value in given.items()}
    given |= {"m": whole_number(m, "m"), "maxit": whole_number(maxit, "maxit", least=0)}
    given["seed"] = recorded_seed(seed) % (2**31 - 1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "R: Number of logged events")
        made = session.call("run_mice", frame_to_r(_coded(table, safe), whole=False), plain_to_r(given))
    imp = mids_from_r(made, table.data)
    warn_once([*log_entries, *imp.record.log])
    for name in imp.record.rows if plain_from_r(session.call("polr_sorts_levels")) else ():
        levels = list(map(str, getattr(table.columns[name], "levels", ())))
        if getattr(imp.record.model.methods[name], "name", "") == "polr" and levels != sorted(levels, key=str.lower):
            warn(
                f"Before mice 3.18, polr takes levels in alphabetical order, which is wrong for {quoted(name)}. "
                "For a fair check, update mice, number its levels, as in '1 low', or use 'polyreg'."
            )
    return imp


def _coded(table: Table, safe: Mapping[Hashable, str]) -> pd.DataFrame:
    """Numbers and factors only, because mice leaves text and dates out."""
    columns = {}
    for name, column in table.columns.items():
        columns[safe[name]] = codes = table.codes[name]
        if isinstance(column, Categories):
            labels = session.call("unique_names", texts(column.levels)).values
            positions = np.nan_to_num(codes, nan=-1).astype(int)
            columns[safe[name]] = pd.Categorical.from_codes(positions, labels, column.kind is Kind.ORDERED)
    return pd.DataFrame(columns)


def _renamed(argument: str, value: Any, table: Table, safe: Mapping[Hashable, str]) -> Any:
    if argument == "where":
        return np.column_stack(list(check_where(value, table).values()))
    if argument == "ignore":
        return row_mask(value, table.data.index, "ignore")
    if argument == "predictor_matrix" and isinstance(value, pd.DataFrame):
        known_columns(value.columns, safe, argument)
        return plain_to_r(value.rename(index=safe, columns=safe), matrix=True)
    if argument == "blocks":
        blocks = mapping(value, argument).items()
        return {safe.get(key, key): [safe[one] for one in known_columns(own, safe, argument)] for key, own in blocks}
    if argument == "visit_sequence" and not isinstance(value, str):
        return [safe.get(one, one) for one in value]
    return {safe.get(key, key): one for key, one in value.items()} if isinstance(value, Mapping) else value
