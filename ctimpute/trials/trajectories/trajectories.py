"""`Trajectories`: a fitted model of patients' courses, and what it says of other doses."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.checks import flag, one_of, probability, recorded_seed, whole_number
from ctimpute.display import as_html
from ctimpute.errors import counted, listing, quoted
from ctimpute.imputations.log import log_frame
from ctimpute.kernels.gmcg.model import ADDITIVE
from ctimpute.pooling import Mipo
from ctimpute.sampler.aliases import Seed
from ctimpute.sampler.mids import Mids
from ctimpute.trials.trajectories.averages import average_effect, treated_time, with_settled_refits
from ctimpute.trials.trajectories.doses import OBSERVED, Dose
from ctimpute.trials.trajectories.record import MOST_REFITS, TrajectoryRecord, stream, with_refits
from ctimpute.trials.trajectories.scenario import make_scenario
from ctimpute.trials.trajectories.synthetic_arm import synthetic_arm
from ctimpute.workers import one_blas_thread

_MOST_DRAWS = 100_000
_MOST_DRAWN_ROWS = 50_000_000  # the table then takes about 2 GB


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories:
    """The result of `gmcg`.

    `data` brings new patients, in the form of the original frame, and never changes the model. Whatever is known of
    a patient is used: their later measurements if they have any, and otherwise their past alone.

    A patient keeps their hidden state under every dose. `redraw=True`, as in the paper, keeps only what their past
    shows of it, and draws the rest again.

    An extrapolation gives a warning, and a sentence in the table's `attrs["notes"]`.
    """

    record: TrajectoryRecord

    @property
    def states(self) -> int:
        """The number of hidden dimensions."""
        return self.record.fit.parameters.states

    @property
    def components(self) -> int:
        """The number of normals in the mixture."""
        return self.record.fit.parameters.components

    @property
    def seed(self) -> int:
        """The seed that repeats the refits and the draws."""
        return self.record.seed

    @property
    def logged_events(self) -> pd.DataFrame:
        """What was left out, assumed or not converged."""
        return log_frame(self.record.log_entries)

    def summary(self) -> pd.DataFrame:
        """What was chosen from the data, or set.

        Returns:
            A `value` for each choice: the model's size, how the doses act, and each outcome's scale and noise.

        Examples:
            >>> long = ct.simulate.crossover(10, seed=1).data.query("time <= 3")
            >>> roles = {"id": "id", "time": "time", "outcome": "y", "dose": "dose", "start": 1}
            >>> model = ct.gmcg(long, **roles, states=1, components=1, refits=2, seed=1)
            >>> model.summary().index[:3].tolist()
            ['states', 'components', 'doses multiply the state']
        """
        fit, stacking = self.record.fit, self.record.stacking
        assert fit.form.exposure is not None
        names, sds = stacking.roles.doses, np.sqrt(fit.parameters.noise) * stacking.scale
        rows: dict[str, Any] = {"states": self.states, "components": self.components}
        rows["doses multiply the state"] = fit.form.shrink < ADDITIVE
        for name, k, unit in zip(names, np.expm1(fit.parameters.bend), stacking.dose_unit, strict=True):
            rows[f"scale of {name}"] = f"d / (1 {'-+'[int(k > 0)]} d / {unit / abs(k):.3g})" if k else "linear"
        products = [f"{names[a]} x {names[b]}" for a, b in fit.form.exposure.pairs]
        rows["further terms"] = ", ".join(products) or "none"
        for name in stacking.roles.outcomes:
            rows[f"scale of {name}"] = "log" if name in stacking.logarithms else "linear"
            rows[f"noise of {name}"] = float(np.median(sds[[cell.name == name for cell in stacking.cells]]))
        if self.record.schedule is not None:
            rows["schedule"] = ", ".join(f"{time:g}" for time in self.record.schedule)
        return pd.DataFrame({"value": pd.Series(rows, dtype=object)})

    def counterfactual(
        self, dose: Dose = 0, *, data: pd.DataFrame | None = None, level: float = 0.95, redraw: bool = False
    ) -> pd.DataFrame:
        """Each patient's course under `dose`.

        What was observed before the doses differ comes back exactly. A later measurement keeps its own noise, and one
        that is missing or still to come has new noise in its interval.

        Args:
            dose: A number, a schedule with a dose for each time from start, a frame by patient and time, or "observed"
                for the patient's own doses. With several treatments, also a dict of these by column.
            data: New patients, in the form of the original frame. The default is the model's own.
            level: The intervals' coverage.
            redraw: Whether to keep of a patient's hidden state only what their past shows, and draw the rest again.

        Returns:
            A row for each patient, time and outcome, with the `mean` and the limits of its interval.

        Examples:
            >>> long = ct.simulate.crossover(10, seed=1).data.query("time <= 3")
            >>> roles = {"id": "id", "time": "time", "outcome": "y", "dose": "dose", "start": 1}
            >>> model = ct.gmcg(long, **roles, states=1, components=1, refits=2, seed=1)
            >>> list(model.counterfactual(0))
            ['id', 'time', 'outcome', 'mean', 'lower', 'upper']

        References:
            Ahn and Vashist, Gaussian Mixture Counterfactual Generator, eq. 14-22.
        """
        level, scenario = probability(level, "level"), make_scenario(self.record, {"dose": dose}, data, redraw).warned()
        with one_blas_thread():
            (mean,), (lower, upper) = scenario.expected(self.record.fit), scenario.course_limits(level)
        return scenario.frame({"mean": mean, "lower": lower, "upper": upper}, 0)

    def effects(
        self,
        dose: Dose = 1,
        *,
        reference: Dose = 0,
        data: pd.DataFrame | None = None,
        estimand: str = "ite",
        level: float = 0.95,
        redraw: bool = False,
    ) -> pd.DataFrame:
        """Each patient's outcome under `dose` minus that under `reference`, from start on.

        Args:
            dose: A number, a schedule with a dose for each time from start, a frame by patient and time, or "observed"
                for the patient's own doses. With several treatments, also a dict of these by column.
            reference: The doses to compare with, in any form that `dose` takes.
            data: New patients, in the form of the original frame. The default is the model's own.
            estimand: "ite" has an interval for the patient's own effect (eq. 20), and "expected" one for its mean,
                which is the same number (eq. 21). "cate" is the mean effect in patients with this past, whatever
                happened later (eq. 22).
            level: The intervals' coverage. Every interval includes parameter uncertainty.
            redraw: Whether to keep of a patient's hidden state only what their past shows, and draw the rest again.

        Returns:
            A table like that of `counterfactual`.

        Examples:
            >>> long = ct.simulate.crossover(10, seed=1).data.query("time <= 3")
            >>> roles = {"id": "id", "time": "time", "outcome": "y", "dose": "dose", "start": 1}
            >>> model = ct.gmcg(long, **roles, states=1, components=1, refits=2, seed=1)
            >>> model.effects(1, reference=0)["time"].unique().tolist()
            [1, 2, 3]

        References:
            Ahn and Vashist, Gaussian Mixture Counterfactual Generator.
        """
        one_of(estimand, ("ite", "expected", "cate"), "estimand")
        level = probability(level, "level")
        scenario = make_scenario(self.record, {"dose": dose, "reference": reference}, data, redraw).warned()
        scenario = scenario.from_the_past() if estimand == "cate" else scenario
        with one_blas_thread():
            mean = scenario.expected_effect(self.record.fit)
            if estimand == "ite":
                lower, upper = scenario.effect_limits(level)
            else:
                margin = scenario.expected_effect_margin(level)
                lower, upper = mean - margin, mean + margin
        return scenario.frame({"mean": mean, "lower": lower, "upper": upper}, self.record.stacking.roles.start)

    def average_effect(self, dose: Dose = 1, *, reference: Dose = 0, time: Hashable | None = None) -> Mipo:
        """The mean effect of `dose` against `reference`, in the population that the trial's patients came from.

        It averages over all the patients, those who dropped out too, as if each had kept to the schedule of doses.
        Its standard error comes from the bootstrap refits, and so has a Monte Carlo error of 1 / sqrt(2 refits).

        Args:
            dose: A number, a schedule, a frame by patient and time, "observed", or a dict of these by treatment.
            reference: The doses to compare with, in the same forms.
            time: A treated time. The default is the last at which an outcome is modelled.

        Returns:
            The effect, with a term `f"{outcome}_{time}"` for each outcome, in the outcome's own units.

        Examples:
            >>> long = ct.simulate.crossover(20, seed=1).data.query("time <= 4")
            >>> model = ct.gmcg(long, id="id", time="time", outcome="y", dose="dose", start=1, refits=10, seed=1)
            >>> model.average_effect(dose=2).summary()["estimate"].round(1).to_dict()
            {'y_4': 3.2}
        """
        visit, record = treated_time(self.record, time), with_settled_refits(self.record)
        scenario = make_scenario(record, {"dose": dose, "reference": reference}, None)
        with one_blas_thread():
            return average_effect(scenario.until(visit).warned(), visit)

    def effect_draws(
        self,
        dose: Dose = 1,
        *,
        reference: Dose = 0,
        data: pd.DataFrame | None = None,
        draws: int = 100,
        redraw: bool = False,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Draws of the patients' own effects.

        A draw is joint over patients, times and outcomes, under the parameters of one refit, which take turns.

        Args:
            dose: A number, a schedule with a dose for each time from start, a frame by patient and time, or "observed"
                for the patient's own doses. With several treatments, also a dict of these by column.
            reference: The doses to compare with, in any form that `dose` takes.
            data: New patients, in the form of the original frame. The default is the model's own.
            draws: The number of draws.
            redraw: Whether to keep of a patient's hidden state only what their past shows, and draw the rest again.
            seed: The seed of the draws. The default is the model's.

        Returns:
            A row for each draw, patient, time from start and outcome.

        Examples:
            >>> long = ct.simulate.crossover(10, seed=1).data.query("time <= 3")
            >>> roles = {"id": "id", "time": "time", "outcome": "y", "dose": "dose", "start": 1}
            >>> model = ct.gmcg(long, **roles, states=1, components=1, refits=2, seed=1)
            >>> list(model.effect_draws(1, draws=2))
            ['draw', 'id', 'time', 'outcome', 'effect']

        References:
            Ahn and Vashist, Gaussian Mixture Counterfactual Generator, eq. 20.
        """
        record = self.record
        seed = record.seed if seed is None else recorded_seed(seed)
        scenario, frames = make_scenario(record, {"dose": dose, "reference": reference}, data, redraw).warned(), {}
        rows = scenario.own[..., 0].size * len(record.stacking.roles.outcomes)
        count = whole_number(draws, "draws", most=min(_MOST_DRAWS, max(_MOST_DRAWN_ROWS // rows, 100)))
        with one_blas_thread():
            for i in range(count):
                effect = scenario.drawn_effect(record.refits[i % len(record.refits)], stream(seed, 2, i))
                frames[i + 1] = scenario.frame({"effect": effect}, record.stacking.roles.start)
        table = pd.concat(frames, names=["draw", None]).reset_index("draw").reset_index(drop=True)
        table.attrs["notes"] = list(scenario.notes)
        return table

    def impute(
        self,
        dose: Dose = 0,
        *,
        m: int = 20,
        data: pd.DataFrame | None = None,
        factual: bool = False,
        redraw: bool = False,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Mids:
        """The patients as a synthetic arm under `dose`, for `with_` and `pool`.

        Args:
            dose: A number, a schedule with a dose for each time from start, a frame by patient and time, or "observed"
                for the patient's own doses. With several treatments, also a dict of these by column.
            m: The number of imputations. Each has its own refit.
            data: New patients, in the form of the original frame. The default is the model's own.
            factual: Whether to add `f"factual_{outcome}_{time}"`: the course under their own doses, with its gaps
                imputed. A patient with no record from start on is taken to have stayed at dose 0, with a warning.
            redraw: Whether to keep of a patient's hidden state only what their past shows, and draw the rest again.
            seed: The seed of the draws. The default is the model's.
            n_jobs: The number of workers, as in `mice`.
            progress: Whether to show a bar, as in `mice`.

        Returns:
            Imputations with a row for each patient, indexed by id: the baseline covariates, and columns
            `f"{outcome}_{time}"`.

        Examples:
            >>> long = ct.simulate.crossover(10, seed=1).data.query("time <= 3")
            >>> roles = {"id": "id", "time": "time", "outcome": "y", "dose": "dose", "start": 1}
            >>> model = ct.gmcg(long, **roles, states=1, components=1, refits=2, seed=1)
            >>> list(model.impute(0, m=2).complete(1))
            ['y_0', 'y_1', 'y_2', 'y_3']
        """
        m, seed = whole_number(m, "m", most=MOST_REFITS), self.record.seed if seed is None else recorded_seed(seed)
        doses = {"dose": dose} | ({"the factual dose": OBSERVED} if flag(factual, "factual") else {})
        scenario = make_scenario(self.record, doses, data, redraw)
        record = with_refits(self.record, m, n_jobs, progress)
        unconverged = [one.message for one in record.log_entries[len(self.record.log_entries) :]]
        replace(scenario, notes=(*scenario.notes, *unconverged)).warned()
        with one_blas_thread():
            return synthetic_arm(replace(scenario, record=record), m, seed)

    def extrapolation(self, dose: Dose = 0, *, data: pd.DataFrame | None = None) -> pd.DataFrame:
        """Where an answer under `dose` rests on doses that the trial did not give.

        Args:
            dose: A number, a schedule with a dose for each time from start, a frame by patient and time, or "observed"
                for the patient's own doses. With several treatments, also a dict of these by column.
            data: New patients, in the form of the original frame. The default is the model's own.

        Returns:
            The id and time columns from start on, and `extrapolated`: whether the trial gave no such doses so far.

        Examples:
            >>> long = ct.simulate.crossover(10, seed=1).data.query("time <= 3")
            >>> roles = {"id": "id", "time": "time", "outcome": "y", "dose": "dose", "start": 1}
            >>> model = ct.gmcg(long, **roles, states=1, components=1, refits=2, seed=1)
            >>> [bool(model.extrapolation(dose)["extrapolated"].any()) for dose in (1, 5)]
            [False, True]
        """
        scenario, start = make_scenario(self.record, {"dose": dose}, data), self.record.stacking.roles.start
        grid = scenario.panel.grid
        patient, visit = np.indices(scenario.outside.shape).reshape(2, -1)
        keys = {grid.id: grid.patients[patient], grid.time: grid.times[start + visit]}
        return pd.DataFrame(keys | {"extrapolated": scenario.outside.ravel()})

    def __repr__(self) -> str:
        return f"<Trajectories {self.headline()}>"

    def _repr_html_(self) -> str:
        notes = [f"{quoted(one.column)}: {one.message}" for one in self.record.log_entries]
        return as_html(f"Trajectories {self.headline()}", self.summary(), notes)

    def headline(self) -> str:
        """The result in one line."""
        roles, log_entries = self.record.stacking.roles, self.record.log_entries
        return (
            f"of {listing(roles.outcomes, 3)} under {listing(roles.doses, 3)}: "
            f"{counted(len(self.record.panel.grid.patients), 'patient')}, {counted(len(roles.times), 'time')}, "
            f"{counted(self.states, 'state')}, {counted(self.components, 'component')}"
            + (f", {counted(len(log_entries), 'logged event')}" if log_entries else "")
        )
