"""`Mids`: a multiply imputed data set."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import data_frame, recorded_seed, whole_number
from ctimpute.columns.imputed import Imputed
from ctimpute.columns.table import code_table
from ctimpute.errors import counted
from ctimpute.methods.registry import as_given
from ctimpute.pooling import Mira, analyse
from ctimpute.sampler.completed import completed
from ctimpute.sampler.events import events_frame, warn_once
from ctimpute.sampler.rows import filtered, new_rows_alone, with_new_rows
from ctimpute.sampler.run import Run, resume, start
from ctimpute.sampler.subgroups import chosen_rows


@dataclass(frozen=True, eq=False, repr=False)
class Mids:
    """The result of `mice`. Iterating yields the m completed frames, one at a time.

    It never changes: each attribute is a copy, which may be edited and passed back to `mice`.
    """

    _run: Run

    @property
    def data(self) -> pd.DataFrame:
        """The incomplete data."""
        return self._imputed.data.copy()

    @property
    def m(self) -> int:
        """The number of imputations."""
        return self._imputed.m

    @property
    def iteration(self) -> int:
        """The number of sweeps so far."""
        return self._run.iteration

    @property
    def seed(self) -> int | None:
        """The seed that repeats this run, or None if the imputations came from several sources."""
        return self._run.seed

    @property
    def blocks(self) -> dict[Hashable, list[Hashable]]:
        """Each block's columns."""
        return {name: list(members) for name, members in self._run.model.blocks.items()}

    @property
    def method(self) -> dict[Hashable, Any]:
        """Each block's method, or "" if it imputed nothing. A block whose methods differ is listed by column."""
        model, shown = self._run.model, {}
        for block, members in model.blocks.items():
            used = [as_given(model.methods[name]) for name in members if name in self._imputed.rows]
            if all(repr(one) == repr(used[0]) for one in used):
                shown[block] = used[0] if used else ""
            else:
                shown |= {n: as_given(model.methods[n]) if n in self._imputed.rows else "" for n in members}
        return shown

    @property
    def predictor_matrix(self) -> pd.DataFrame:
        """Blocks by columns. A block with a formula takes its predictors from that."""
        return self._run.model.predictors.copy()

    @property
    def formulas(self) -> dict[Hashable, str]:
        """The formulas, by block."""
        return dict(self._run.model.formulas)

    @property
    def visit_sequence(self) -> list[Hashable]:
        """The blocks, in the order of a sweep."""
        return list(self._run.model.visits)

    @property
    def where(self) -> pd.DataFrame:
        """True for each cell that was imputed."""
        masks, data = self._run.where().values(), self._imputed.data
        return pd.DataFrame(np.column_stack(list(masks)), data.index.copy(), data.columns.copy())

    @property
    def ignore(self) -> pd.Series:
        """True for each row that fitted no model."""
        return pd.Series(~self._run.training, self._imputed.data.index.copy())

    @property
    def nmis(self) -> pd.Series:
        """The number of missing values in each column."""
        return self._imputed.data.isna().sum().copy()

    @property
    def imp(self) -> dict[Hashable, pd.DataFrame]:
        """For each column, its imputed rows by imputations 1 to m."""
        imputed, frames = self._imputed, {}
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
        return events_frame(self._run.events)

    def complete(self, action: Any = 1, *, include: bool = False) -> Any:
        """Completed data.

        `action` is an imputation's number from 1 to m, 0 for the original, a list of numbers to stack, or:
        "all", a list of frames; "long", stacked with the columns `.imp` and `.id`; "stacked", without these;
        "broad", side by side; "repeated", side by side and grouped by column. `include` puts the original first.
        """
        return completed(self._imputed, action, include)

    def with_(self, model: Any, *, family: Any = None, n_jobs: int | None = None, progress: bool | None = None) -> Mira:
        """Analyse each completed frame, for `pool`.

        `model` is a formula, with `family` for a GLM, or a function of a frame that returns a statsmodels or
        lifelines result, or `(estimates, covariance)`.
        """
        return analyse(self._imputed, model, family, n_jobs=n_jobs, progress=progress)

    def resume(self, maxit: int = 1, *, n_jobs: int | None = None, progress: bool | None = None) -> "Mids":
        """Run `maxit` more sweeps. The result equals that of one longer run, bit for bit."""
        run = resume(self._run, whole_number(maxit, "maxit", least=0), n_jobs, progress)
        old = set(self._run.events)
        warn_once([event for event in run.events if event not in old])
        return Mids(run)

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

        `maxit` defaults to the sweeps of this run, and at least 5. Without `seed`, every call uses the same
        random numbers, so impute rows that will be analysed together in one call.
        """
        sweeps = max(self.iteration, 5) if maxit is None else whole_number(maxit, "maxit")
        seed = None if seed is None else recorded_seed(seed)
        newdata = data_frame(newdata, "newdata")
        run = with_new_rows(self._run, newdata, maxit=sweeps, seed=seed, n_jobs=n_jobs, progress=progress)
        warn_once(run.events)
        return Mids(new_rows_alone(run, newdata))

    def filter(self, rows: Any) -> "Mids":
        """Keep the rows marked True, by a mask or by a function that takes the incomplete data and returns one.

        The same rows are kept in every imputation, so it warns if they depend on an imputed column. Take such a
        subgroup inside the function that `with_` is given.
        """
        return Mids(filtered(self._run, chosen_rows(self._imputed, rows)))

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (self._imputed.frame(i) for i in range(self.m))

    def __len__(self) -> int:
        return self.m

    def __repr__(self) -> str:
        return f"<Mids: {self._headline()}>"

    def _repr_html_(self) -> str:
        imputed = self._imputed
        methods = {name: as_given(self._run.model.methods[name]) for name in imputed.rows}
        table = pd.DataFrame(
            [
                (len(rows), str(getattr(methods[name], "__name__", methods[name])))
                for name, rows in imputed.rows.items()
            ],
            index=list(imputed.rows),
            columns=["imputed", "method"],
        )
        return f"<p><b>Mids</b>: {escape(self._headline())}</p>{table.to_html(max_rows=30)}"

    def _headline(self) -> str:
        n, p = self._imputed.data.shape
        cells = sum(len(rows) for rows in self._imputed.rows.values())
        events = f", {counted(len(self._run.events), 'logged event')}" if self._run.events else ""
        return (
            f"{counted(self.m, 'imputation')} of {counted(cells, 'cell')} in {n:,} x {p}, "
            f"{counted(self.iteration, 'iteration')}{events}"
        )

    @property
    def _imputed(self) -> Imputed:
        return self._run.imputed

    def _trace(self, statistic: int) -> pd.DataFrame:
        trace = self._run.trace
        values = np.hstack([np.empty((self.iteration, 0)), *(one[:, :, statistic].T for one in trace.values())])
        columns = pd.MultiIndex.from_product([list(trace), range(1, self.m + 1)], names=["column", "imputation"])
        return pd.DataFrame(values, pd.RangeIndex(1, self.iteration + 1, name="iteration"), columns)

    def _rerun(self, *, data: pd.DataFrame, m: int, seed: int, n_jobs: int | None = None) -> "Mids":
        """The same model on the same rows with more cells missing. It gives no warning."""
        run = self._run
        run.require_training_rows("refit the model")
        table = code_table(data, run.training, earlier=self._imputed.columns)
        sweeps = run.iteration or 5
        return Mids(
            start(
                table,
                run.model,
                table.missing,
                [],
                m=m,
                maxit=sweeps,
                seed=seed,
                n_jobs=n_jobs,
                progress=None,
            )
        )
