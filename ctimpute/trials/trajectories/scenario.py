"""Some patients under one or two schedules of doses, and the model's answers in the outcomes' units."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from ctimpute.checks import flag
from ctimpute.errors import counted, quoted, warn
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.gmcg.courses import Courses, Normals, courses, lognormal_differences, unchanged
from ctimpute.kernels.gmcg.exposure import untried
from ctimpute.kernels.gmcg.fitting import MixtureFit
from ctimpute.kernels.gmcg.model import Cohort, make_cohort
from ctimpute.kernels.gmcg.shapes import Departures
from ctimpute.kernels.mixtures import quantile
from ctimpute.sampler.arguments import checked_frame
from ctimpute.trials.trajectories.doses import requested
from ctimpute.trials.trajectories.panel import Panel, new_panel
from ctimpute.trials.trajectories.record import TrajectoryRecord, stream

_CHUNK = 2000  # patients at a time


@dataclass(frozen=True, eq=False)
class Scenario:
    """Its answers are arrays whose last axes are patients by outcomes by times, with NaN where the model has none."""

    record: TrajectoryRecord
    panel: Panel
    values: Floats
    known: Floats
    own: Floats  # the patients' doses
    schedules: Floats  # one or two, each patients by treated times by treatments
    redraw: bool
    notes: tuple[str, ...]
    beyond: Bools  # patients by treated times: whether a dose so far is outside those of the trial
    unknown: Floats  # patients by treated times: see `exposure.untried`

    @property
    def outside(self) -> Bools:
        """Patients by treated times: whether the answer is an extrapolation."""
        return self.beyond | (self.unknown > 0)

    def warned(self) -> "Scenario":
        """The same, after a warning with the notes if there are any."""
        if self.notes:
            warn("\n".join(self.notes))
        return self

    def from_the_past(self) -> "Scenario":
        """The same, as if nothing had been measured from the start on."""
        values = self.values.copy()
        values[:, self.record.cohort.undosed :] = np.nan
        return replace(self, values=values)

    def until(self, visit: int) -> "Scenario":
        """The same, for an answer at the time in this position, on which a later extrapolation has no bearing."""
        if self.outside[:, visit - self.record.stacking.roles.start].any():
            return self
        return replace(self, notes=tuple(note for note in self.notes if not note.startswith("extrapolation:")))

    def as_treated(self) -> "Scenario":
        """The same patients, under their own doses."""
        return replace(self, schedules=self.own[None])

    def expected(self, fit: MixtureFit) -> Floats:
        """The expected course under each schedule."""
        return self._courses_laid_out(self._expected(fit))

    def expected_effect(self, fit: MixtureFit) -> Floats:
        """The expected difference between the two schedules."""
        return self._effects_laid_out(np.subtract(*self._expected(fit)))

    def draw(self, fit: MixtureFit, rng: np.random.Generator) -> Floats:
        """One joint draw of the courses under the schedules."""
        return self._courses_laid_out(self._draw(fit, rng))

    def drawn_effect(self, fit: MixtureFit, rng: np.random.Generator) -> Floats:
        """One draw of the difference between the two schedules."""
        return self._effects_laid_out(np.subtract(*self._draw(fit, rng)))

    def course_limits(self, level: float) -> Floats:
        """The lower and the upper limit of the course under the one schedule."""
        parts = [_limits(one.shares, one.means[0], one.covariances[0, 0], level) for one in self._predictive(level)]
        return self._courses_laid_out(self._in_units(np.concatenate(parts, axis=1)))

    def effect_limits(self, level: float) -> Floats:
        """The limits of each patient's own difference between the two schedules."""
        (centre, scale, is_log), parts = self.record.stacking.units, []
        for shares, means, covariances in self._predictive(level):
            variances = covariances[0, 0] + covariances[1, 1] - 2 * covariances[0, 1]
            limits = scale * _limits(shares, means[0] - means[1], variances, level)
            if is_log.any():
                logs = Normals(shares, (centre + scale * means)[..., is_log], (scale**2 * covariances)[..., is_log])
                limits[..., is_log] = lognormal_differences(logs, _tails(level))
            parts.append(limits)
        return self._effects_laid_out(np.concatenate(parts, axis=1))

    def expected_effect_margin(self, level: float) -> Floats:
        """Half the width of the interval for the expected difference, which has parameter uncertainty alone."""
        record = self.record
        first, second = self._expected(record.fit)
        squares = sum((np.subtract(*self._expected(one)) - (first - second)) ** 2 for one in record.refits)
        variance = squares / len(record.refits) * record.inflation[record.stacking.wanted]
        slopes = self._effect_slopes()
        variance += (slopes[0] * self._unknown()) ** 2
        if self._departures is not None:
            variance += np.einsum("snj,stnj,tnj->nj", slopes, self._departures.covariances(slice(None)), slopes).clip(0)
        return self._effects_laid_out(stdtrit(len(record.refits), _tails(level)[1]) * np.sqrt(variance))

    def mean_effect_doubt(self) -> Floats:
        """What extrapolation adds to the patients' mean effect: the outcomes' measurements by standard normals."""
        slopes = self._effect_slopes()
        sequences = (slopes[0] * self._unknown()).mean(axis=0)[:, None]
        return sequences if self._departures is None else np.hstack([sequences, self._departures.of_mean(slopes)])

    def mean_course(self, level: float) -> tuple[Floats, Floats]:
        """The mean over these patients under the one schedule, and half the width of its interval.

        Its variance is that of one draw from each refit, so it has both the parameters' and the patients' part.
        """
        record = self.record
        mean = self.expected(record.fit)[0].mean(axis=0)
        draws = [self.draw(one, stream(record.seed, 3, i))[0].mean(axis=0) for i, one in enumerate(record.refits)]
        return mean, stdtrit(len(draws), _tails(level)[1]) * np.sqrt(np.square(draws - mean).mean(axis=0))

    def factual(self, side: int) -> Floats:
        """The outcomes that were observed under this schedule, as they are in the frame, and NaN elsewhere."""
        observed = np.stack([self.panel.courses[name] for name in self.record.stacking.roles.outcomes], axis=1)
        return np.where(self._agreeing(self.own, self.schedules[side]), observed, np.nan)

    def frame(self, columns: Mapping[str, Floats], first: int) -> pd.DataFrame:
        """A long frame of the cells that have an answer, from the time at position `first`, with the notes."""
        grid, outcomes = self.panel.grid, pd.Index(self.record.stacking.roles.outcomes, tupleize_cols=False)
        answered = ~np.isnan(next(iter(columns.values()))) & (np.arange(len(grid.times)) >= first)
        patient, visit, outcome = np.nonzero(answered.swapaxes(1, 2))
        keys = {grid.id: grid.patients[patient], grid.time: grid.times[visit], "outcome": outcomes[outcome]}
        frame = pd.DataFrame(keys | {name: values[patient, outcome, visit] for name, values in columns.items()})
        frame.attrs["notes"] = list(self.notes)
        return frame

    def _agreeing(self, one: Floats, other: Floats) -> Bools:
        before = np.ones((len(one), self.record.stacking.roles.start), dtype=bool)
        return np.hstack([before, unchanged(one, other)])[:, None]

    def _unknown(self) -> Floats:
        """Slopes that the trial cannot estimate get a normal prior with sd = sd(outcome) / sd(dose)."""
        return self._by_measurement(self.unknown)

    def _by_measurement(self, treated: Floats) -> Floats:
        """From patients by treated times to patients by the outcomes' measurements, with 0 before the start."""
        padded = np.pad(treated, [(0, 0), (self.record.stacking.roles.start, 0)])
        return padded[:, [self.record.stacking.cells[j].visit for j in self.record.stacking.wanted]]

    @cached_property
    def _departures(self) -> Departures | None:
        """What other shapes of the response would add where a dose is extrapolated. None if no dose is."""
        if not (self.record.doubts_shape and self.beyond.any()):
            return None
        doubt = self.record.shape_doubt
        terms = np.concatenate([doubt.terms(cohort, self.schedules[:, rows]) for rows, cohort in self._chunks()], 1)
        terms *= self._by_measurement(self.beyond.astype(float))[:, :, None]
        return Departures(terms, doubt.roots)

    def _effect_slopes(self) -> Floats:
        """The derivatives of the effect, in the outcomes' units, by each schedule's standardised course."""
        _, scale, is_log = self.record.stacking.units
        return np.array([1, -1])[:, None, None] * scale * np.where(is_log, self._expected(self.record.fit), 1)

    def _chunks(self) -> Iterator[tuple[slice, Cohort]]:
        for first in range(0, len(self.values), _CHUNK):
            rows = slice(first, first + _CHUNK)
            yield rows, make_cohort(self.values[rows], self.known[rows], self.own[rows], self.record.cohort.times)

    def _courses(self, fit: MixtureFit, cohort: Cohort, rows: slice) -> Courses:
        wanted, schedules = self.record.stacking.wanted, list(self.schedules[:, rows])
        found = courses(fit.parameters, fit.form, cohort, schedules, wanted, redraw=self.redraw)
        return replace(found, noise=found.noise * self.record.inflation[wanted])

    def _predictive(self, level: float) -> Iterator[Normals]:
        """The fit's distribution, widened by the refits' scatter around its mean, with Student's allowance for few."""
        record, tail = self.record, _tails(level)[1]
        count, unknown = len(record.refits), self._unknown()
        factor = record.inflation[record.stacking.wanted] * (stdtrit(count, tail) / ndtri(tail)) ** 2 / count
        for rows, cohort in self._chunks():
            best = self._courses(record.fit, cohort, rows)
            centre, normals = best.mean(), best.normals()
            scatter = np.zeros((len(centre), *centre.shape))
            for fit in record.refits:
                offsets = self._courses(fit, cohort, rows).mean() - centre
                scatter += factor * offsets * offsets[:, None]
            scatter[0, 0] += unknown[rows] ** 2
            if self._departures is not None:
                scatter += self._departures.covariances(rows)
            yield normals._replace(covariances=normals.covariances + scatter[:, :, None])

    def _expected(self, fit: MixtureFit) -> Floats:
        (_, scale, is_log), parts = self.record.stacking.units, []
        for rows, cohort in self._chunks():
            found = self._courses(fit, cohort, rows)
            if is_log.any():
                shares, means, covariances = found.normals()
                lifted = means + is_log * scale * np.einsum("ss...->s...", covariances) / 2  # a lognormal's mean
                parts.append((shares * self._in_units(lifted)).sum(axis=1))
            else:
                parts.append(self._in_units(found.mean()))
        return np.concatenate(parts, axis=1)

    def _draw(self, fit: MixtureFit, rng: np.random.Generator) -> Floats:
        parts = [self._courses(fit, cohort, rows).draw(rng) for rows, cohort in self._chunks()]
        values = np.concatenate(parts, axis=1)
        values[0] += rng.standard_normal() * self._unknown()
        if self._departures is not None:
            values += self._departures.draw(rng)
        return self._in_units(values)

    def _in_units(self, values: Floats) -> Floats:
        centre, scale, is_log = self.record.stacking.units
        values = centre + scale * values
        return np.exp(values, out=values, where=is_log)

    def _laid_out(self, values: Floats) -> Floats:
        """The last axis, of the outcomes' measurements, as outcomes by times."""
        roles, cells = self.record.stacking.roles, [self.record.stacking.cells[j] for j in self.record.stacking.wanted]
        table = np.full((*values.shape[:-1], len(roles.outcomes), len(roles.times)), np.nan)
        table[..., [roles.outcomes.index(cell.name) for cell in cells], [cell.visit for cell in cells]] = values
        return table

    def _courses_laid_out(self, values: Floats) -> Floats:
        """Courses, or limits of one, with the constant outcomes and with what was observed put back exactly."""
        table, stacking = self._laid_out(values), self.record.stacking
        for (name, visit), value in stacking.constants.items():
            table[..., stacking.roles.outcomes.index(name), visit] = value
        factual = np.stack([self.factual(side) for side in range(len(self.schedules))])
        return np.where(np.isnan(factual), table, factual)

    def _effects_laid_out(self, values: Floats) -> Floats:
        """Differences, which are exactly 0 while the schedules agree, and where an outcome is constant."""
        table, stacking = self._laid_out(values), self.record.stacking
        for name, visit in stacking.constants:
            table[..., stacking.roles.outcomes.index(name), visit] = 0.0
        return np.where(self._agreeing(*self.schedules) & ~np.isnan(table), 0.0, table)


