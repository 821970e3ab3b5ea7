"""Stack each patient's measurements into the model's standardised vector; Ahn and Vashist, section 3.1."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ctimpute.columns.coding import Categories, Column
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.gmcg.fitting import whitener
from ctimpute.kernels.gmcg.model import Cohort, make_cohort
from ctimpute.kernels.scaling import centre_and_scale, in_standard_units, rounded
from ctimpute.trials.trajectories.panel import Panel, Roles, log_entry

_SPARE = 6  # patients that a measurement needs, beyond one for each predictor and dose
_LOG_MARGIN = 10.0  # of log-likelihood, and a further 0.02 for each value


class Measurement(NamedTuple):
    """One entry of the vector."""

    name: Hashable
    visit: int  # -1 at baseline
    level: int  # the level that it indicates, or 0 for a number


@dataclass(frozen=True, eq=False)
class Stacking:
    """Complete baseline covariates are predictors. Incomplete ones are measurements, as everything else is."""

    roles: Roles
    cells: tuple[Measurement, ...]  # in order of time
    centre: Floats
    scale: Floats
    logarithms: tuple[Hashable, ...]  # the outcomes that are modelled as logarithms
    constants: Mapping[tuple[Hashable, int], float]  # an outcome at a time at which it never varies
    predictors: tuple[Measurement, ...]
    predictor_centre: Floats
    predictor_scale: Floats
    rotation: Floats
    dose_unit: Floats

    @property
    def times(self) -> Ints:
        """The treated time of each measurement that doses can change."""
        return np.array([cell.visit - self.roles.start for cell in self.cells if cell.visit >= self.roles.start])

    @cached_property
    def wanted(self) -> Ints:
        """The positions of the outcomes' measurements."""
        return np.flatnonzero([cell.name in self.roles.outcomes for cell in self.cells])

    @cached_property
    def units(self) -> tuple[Floats, Floats, Bools]:
        """The centres and scales of the `wanted` measurements, and whether each is a logarithm."""
        logs = np.array([self.cells[j].name in self.logarithms for j in self.wanted])
        return self.centre[self.wanted], self.scale[self.wanted], logs

    def doses(self, doses: Floats) -> Floats:
        return rounded(np.nan_to_num(doses) / self.dose_unit)

    def arrays(self, panel: Panel) -> tuple[Floats, Floats, Floats]:
        """The measurements, the predictors and the doses. A predictor that is missing takes its mean."""
        values = rounded((_columns(panel, self.cells, self.logarithms) - self.centre) / self.scale)
        x = rounded(np.nan_to_num((_columns(panel, self.predictors) - self.predictor_centre) / self.predictor_scale))
        return values, np.column_stack([np.ones(len(x)), x]) @ self.rotation, self.doses(panel.doses)

    def cohort(self, panel: Panel) -> Cohort:
        """The patients to learn from, in an order that does not depend on their ids."""
        values, known, doses = self.arrays(panel)
        order = np.lexsort(np.hstack([known, doses.reshape(len(doses), -1), values]).T)
        order = order[~np.isnan(values[order]).all(axis=1)]
        return make_cohort(values[order], known[order], doses[order], self.times)


def _columns(panel: Panel, cells: tuple[Measurement, ...], logarithms: tuple[Hashable, ...] = ()) -> Floats:
    table = np.empty((len(panel.grid.patients), len(cells)))
    for j, (name, visit, level) in enumerate(cells):
        codes = panel.baseline[name] if visit < 0 else panel.courses[name][:, visit]
        table[:, j] = np.where(np.isnan(codes), np.nan, codes == level) if level else codes
    for name in logarithms:
        _require_positive(panel, name)
        own = [cell.name == name for cell in cells]
        table[:, own] = np.log(table[:, own])
    return table


