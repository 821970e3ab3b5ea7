"""Plots of potential outcomes and of patients' effects; Cai et al., figures 7 to 10."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctimpute.checks import label_positions, result_of, whole_number
from ctimpute.errors import InputError
from ctimpute.kernels import mixtures
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.methods.rho import describe_rho
from ctimpute.plot.scales import spanning
from ctimpute.plot.style import GROUPS, GUIDE, IMPUTED, OBSERVED, label_ticks, legend, literal, panels
from ctimpute.trials import PotentialOutcomes
from ctimpute.trials.potential.aliases import Contrast
from ctimpute.trials.potential.individual_effects import NormalEffects, SampledEffects, effect_distributions, summaries
from ctimpute.trials.potential.sensitivity import checked_grid

Rows: TypeAlias = int | str | Sequence[int] | Sequence[str] | pd.Index | np.ndarray | None
_MOST_MARKS = 2000  # patients drawn in one panel
_MOST_IMPUTATIONS = 20
_MOST_PATIENTS = 36


def effects(po: PotentialOutcomes, contrast: Contrast = None, *, level: float = 0.95) -> Figure:
    """Each patient's effect with its interval, sorted, in a panel for each arm and one for those out of sample.

    Args:
        po: The result of `spc` or `mtal`.
        contrast: `(arm, reference)`. The default is the second arm against the first.
        level: The coverage of the intervals.

    Returns:
        The figure.

    Examples:
        >>> trial = ct.simulate.trial(60, seed=1).data
        >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, m=5, seed=1)
        >>> ct.plot.effects(po).axes[0].get_ylabel()
        'Effect on y (1 - 0)'

    References:
        Cai, van Buuren and Vink, "How to relate potential outcomes".
    """
    trial = _checked(po).record.trial
    table, average = po.ite(contrast, level=level), po.ate(contrast).pooled["estimate"].iloc[0]
    groups = [k for k in (*range(len(trial.arms)), -1) if (trial.assigned == k).any()]
    figure, all_axes = panels(len(groups), width=3.6, height=3.8)
    for k, axes in zip(groups, all_axes, strict=True):
        rows = table[trial.assigned == k].sort_values("mean")
        ranks = np.unique(np.linspace(0, len(rows) - 1, _MOST_MARKS).round().astype(int))
        shown = rows.iloc[ranks]
        width = float(np.clip(150 / len(shown), 0.6, 3))
        axes.vlines(ranks + 1, shown["lower"], shown["upper"], color=IMPUTED, alpha=0.2, linewidth=width)
        axes.plot(ranks + 1, shown["mean"], ".", color=IMPUTED, markersize=1.5 * width + 1)
        axes.axhline(0, color="black", linewidth=0.8)
        line = axes.axhline(average, color=GUIDE, linestyle="--", linewidth=1)
        axes.set(title=f"{len(rows):,} {_group(po, k)}", xlabel="Patients, by mean effect")
    _share_y(all_axes)
    all_axes[0].set_ylabel(_effect_label(po, contrast))
    legend(figure, {f"Mean and {100 * level:g}% interval": IMPUTED, "Average effect": line}, describe_rho(po.rho))
    return figure


def sensitivity(
    po: PotentialOutcomes, contrast: Contrast = None, *, rho: Sequence[float] = (0, 0.5, 0.9), patients: Rows = None
) -> Figure:
    """How rho changes the spread of the patients' mean effects, and single patients' distributions.

    Args:
        po: The result of `spc` or `mtal`.
        contrast: `(arm, reference)`. The default is the second arm against the first.
        rho: Up to seven partial correlations.
        patients: Row positions, from 0, or labels as text or an Index. The default is five that span the effects.

    Returns:
        A figure with a panel for all patients, and one for each that is singled out.

    Examples:
        >>> trial = ct.simulate.trial(60, seed=1).data
        >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, m=5, seed=1)
        >>> len(ct.plot.sensitivity(po, patients=[0, 1]).axes)
        3

    References:
        Cai, van Buuren and Vink, "How to relate potential outcomes".
    """
    trial = _checked(po).record.trial
    grid, weights = checked_grid(rho, trial), trial.contrast(contrast)[0]
    if len(grid) > len(GROUPS):
        raise InputError(f"This plot can tell {len(GROUPS)} values of rho apart, not {len(grid)}. Give fewer.")
    distributions = [effect_distributions(po.record, weights, value) for value in grid]
    means = [summaries(one, np.arange(len(trial.assigned)), 1, 0.5, 0)[:, 0] for one in distributions]
    rows = _patients(po, patients, means[0], 5)
    figure, (overall, *single) = panels(1 + len(rows))
    inside = np.array(means)[:, trial.assigned >= 0]
    edges = np.histogram_bin_edges(inside, 40)
    for values, colour in zip(inside, GROUPS, strict=False):
        overall.stairs(np.histogram(values, edges)[0], edges, color=colour, linewidth=1.5)
    overall.set(title="All patients' mean effects", ylabel="Patients")
    for row, axes in zip(rows, single, strict=True):
        _draw_distributions(axes, distributions, np.array([row]))
        axes.set(title=_patient(po, row), ylim=(0, None))
    for axes in (overall, *single):
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set_xlabel(_effect_label(po, contrast))
    legend(figure, {f"rho = {value:g}": colour for value, colour in zip(grid, GROUPS, strict=False)})
    return figure


def fan(po: PotentialOutcomes, *, patients: Rows = None) -> Figure:
    """Single patients' observed outcome, joined to their outcomes under the other arms in up to 20 imputations.

    Args:
        po: The result of `spc` or `mtal`.
        patients: Row positions, from 0, or labels as text or an Index. The default is six that span the effects.

    Returns:
        A figure with a panel for each patient.

    Examples:
        >>> trial = ct.simulate.trial(60, seed=1).data
        >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, m=5, seed=1)
        >>> ct.plot.fan(po, patients=[0]).axes[0].get_ylabel()
        'y'

    References:
        Cai, van Buuren and Vink, "How to relate potential outcomes".
    """
    trial = _checked(po).record.trial
    rows = _patients(po, patients, po.ite()["mean"].to_numpy(), 6)
    completed, observed = _outcomes(po)
    figure, all_axes = panels(len(rows), width=3, height=2.6)
    for row, axes in zip(rows, all_axes, strict=True):
        axes.plot(completed[:, :, row], ".-", color=IMPUTED, alpha=0.4, linewidth=0.8)
        axes.plot(observed[:, row], "o", color=OBSERVED)
        label_ticks(axes, "x", trial.arms)
        axes.set(title=_patient(po, row), xlabel=literal(trial.treatment), ylabel=literal(trial.outcome), xmargin=0.15)
    _share_y(all_axes)
    legend(figure, {"Observed": OBSERVED, "Imputed": IMPUTED})
    return figure


def outcomes(po: PotentialOutcomes) -> Figure:
    """For each arm, its observed outcomes against those imputed for the trial's other patients.

    In a randomised trial the two should look alike. If they do not, the outcome's model fits badly.

    Args:
        po: The result of `spc` or `mtal`.

    Returns:
        A figure with a panel for each arm.

    Examples:
        >>> trial = ct.simulate.trial(60, seed=1).data
        >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, m=5, seed=1)
        >>> ct.plot.outcomes(po).axes[0].get_title()
        'Under arm 0'

    References:
        Cai, van Buuren and Vink, "How to relate potential outcomes".
    """
    trial = _checked(po).record.trial
    completed, observed = (values[..., trial.assigned >= 0] for values in _outcomes(po))
    edges = _edges(completed, int(np.clip(np.sqrt(observed.shape[1]), 8, 50)))
    figure, all_axes = panels(len(trial.arms), width=4, height=3.4)
    for arm, drawn, seen, axes in zip(trial.arms, completed, observed, all_axes, strict=True):
        for values in drawn[:, np.isnan(seen)]:
            axes.stairs(np.histogram(values, edges, density=True)[0], edges, color=IMPUTED, alpha=0.25)
        axes.stairs(np.histogram(seen[~np.isnan(seen)], edges, density=True)[0], edges, color=OBSERVED, linewidth=2)
        axes.set(title=f"Under arm {literal(arm)}", xlabel=literal(trial.outcome), yticks=[])
    all_axes[0].set_ylabel("Density")
    legend(figure, {"Observed": OBSERVED, "Imputed": IMPUTED})
    return figure


def _draw_distributions(axes: Axes, distributions: Sequence[NormalEffects | SampledEffects], row: Ints) -> None:
    samples = [one.samples(row)[0] for one in distributions if isinstance(one, SampledEffects)]
    for i, (one, colour) in enumerate(zip(distributions, GROUPS, strict=False)):
        if isinstance(one, NormalEffects):
            centres, sds = one.components(row)
            centre, spread = mixtures.moments(centres, sds)
            x = centre + spread * np.linspace(-3.5, 3.5, 200)
            axes.plot(x, mixtures.density(centres, sds, x), color=colour)
            axes.set(yticks=[], ylabel="Density")
        else:
            edges = _edges(np.array(samples), 25)
            axes.stairs(np.histogram(samples[i], edges)[0] / len(samples[i]), edges, color=colour, linewidth=1.5)
            axes.set(ylabel="Probability")


def _edges(values: Floats, bins: int) -> Floats:
    """Bins that hold equally many whole numbers, if the values are such."""
    if (values != np.rint(values)).any():
        return np.histogram_bin_edges(values, bins)
    width = np.ceil((np.ptp(values) + 1) / bins)
    return np.arange(values.min() - 0.5, values.max() + width, width)


def _share_y(all_axes: Sequence[Axes]) -> None:
    limits = np.array([axes.get_ylim() for axes in all_axes])
    for axes in all_axes:
        axes.set_ylim(limits.min(), limits.max())


def _checked(po: Any) -> PotentialOutcomes:
    return result_of(po, PotentialOutcomes, "ct.spc or ct.mtal")


def _outcomes(po: PotentialOutcomes) -> tuple[Floats, Floats]:
    """The completed outcomes, arms by imputations by rows, and the observed ones, arms by rows."""
    imputed, names = po.record.imputations, po.record.trial.outcome_columns
    some = range(min(imputed.m, _MOST_IMPUTATIONS))
    return np.array([imputed.codes(name, some) for name in names]), np.array(list(map(imputed.observed, names)))


def _patients(po: PotentialOutcomes, given: Any, means: Floats, count: int) -> Ints:
    if given is None:
        return spanning(means, np.flatnonzero(po.record.trial.assigned >= 0), count)
    index = po.imputations.data.index
    if isinstance(given, pd.Index) or any(isinstance(one, str) for one in np.ravel(given).tolist()):
        if not index.is_unique:
            raise InputError("patients has labels, but the data's index repeats some. Give row positions.")
        given = label_positions([given] if isinstance(given, str) else given, index, "patients", "row")
    rows = np.array([whole_number(row, "patients", least=0) for row in np.ravel(given).tolist()], dtype=np.intp)
    if not 1 <= len(rows) <= _MOST_PATIENTS or rows.max() >= len(means):
        raise InputError(f"patients must list 1 to {_MOST_PATIENTS} row positions, from 0 to {len(means) - 1}.")
    return rows


def _group(po: PotentialOutcomes, position: int) -> str:
    return "out of sample" if position < 0 else f"in arm {literal(po.arms[position], 20)}"


def _patient(po: PotentialOutcomes, row: int) -> str:
    return f"Patient {literal(po.record.imputations.data.index[row], 16)}, {_group(po, po.record.trial.assigned[row])}"


def _effect_label(po: PotentialOutcomes, contrast: Contrast) -> str:
    return f"Effect on {literal(po.record.trial.outcome, 20)} ({literal(po.record.trial.contrast(contrast)[1], 30)})"
