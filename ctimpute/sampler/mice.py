"""`mice`: check the arguments once, and start the chains."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import recorded_seed, whole_number
from ctimpute.columns.missing_codes import AS_MEASUREMENT
from ctimpute.imputations.log import warn_once
from ctimpute.sampler.arguments import admit, make_model
from ctimpute.sampler.doubts import find_doubts
from ctimpute.sampler.mids import Mids
from ctimpute.sampler.restrictions import check_where
from ctimpute.sampler.run import start


def mice(
    data: pd.DataFrame,
    *,
    m: int = 5,
    method: Any = None,
    predictor_matrix: pd.DataFrame | None = None,
    blocks: Mapping[Any, Sequence[Hashable]] | None = None,
    formulas: Mapping[Any, str] | Sequence[str] | None = None,
    where: Any = None,
    ignore: Any = None,
    visit_sequence: str | Sequence[Hashable] | None = None,
    post: Mapping[Any, Callable[[Any], Any]] | None = None,
    blots: Mapping[Any, Mapping[str, Any]] | None = None,
    default_method: Sequence[Any] | Mapping[str, Any] | None = None,
    by: Any = None,
    bounds: Mapping[Any, tuple[Any, Any]] | None = None,
    applies: Mapping[Any, Mapping[Any, Any]] | None = None,
    maxit: int = 5,
    seed: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Mids:
    """Impute `data` m times by chained equations, assuming that it is missing at random.

    Args:
        data: The incomplete frame. It is never changed. Text, categorical and boolean columns are categories.
            A column with one observed value, an id and free text stay missing, unless `method` names them.
        m: The number of imputations.
        method: One method, or a dict by column or block. A method is a name from mice, "" for none, a passive
            formula that starts with ~, an object from `ct.methods`, or a function `f(y, ry, x, wy, rng)`.
        predictor_matrix: A frame of blocks by columns: 1 where the column predicts the block. For two-level
            methods, -2 marks the cluster and 2 a random slope.
        blocks: A dict of name to columns. Columns left out are blocks of their own.
        formulas: Formulas such as "bmi ~ age * sex", listed or by block. Each replaces its block's predictors.
        where: A True/False frame of the cells to impute. The default is the missing ones.
        ignore: True for each row that is imputed but fits no model.
        visit_sequence: A list of blocks, or "roman", "arabic", "monotone" or "revmonotone".
        post: A dict of column to a function that takes the imputed values and returns those to keep.
        blots: A dict of column or block to its method's options.
        default_method: Four methods, for numeric, binary, nominal and ordered columns, or a dict by those words.
        by: One or more complete columns, such as the arm. Each group gets its own models.
        bounds: A dict of column to (low, high), with None for no limit.
        applies: Columns that exist only in some rows, such as {"cigarettes": {"smoker": "yes"}}.
        maxit: The number of sweeps. With 0 the result shows the set-up, and holds random starting values.
        seed: One seed gives one result, whatever the number of workers. Without one, the result records its own.
        n_jobs: The number of workers, or -1 for all cores. The default uses them if the job is long.
        progress: Whether to show a bar. The default shows one after two seconds, in a terminal or notebook.

    Raises:
        InputError: The data or an argument cannot be used.

    Warns:
        ImputationWarning: Once, if anything was dropped, shrunk, rounded or left missing. See `logged_events`.
    """
    return impute(
        data,
        m=m,
        method=method,
        predictor_matrix=predictor_matrix,
        blocks=blocks,
        formulas=formulas,
        where=where,
        ignore=ignore,
        visit_sequence=visit_sequence,
        post=post,
        blots=blots,
        default_method=default_method,
        by=by,
        bounds=bounds,
        applies=applies,
        maxit=maxit,
        seed=seed,
        n_jobs=n_jobs,
        progress=progress,
    )


def impute(
    data: pd.DataFrame,
    *,
    m: int,
    maxit: int,
    seed: int | np.random.Generator | None,
    where: Any = None,
    ignore: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Mids:
    """`mice`, with every option of `make_model`."""
    table, log_entries = admit(data, ignore)
    asked = check_where(where, table)
    model = make_model(table, asked, log_entries, **options)
    m, maxit, seed = whole_number(m, "m"), whole_number(maxit, "maxit", least=0), recorded_seed(seed)
    # Who excludes a column's codes from its method knows that they are codes.
    known = [name for name, method in model.methods.items() if getattr(method, "exclude", ())]
    log_entries = [entry for entry in log_entries if entry.column not in known or AS_MEASUREMENT not in entry.message]
    log_entries += find_doubts(table, model, asked)
    record, _ = start(table, model, asked, log_entries, m=m, maxit=maxit, seed=seed, n_jobs=n_jobs, progress=progress)
    warn_once(record.log)
    return Mids(record)
