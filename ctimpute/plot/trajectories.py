"""Plots of courses under other doses; Ahn and Vashist, figures 1 and 8."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctimpute.checks import finite_number, is_number, known_column, listed_numbers, probability, result_of
from ctimpute.errors import InputError, listing, quoted
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.plot.scales import spanning
from ctimpute.plot.style import GROUPS, GUIDE, IMPUTED, OBSERVED, canvas, label_ticks, legend, literal, panels
from ctimpute.trials import Trajectories
from ctimpute.trials.longitudinal import positions
from ctimpute.trials.trajectories.doses import Dose
from ctimpute.trials.trajectories.panel import Roles
from ctimpute.trials.trajectories.scenario import make_scenario
from ctimpute.workers import one_blas_thread

_MOST_PATIENTS = 36
_DOSES = 21  # points on a dose-response curve


def course(
    model: Trajectories,
    *,
    dose: Dose = 0,
    patients: Hashable | Sequence[Hashable] = None,
    outcome: Hashable = None,
    data: pd.DataFrame | None = None,
    level: float = 0.95,
) -> Figure:
    """Single patients' observed course, and their course under `dose` with its band.

    Args:
        model: The result of `gmcg`.
        dose: The doses to take instead, in any form that `Trajectories.counterfactual` takes.
        patients: Ids. The default is six that span the doses given.
        outcome: The outcome to show. The default is the first.
        data: New patients, in the long form.
        level: The coverage of the intervals.

    Returns:
        A figure with a panel for each patient.

    Examples:
        >>> long = ct.simulate.tumour(40, days=4, start=2, confounding=0, seed=1).data
        >>> roles = dict(id="id", time="time", outcome="volume", dose="chemo", start=2)
        >>> model = ct.gmcg(long, **roles, states=1, components=1, refits=4, seed=1)
        >>> ct.plot.course(model, patients=[3]).axes[0].get_title()
        'Patient 3'

    References:
        Ahn and Vashist, "Gaussian mixture counterfactual generator", figure 1.
    """
    roles, name, k = _roles(model, outcome)
    level, scenario = probability(level, "level"), make_scenario(model.record, {"dose": dose}, data).warned()
    panel = scenario.panel
    rows = _patients(patients, panel.grid.patients, scenario.own.sum(axis=(1, 2)))
    with one_blas_thread():
        (mean,), (lower, upper) = scenario.expected(model.record.fit), scenario.course_limits(level)
    figure, all_axes = panels(len(rows))
    for row, axes in zip(rows, all_axes, strict=True):
        x = _time_axis(axes, roles, name)
        axes.fill_between(x, lower[row, k], upper[row, k], color=IMPUTED, alpha=0.2, linewidth=0)
        axes.plot(x, mean[row, k], "--", color=IMPUTED)
        axes.plot(x, panel.courses[name][row], ".-", color=OBSERVED)
        axes.set_title(f"Patient {literal(panel.grid.patients[row], 20)}")
    entries = {"Observed": OBSERVED, f"{_under(dose)}, with {100 * level:g}% band": IMPUTED}
    legend(figure, entries, _caution(scenario.outside[rows]))
    return figure


def mean_courses(model: Trajectories, *, dose: Dose = 0, outcome: Hashable = None, level: float = 0.95) -> Figure:
    """Each arm's mean course, with missed visits imputed, and that of all patients under `dose`.

    An arm is a schedule of doses. If there are over seven, they are grouped by the total given. The band is the
    uncertainty of the synthetic arm's mean over these very patients.

    Args:
        model: The result of `gmcg`.
        dose: The doses to take instead, in any form that `Trajectories.counterfactual` takes.
        outcome: The outcome to show. The default is the first.
        level: The coverage of the intervals.

    Returns:
        The figure.

    Examples:
        >>> long = ct.simulate.tumour(40, days=4, start=2, confounding=0, seed=1).data
        >>> roles = dict(id="id", time="time", outcome="volume", dose="chemo", start=2)
        >>> model = ct.gmcg(long, **roles, states=1, components=1, refits=4, seed=1)
        >>> ct.plot.mean_courses(model).axes[0].get_ylabel()
        'volume'

    References:
        Ahn and Vashist, "Gaussian mixture counterfactual generator", figure 8.
    """
    roles, name, k = _roles(model, outcome)
    fitted, level = model.record, probability(level, "level")
    scenario = make_scenario(model.record, {"dose": dose}, None).warned()
    with one_blas_thread():
        factual = scenario.as_treated().expected(fitted.fit)[0, :, k]
        mean, margin = (part[k] for part in scenario.mean_course(level))
    figure, axes = canvas(7.2, 4.8)
    x, entries = _time_axis(axes, roles, name), {}
    for colour, (label, rows) in zip(GROUPS, _arms(fitted.panel.doses, roles).items(), strict=False):
        (entries[f"{label} (n = {len(rows):,})"],) = axes.plot(x, factual[rows].mean(axis=0), color=colour)
    axes.fill_between(x, mean - margin, mean + margin, color=IMPUTED, alpha=0.2, linewidth=0)
    (entries[f"{_under(dose)}, with {100 * level:g}% band"],) = axes.plot(x, mean, "--", color=IMPUTED)
    legend(figure, entries, _caution(scenario.outside), across=2)
    return figure


def dose_response(
    model: Trajectories,
    *,
    doses: Sequence[float] | None = None,
    treatment: Hashable = None,
    time: Hashable = None,
    outcome: Hashable = None,
    level: float = 0.95,
) -> Figure:
    """The patients' mean outcome at one time, had all taken one steady dose from the start.

    Args:
        model: The result of `gmcg`.
        doses: The default runs from 0 to the largest given.
        treatment: The column of doses to vary, by default the first. The others are held at 0.
        time: The default is the last.
        outcome: The outcome to show. The default is the first.
        level: The coverage of the intervals.

    Returns:
        The figure.

    Examples:
        >>> long = ct.simulate.tumour(40, days=4, start=2, confounding=0, seed=1).data
        >>> roles = dict(id="id", time="time", outcome="volume", dose="chemo", start=2)
        >>> model = ct.gmcg(long, **roles, states=1, components=1, refits=4, seed=1)
        >>> ct.plot.dose_response(model, doses=[0, 5]).axes[0].get_ylabel()
        'volume at time 3'

    References:
        Ahn and Vashist, "Gaussian mixture counterfactual generator".
    """
    roles, name, k = _roles(model, outcome)
    fitted, level = model.record, probability(level, "level")
    treatment = roles.doses[0] if treatment is None else known_column(treatment, roles.doses, "treatment")
    visit = len(roles.times) - 1 if time is None else fitted.panel.grid.position(time, "time")
    if visit < roles.start:
        raise InputError(f"time is {quoted(time)}, before any dose. Give a time from start on.")
    given = fitted.panel.doses[:, :, roles.doses.index(treatment)]
    span = np.linspace(min(np.nanmin(given), 0), max(np.nanmax(given), 0), _DOSES)
    asked = span if doses is None else [finite_number(one, "Each of doses") for one in listed_numbers(doses, "doses")]
    grid = np.unique(asked)
    scenarios = [
        make_scenario(fitted, {"dose": dict.fromkeys(roles.doses, 0) | {treatment: one}}, None) for one in grid
    ]
    with one_blas_thread():
        mean, margin = np.array([scenario.mean_course(level) for scenario in scenarios])[:, :, k, visit].T
    if np.isnan(mean).any():
        raise InputError(f"The model has no {quoted(name)} at {quoted(roles.times[visit])}. Give another time.")
    outside = np.array([scenario.outside[:, visit - roles.start].any() for scenario in scenarios])
    figure, axes = canvas()
    axes.fill_between(grid, mean - margin, mean + margin, color=IMPUTED, alpha=0.2, linewidth=0)
    entries = {f"Mean, with {100 * level:g}% band": axes.plot(grid, mean, color=IMPUTED)[0]}
    if outside.any():
        (entries["Extrapolated"],) = axes.plot(grid[outside], mean[outside], "o", color=IMPUTED, fillstyle="none")
    ticks = pd.Series(given[:, visit - roles.start]).dropna().unique()
    foot = axes.get_xaxis_transform()
    (entries["Doses given then"],) = axes.plot(ticks, 0.02 + 0 * ticks, "|", color=OBSERVED, transform=foot)
    at = f"{literal(roles.time, 20)} {literal(roles.times[visit], 20)}"
    axes.set(xlabel=literal(treatment), ylabel=f"{literal(name, 20)} at {at}")
    legend(figure, entries)
    return figure


def _roles(model: Any, outcome: Hashable) -> tuple[Roles, Hashable, int]:
    roles = result_of(model, Trajectories, "ct.gmcg").record.stacking.roles
    name = roles.outcomes[0] if outcome is None else known_column(outcome, roles.outcomes, "outcome")
    return roles, name, roles.outcomes.index(name)


def _patients(given: Any, ids: pd.Index, totals: Floats) -> Ints:
    if given is None:
        return spanning(totals, np.flatnonzero(totals != 0) if totals.any() else np.arange(len(totals)), 6)
    wanted = list(given) if pd.api.types.is_list_like(given) else [given]
    rows = positions(ids, wanted)
    if not 1 <= len(rows) <= _MOST_PATIENTS:
        raise InputError(f"patients must list 1 to {_MOST_PATIENTS} ids, not {len(rows):,}.")
    if unknown := [one for one, row in zip(wanted, rows, strict=True) if row < 0]:
        raise InputError(f"patients has {listing(unknown)}, which column {quoted(ids.name)} lacks. Give its values.")
    return rows


def _time_axis(axes: Axes, roles: Roles, outcome: Hashable) -> Floats:
    """Label the axes, mark the last untreated time, and return the times' positions."""
    numeric = roles.times.dtype.kind in "iuf"
    x = roles.times.to_numpy(dtype=float) if numeric else np.arange(len(roles.times), dtype=float)
    if not numeric:
        label_ticks(axes, "x", roles.times.astype(str), 8)
    if roles.start:
        axes.axvline(x[roles.start - 1], color=GUIDE, linestyle=":", linewidth=1)
    axes.set(xlabel=literal(roles.time), ylabel=literal(outcome))
    return x