def _require_positive(panel: Panel, name: Hashable) -> None:
    if n := int((panel.courses[name] <= 0).sum()):
        raise InputError(
            f"Column {quoted(name)} is modelled as a logarithm, but is 0 or less in {counted(n, 'row')}. "
            "Fit with log=False, or set those cells to missing."
        )


def _cells(columns: Mapping[Hashable, Column], visit: int) -> list[Measurement]:
    return [
        Measurement(name, visit, level)
        for name, column in columns.items()
        for level in (range(1, len(column.levels)) if isinstance(column, Categories) else [0])
    ]


def make_stacking(panel: Panel, roles: Roles, log: bool | None, log_entries: list[LogEntry]) -> Stacking:
    """Decide what enters the model, and add to `log_entries` what does not."""
    complete = {name: column for name, column in roles.baseline.items() if not np.isnan(panel.baseline[name]).any()}
    predictors = tuple(cell for cell in _cells(complete, -1) if np.ptp(_columns(panel, (cell,))) > 0)
    x, x_centre, x_scale = in_standard_units(_columns(panel, predictors))
    rotation = whitener(rounded(x))
    if rotation.shape[1] < len(rotation):
        message = "the baseline covariates are collinear; what they repeat was left out"
        log_entries.append(log_entry(predictors[-1].name, message))

    candidates = _cells({name: column for name, column in roles.baseline.items() if name not in complete}, -1)
    for visit in range(len(roles.times)):
        candidates += [*_cells(roles.varying, visit), *(Measurement(name, visit, 0) for name in roles.outcomes)]
    needed = len(predictors) + len(roles.doses) + _SPARE
    cells, constants = _usable(panel, roles, tuple(candidates), needed, log_entries)
    used = {cell.name for cell in (*cells, *predictors)}
    for name in (*roles.baseline, *roles.varying):
        if name not in used:
            message = "was left out: it is constant, repeats another column, or is too rarely measured"
            log_entries.append(log_entry(name, message))
    if not predictors and all(cell.visit >= roles.start for cell in cells):
        raise InputError(
            f"There is no time before start, {quoted(roles.times[roles.start])}, with a measurement that varies, and "
            "no baseline covariate, so nothing describes a patient before treatment. Add either."
        )
    logarithms = tuple(name for name in roles.outcomes if (_prefers_log(panel, roles, name) if log is None else log))
    centre, scale = centre_and_scale(_columns(panel, cells, logarithms))
    unit = _dose_units(panel, roles, cells)
    return Stacking(roles, cells, centre, scale, logarithms, constants, predictors, x_centre, x_scale, rotation, unit)


def _usable(
    panel: Panel, roles: Roles, cells: tuple[Measurement, ...], needed: int, log_entries: list[LogEntry]
) -> tuple[tuple[Measurement, ...], dict[tuple[Hashable, int], float]]:
    """The cells that enough patients have and that vary, less covariates that repeat one; and constant outcomes."""
    table = _columns(panel, cells)
    counts, lowest = (~np.isnan(table)).sum(axis=0), np.fmin.reduce(table, axis=0)
    varies, enough = np.fmax.reduce(table, axis=0) > lowest, counts >= needed
    for name in dict.fromkeys(cell.name for cell in cells):
        own = np.array([cell.name == name for cell in cells])
        if name in roles.outcomes:
            _require_outcome(name, roles, counts[own], varies[own], needed)
        rare = dict.fromkeys(cells[j].visit for j in np.flatnonzero(own & ~enough & (counts > 0)))
        if rare and -1 not in rare:
            times = listing(roles.times[list(rare)], 4)
            message = f"was left out at {times}, where fewer than {needed} patients have it"
            remedy = (
                "; schedule=[...] moves unplanned visits to planned times" if roles.times.dtype.kind in "iuf" else ""
            )
            log_entries.append(log_entry(name, message + remedy))
    kept = np.flatnonzero(varies & enough)
    contents = [np.nan_to_num(one, nan=np.inf).tobytes() for one in rounded(in_standard_units(table[:, kept])[0]).T]
    chosen = [
        cells[j] for i, j in enumerate(kept) if cells[j].name in roles.outcomes or contents[i] not in contents[:i]
    ]
    fixed = [j for j in np.flatnonzero(enough & ~varies) if cells[j].name in roles.outcomes]
    return tuple(chosen), {(cells[j].name, cells[j].visit): float(lowest[j]) for j in fixed}


