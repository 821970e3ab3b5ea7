"""`Mids`: a multiply imputed data set."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, overload

import numpy as np
import pandas as pd

from ctimpute.analysis.mira import Mira
from ctimpute.analysis.with_ import analyse
from ctimpute.checks import recorded_seed, whole_number
from ctimpute.errors import InputError, counted
from ctimpute.imputations.complete import completed
from ctimpute.imputations.log import log_frame, warn_once
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import ArrayLike
from ctimpute.methods.registry import as_given
from ctimpute.sampler.filter import chosen_rows
from ctimpute.sampler.impute_new import impute_new
from ctimpute.sampler.run import resume

if TYPE_CHECKING:
    from statsmodels.genmod.families import Family

Shape: TypeAlias = Literal["long", "stacked", "broad", "repeated"]


@dataclass(frozen=True, eq=False, repr=False)
class Mids:
    """The result of `mice`. Iterating yields the m completed frames, one at a time.

    It never changes: each attribute is a copy, which may be edited and passed back to `mice`.
    """

    record: Imputations

    @property
    def data(self) -> pd.DataFrame:
        """The incomplete data."""
        return self.record.data.copy()

    @property
    def m(self) -> int:
        """The number of imputations."""
        return self.record.m

    @property
    def iteration(self) -> int:
        """The number of sweeps so far."""
        return self.record.iteration

    @property
    def seed(self) -> int | None:
        """The seed that repeats this run, or None if the imputations came from several sources."""
        return self.record.seed

    @property
    def blocks(self) -> dict[Hashable, list[Hashable]]:
        """Each block's columns."""
        return {name: list(members) for name, members in self.record.model.blocks.items()}

    @property
    def method(self) -> dict[Hashable, Any]:
        """Each block's method, or "" if it imputed nothing. A block whose methods differ is listed by column."""
        model, shown = self.record.model, {}
        for block, members in model.blocks.items():
            used = [as_given(model.methods[name]) for name in members if name in self.record.rows]
            if all(repr(one) == repr(used[0]) for one in used):
                shown[block] = used[0] if used else ""
            else:
                shown |= {n: as_given(model.methods[n]) if n in self.record.rows else "" for n in members}
        return shown

    @property
    def predictor_matrix(self) -> pd.DataFrame:
        """Blocks by columns. A block with a formula takes its predictors from that."""
        return self.record.model.predictors.copy()

    @property
    def formulas(self) -> dict[Hashable, str]:
        """The formulas, by block."""
        return dict(self.record.model.formulas)

    @property
    def visit_sequence(self) -> list[Hashable]:
        """The blocks, in the order of a sweep."""
        return list(self.record.model.visit_sequence)

    @property
    def where(self) -> pd.DataFrame:
        """True for each cell that was imputed."""
        masks, data = self.record.where().values(), self.record.data
        return pd.DataFrame(np.column_stack(list(masks)), data.index.copy(), data.columns.copy())

    @property
    def ignore(self) -> pd.Series:
        """True for each row that fitted no model."""
        return pd.Series(~self.record.training, self.record.data.index.copy())

    @property
    def nmis(self) -> pd.Series:
        """The number of missing values in each column."""
        return self.record.data.isna().sum().copy()

    @property
    def imp(self) -> dict[Hashable, pd.DataFrame]:
        """For each column, its imputed rows by imputations 1 to m."""
        imputed, frames = self.record, {}
        for name, column in imputed.columns.items():
            cells = imputed.cells.get(name, np.empty((self.m, 0)))
            frame = pd.DataFrame({i + 1: column.decode(codes) for i, codes in enumerate(cells)})
            frames[name] = frame.set_axis(imputed.data.index[imputed.rows.get(name, [])])
        return frames

    @property
    def chain_mean(self) -> pd.DataFrame:
        """The mean of the imputed values after each sweep: `chain_mean["bmi"]` is iterations by imputations.

        Categories are traced by their codes, from 0, and dates in days.
        """
        return self._trace(0)

    @property
    def chain_var(self) -> pd.DataFrame:
        """Their variance, in the layout of `chain_mean`."""
        return self._trace(1)

    @property
    def logged_events(self) -> pd.DataFrame:
        """What was dropped, shrunk, rounded or left missing. Iteration and imputation 0 mean all of them."""
        return log_frame(self.record.log)

    @overload
    def complete(self, action: Literal["all"], *, include: bool = ...) -> list[pd.DataFrame]: ...
    @overload
    def complete(self, action: int | Sequence[int] | Shape = ..., *, include: bool = ...) -> pd.DataFrame: ...
    def complete(
        self, action: int | Sequence[int] | Shape | Literal["all"] = 1, *, include: bool = False
    ) -> pd.DataFrame | list[pd.DataFrame]:
        """The completed data.

        Args:
            action: An imputation's number from 1 to m, 0 for the original, or a list of numbers to stack. Or "all", a
                list of frames; "long", stacked with the columns `.imp` and `.id`; "stacked", without these;
                "broad", side by side; "repeated", side by side and grouped by column.
            include: Whether to put the original first.

        Returns:
            A frame, or for "all" a list of them.

        Examples:
            >>> imp = ct.mice(ct.simulate.trial(40, missing=0.2, seed=1).data, m=3, seed=1)
            >>> imp.complete(2).shape, imp.complete("long").shape, len(imp.complete("all"))
            ((40, 3), (120, 5), 3)
        """
        return completed(self.record, action, include)

    def with_(
        self,
        model: str | Callable[[pd.DataFrame], object],
        *,
        family: "str | Family | None" = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Mira:
        """Analyse each completed frame.

        Args:
            model: A formula, or a function of a frame that returns a statsmodels or lifelines result, or
                `(estimates, covariance)`.
            family: With a formula, a GLM's family, such as "binomial". The default is a linear model.
            n_jobs: The number of workers, as in `mice`.
            progress: Whether to show a bar, as in `mice`.

        Returns:
            The m analyses, for `pool`.

        Examples:
            >>> imp = ct.mice(ct.simulate.trial(40, missing=0.2, seed=1).data, m=3, seed=1)
            >>> imp.with_("y ~ arm + x").estimates.shape
            (3, 3)
        """
        return analyse(self.record.values_only(), model, family, n_jobs=n_jobs, progress=progress)

    def resume(self, maxit: int = 1, *, n_jobs: int | None = None, progress: bool | None = None) -> "Mids":
        """Run the chains further. The result equals that of one longer run, bit for bit.

        Args:
            maxit: The number of further sweeps.
            n_jobs: The number of workers, as in `mice`.
            progress: Whether to show a bar, as in `mice`.

        Returns:
            New imputations. These ones do not change.

        Examples:
            >>> imp = ct.mice(ct.simulate.trial(40, missing=0.2, seed=1).data, m=3, seed=1)
            >>> imp.resume(10).iteration
            15
        """
        record, _ = resume(self.record, whole_number(maxit, "maxit", least=0), n_jobs, progress)
        old = set(self.record.log)
        warn_once([entry for entry in record.log if entry not in old])
        return Mids(record)

    def impute_new(
        self,
        newdata: pd.DataFrame,
        *,
        maxit: int | None = None,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> "Mids":
        """Impute new rows, such as a test set, by models that only the original rows fit.

        Args:
            newdata: Rows with the same columns.
            maxit: The number of sweeps. The default is that of this run, and at least 5.
            seed: Without one, every call uses the same random numbers, so impute rows that will be analysed together
                in one call.
            n_jobs: The number of workers, as in `mice`.
            progress: Whether to show a bar, as in `mice`.

        Returns:
            The m imputations of the new rows alone.

        Examples:
            >>> imp = ct.mice(ct.simulate.trial(40, missing=0.2, seed=1).data, m=3, seed=1)
            >>> new = pd.DataFrame({"x": [np.nan], "arm": [1], "y": [2.0]})
            >>> imp.impute_new(new).imp["x"].shape
            (1, 3)
        """
        sweeps = max(self.iteration, 5) if maxit is None else whole_number(maxit, "maxit")
        seed = None if seed is None else recorded_seed(seed)
        record, _ = impute_new(self.record, newdata, maxit=sweeps, seed=seed, n_jobs=n_jobs, progress=progress)
        warn_once(record.log)
        return Mids(record)

    def filter(self, rows: ArrayLike | Callable[[pd.DataFrame], ArrayLike]) -> "Mids":
        """Keep some rows.

        The same rows are kept in every imputation, so it warns if they depend on an imputed column. Take such a
        subgroup inside the function that `with_` is given.

        Args:
            rows: True for each row to keep; or a function that takes the incomplete data and returns that.

        Returns:
            The imputations of those rows.

        Examples:
            >>> imp = ct.mice(ct.simulate.trial(40, missing=0.2, seed=1).data, m=3, seed=1)
            >>> imp.filter(lambda d: d["arm"] == 1).complete(1)["arm"].unique().tolist()
            [1]
        """
        part = self.record.subset(chosen_rows(self.record, rows))
        return Mids(replace(part, cut_from=self.record.cut_from or self.record.digest()))

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (self.record.frame(i) for i in range(self.m))

    def __len__(self) -> int:
        return self.m

    def __repr__(self) -> str:
        return f"<Mids: {self.headline()}>"

    def _repr_html_(self) -> str:
        rows = self.record.rows
        methods = [as_given(self.record.model.methods[name]) for name in rows]
        names = [str(getattr(method, "__name__", method)) for method in methods]
        table = pd.DataFrame({"imputed": list(map(len, rows.values())), "method": names}, list(rows))
        return f"<p><b>Mids</b>: {escape(self.headline())}</p>{table.to_html(max_rows=30)}"

    def headline(self) -> str:
        """The result in one line."""
        n, p = self.record.data.shape
        cells = sum(len(rows) for rows in self.record.rows.values())
        logged = f", {counted(len(self.record.log), 'logged event')}" if self.record.log else ""
        return (
            f"{counted(self.m, 'imputation')} of {counted(cells, 'cell')} in {n:,} x {p}, "
            f"{counted(self.iteration, 'iteration')}{logged}"
        )

    def _trace(self, statistic: int) -> pd.DataFrame:
        trace = self.record.trace
        values = np.hstack([np.empty((self.iteration, 0)), *(one[:, :, statistic].T for one in trace.values())])
        columns = pd.MultiIndex.from_product([list(trace), range(1, self.m + 1)], names=["column", "imputation"])
        return pd.DataFrame(values, pd.RangeIndex(1, self.iteration + 1, name="iteration"), columns)


def checked_mids(imp: Any, argument: str = "imp") -> Mids:
    """The result of `mice`."""
    if not isinstance(imp, Mids):
        raise InputError(
            f"{argument} must be the result of ct.mice, not a {type(imp).__name__}. "
            "From a trial's result, pass its .imputations."
        )
    return imp