def _tails(level: float) -> tuple[float, float]:
    return (1 - level) / 2, (1 + level) / 2


def _limits(shares: Floats, means: Floats, variances: Floats, level: float) -> Floats:
    return np.array([quantile(means, np.sqrt(variances.clip(0)), p, shares) for p in _tails(level)])


def make_scenario(record: TrajectoryRecord, doses: Mapping[str, Any], data: Any, redraw: bool = False) -> Scenario:
    """Check the patients, and the schedules, which are by the name of their argument."""
    stacking, roles, redraw = record.stacking, record.stacking.roles, flag(redraw, "redraw")
    panel, notes = (record.panel, []) if data is None else _new_patients(record, data)
    values, known, own = stacking.arrays(panel)
    schedules = []
    for argument, dose in doses.items():
        schedule, more = requested(dose, argument, roles.doses, panel.grid, roles.start, panel.doses, panel.recorded)
        schedules.append(stacking.doses(schedule))
        notes += more
    unrecorded = np.broadcast_to(~panel.recorded.any(axis=1, keepdims=True), own.shape)
    own[unrecorded] = schedules[0][unrecorded]  # nothing was measured under them
    beyond, unknown, more = _extrapolation(record, values, own, schedules)
    return Scenario(record, panel, values, known, own, np.array(schedules), redraw, (*notes, *more), beyond, unknown)