def _require_outcome(name: Hashable, roles: Roles, counts: Ints, varies: Bools, needed: int) -> None:
    enough = counts >= needed
    if counts[~enough].sum() > counts.sum() / 4 or not enough[roles.start :].any():
        raise InputError(
            f"Column {quoted(name)} has too few patients at {int((~enough).sum())} of the "
            f"{counted(len(counts), 'value')} of {quoted(roles.time)}: each needs {needed}, with a known dose. "
            "Give each row its scheduled visit, as schedule=[...] does, use fewer covariates, or bring more patients."
        )
    if not (varies & enough)[roles.start :].any():
        raise InputError(f"Column {quoted(name)} never varies between patients from start on. Choose another outcome.")


def _dose_units(panel: Panel, roles: Roles, cells: tuple[Measurement, ...]) -> Floats:
    """Each treatment's largest dose. It must differ between patients who are measured then or later."""
    visits = np.array([cell.visit for cell in cells])
    last = np.where(np.isnan(_columns(panel, cells)), -1, visits).max(axis=1) - roles.start
    doses = np.where((np.arange(panel.doses.shape[1]) <= last[:, None])[:, :, None], panel.doses, np.nan)
    for name, varies in zip(roles.doses, (np.fmax.reduce(doses) > np.fmin.reduce(doses)).any(axis=0), strict=True):
        if not varies:
            raise InputError(
                f"Column {quoted(name)} never varies between patients, so the data cannot show what another dose "
                "would do. Add patients on other doses, and give the untreated 0, not a missing value."
            )
    return np.nanmax(np.abs(doses), axis=(0, 1))


def _prefers_log(panel: Panel, roles: Roles, name: Hashable) -> bool:
    """Whether a positive outcome is clearly likelier on the log scale, given its last two values and the doses.

    This is Box and Cox's comparison, on a regression that is far cheaper than fitting the model twice.
    """
    course = panel.courses[name]
    if np.nanmin(course) <= 0:
        return False
    course, doses = course / np.nanmax(course), np.nan_to_num(panel.doses)
    doses = doses / np.maximum(np.abs(doses).max(axis=(0, 1)), 1e-300)
    visits = np.flatnonzero(np.fmax.reduce(course) > np.fmin.reduce(course))
    gain, count = 0.0, 0
    for i, visit in enumerate(visits):
        values = course[:, visits[max(i - 2, 0) : i + 1]]
        rows, so_far = np.flatnonzero(~np.isnan(values).any(axis=1)), doses[:, : max(visit - roles.start + 1, 0)]
        recent = np.hstack([so_far[:, -1:].sum(axis=1), so_far.sum(axis=1)])
        design = np.column_stack([np.ones(len(values)), recent, recent**2, np.sqrt(np.abs(recent))])[rows]
        if (i or len(visits) == 1) and (n := len(design)) > 2 * (design.shape[1] + 2):
            plain, logs = (_scatter(design, one) for one in (values[rows], np.log(values[rows])))
            gain, count = gain + n / 2 * np.log(plain / logs) - np.log(values[rows, -1]).sum(), count + n
    return bool(gain > _LOG_MARGIN + 0.02 * count)


def _scatter(design: Floats, values: Floats) -> float:
    """The residual sum of squares of the last of `values`, on the others and the design."""
    x, y = np.hstack([design, values[:, :-1]]), values[:, -1]
    return float(np.square(y - x @ np.linalg.lstsq(x, y, rcond=1e-9)[0]).sum() + 1e-12 * np.square(y).sum() + 1e-300)