def _arms(doses: Floats, roles: Roles) -> dict[str, Ints]:
    known = np.flatnonzero(~np.isnan(doses).any(axis=(1, 2)))
    schedules, arm = np.unique(doses[known], axis=0, return_inverse=True)
    labels = [_schedule_label(schedule, roles) for schedule in schedules[: len(GROUPS) + 1]]
    if len(labels) <= len(GROUPS) and len(set(labels)) == len(labels):
        return {label: known[arm.ravel() == a] for a, label in enumerate(labels)}
    totals = doses[known, :, 0].sum(axis=1)
    group = np.searchsorted(np.quantile(totals, [0.25, 0.5, 0.75]), totals)
    return {
        f"total {literal(roles.doses[0], 10)} {totals[rows].min():.3g} to {totals[rows].max():.3g}": known[rows]
        for rows in (group == g for g in np.unique(group))
    }


def _schedule_label(schedule: Floats, roles: Roles) -> str:
    parts = []
    for name, doses in zip(roles.doses, schedule.T, strict=True):
        if doses.any():
            first = int((doses != 0).argmax())
            last = len(doses) - int((doses != 0)[::-1].argmax())
            size = f"{doses[first]:.3g}" if np.ptp(doses[first:last]) == 0 else f"up to {doses.max():.3g}"
            since = f" from {roles.times[roles.start + first]}" if first else ""
            until = f" to {roles.times[roles.start + last - 1]}" if last < len(doses) else ""
            parts.append(f"{name} {size}{since}{until}")
    return ", ".join(parts) or "untreated"


def _under(dose: Any) -> str:
    return f"At dose {dose:.3g}" if is_number(dose) else "At the doses asked"


def _caution(outside: np.ndarray) -> str | None:
    return "Extrapolated beyond the trial's doses" if outside.any() else None