def _new_patients(record: TrajectoryRecord, data: Any) -> tuple[Panel, list[str]]:
    stacking, roles = record.stacking, record.stacking.roles
    data, log_entries = checked_frame(data)
    has_past = any(cell.name in roles.outcomes and cell.visit < roles.start for cell in stacking.cells)
    panel = new_panel(data, roles, has_past, log_entries, record.schedule)
    notes = [f"{quoted(one.column)} {one.message}" for one in log_entries]
    for name in dict.fromkeys(cell.name for cell in stacking.predictors):
        if n := int(np.isnan(panel.baseline[name]).sum()):
            notes.append(f"{quoted(name)} is missing in {counted(n, 'patient')}, and took its mean with no uncertainty")
    return panel, notes


def _extrapolation(
    record: TrajectoryRecord, values: Floats, own: Floats, schedules: list[Floats]
) -> tuple[Bools, Floats, list[str]]:
    """The answers that rest on doses, or on sequences of them, that the trial did not give."""
    cohort, fit, roles = record.cohort, record.fit, record.stacking.roles
    assert fit.form.exposure is not None
    followed, notes = cohort.followed, []
    given = np.where(np.logical_or.accumulate(followed[:, ::-1], axis=1)[:, ::-1, None], cohort.doses, np.nan)
    beyond = ((schedules < np.fmin.reduce(given)) | (schedules > np.fmax.reduce(given))).any(axis=0)
    for name, flags in zip(roles.doses, beyond.transpose(2, 0, 1), strict=True):
        if flags.any():
            notes.append(
                f"extrapolation: {quoted(name)} is outside the doses seen at {int(flags.any(axis=0).sum())} of the "
                f"{counted(flags.shape[1], 'treated time')}, so the result rests on the fitted shape of the response"
                + ("; its interval allows for other smooth shapes" if record.doubts_shape else "")
            )
    trial = fit.form.exposure, fit.parameters.bend, cohort.doses, followed
    unknown = untried(*trial, *schedules)
    if len(schedules) == 1:  # a course that was measured is moved from the patient's own doses
        measured = make_cohort(values, values[:, :0], own, cohort.times).followed
        unknown = np.where(measured, untried(*trial, schedules[0], own), unknown)
    if unknown.any():
        notes.append(
            "extrapolation: no combination of the trial's schedules gives this sequence of doses, so the data do not "
            f"determine the result at {counted(int(unknown.any(axis=0).sum()), 'time')}; its interval is widened"
        )
    return np.logical_or.accumulate(beyond.any(axis=2), axis=1), unknown, notes
