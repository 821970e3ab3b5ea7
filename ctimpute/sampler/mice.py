"""`mice`: check the arguments once, and start the chains."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from ctimpute.checks import recorded_seed, whole_number
from ctimpute.columns.missing_codes import AS_MEASUREMENT
from ctimpute.imputations.log import warn_once
from ctimpute.sampler.aliases import Bounds, Columns, Formulas, Methods, OneMethod, Options, Post, Seed
from ctimpute.sampler.arguments import checked_table, make_model
from ctimpute.sampler.doubts import find_doubts
from ctimpute.sampler.mids import Mids
from ctimpute.sampler.restrictions import check_where
from ctimpute.sampler.run import start


def mice(
    data: pd.DataFrame,
    *,
    m: int = 5,
    method: Methods | None = None,
    predictor_matrix: pd.DataFrame | ArrayLike | None = None,
    blocks: Mapping[Any, Sequence[Hashable]] | None = None,
    formulas: Formulas | None = None,
    where: pd.DataFrame | Mapping[Any, ArrayLike] | ArrayLike | None = None,
    ignore: ArrayLike | None = None,
    visit_sequence: str | Sequence[Hashable] | None = None,
    post: Post | None = None,
    blots: Options | None = None,
    default_method: Sequence[OneMethod] | Mapping[str, OneMethod] | None = None,
    by: Columns = None,
    bounds: Bounds | None = None,
    applies: Mapping[Any, Mapping[Any, Hashable | Sequence[Hashable]]] | None = None,
    maxit: int = 5,
    seed: Seed = None,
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

    Returns:
        The imputations. `complete` gives the frames, and `with_` analyses each.

    Raises:
        InputError: The data or an argument cannot be used.

    Warns:
        ImputationWarning: Once, if anything was dropped, shrunk, rounded or left missing. See `logged_events`.

    Examples:
        >>> data = ct.simulate.trial(40, missing=0.2, seed=1).data
        >>> imp = ct.mice(data, m=10, method={"x": "norm"}, seed=1)
        >>> bool(data["x"].hasnans), bool(imp.complete(1)["x"].hasnans)
        (True, False)
        >>> ct.pool(imp.with_("y ~ arm + x")).terms
        ('Intercept', 'arm', 'x')

    References:
        Van Buuren and Groothuis-Oudshoorn (2011), Journal of Statistical Software 45(3).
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
    seed: Seed,
    where: Any = None,
    ignore: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Mids:
    """`mice`, with every option of `make_model`."""
    table, log_entries = checked_table(data, ignore)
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
