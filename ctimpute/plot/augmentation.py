"""Plots of a basket trial's rates and networks, and of the checks on generated outcomes."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctimpute.checks import result_of
from ctimpute.diagnostics import Augmentation
from ctimpute.errors import InputError
from ctimpute.plot.style import GROUPS, GUIDE, IMPUTED, OBSERVED, canvas, label_ticks, legend, literal, panels
from ctimpute.trials import PotentialOutcomes

_MOST_COVARIATES = 40


def tgor(po: PotentialOutcomes, *, level: float = 0.95) -> Figure:
    """A forest plot of each arm's mean outcome: among its own patients, and standardised over all patients.

    Args:
        po: The result of `spc` or `mtal`.
        level: The coverage of the intervals.

    Returns:
        The figure.

    Examples:
        >>> trial = ct.simulate.trial(60, seed=1).data
        >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, m=5, seed=1)
        >>> ct.plot.tgor(po).axes[0].get_xlabel()
        'Mean of y, with 95% interval'

    References:
        Chu, Rathbun and Li, "Multi-task adversarial learning for treatment effect estimation in basket trials".
    """
    result_of(po, PotentialOutcomes, "ct.spc or ct.mtal")
    own, standardised = (po.tgor(standardised=choice).summary(conf_level=level) for choice in (False, True))
    figure, axes = canvas(6.4, 1.6 + 0.42 * len(own))
    _intervals(axes, own.iloc[:-1], -0.14, OBSERVED)
    _intervals(axes, standardised, 0.14, IMPUTED)
    axes.axvline(standardised["estimate"].iloc[-1], color=GUIDE, linestyle="--", linewidth=1)
    _rows(axes, own.index)
    axes.set(ylabel=literal(po.record.trial.treatment))
    axes.set_xlabel(f"Mean of {literal(po.record.trial.outcome)}, with {100 * level:g}% interval")
    legend(figure, {"Its own patients": OBSERVED, "Standardised over all patients": IMPUTED})
    return figure


def selection(po: PotentialOutcomes) -> Figure:
    """The importance of each covariate in each arm's head, for up to 40 covariates. A dot marks those selected.

    Args:
        po: The result of `mtal`.

    Returns:
        A figure of arms by covariates.

    Examples:
        >>> trial = ct.simulate.trial(60, seed=1).data
        >>> small = dict(m=2, layers=[4], steps=100, penalty=0.01, l1_ratio=0.5, adversary=0)
        >>> po = ct.mtal(trial, outcome="y", treatment="arm", covariates=["x"], seed=1, **small)
        >>> ct.plot.selection(po).axes[0].get_ylabel()
        'arm'

    References:
        Chu, Rathbun and Li, "Multi-task adversarial learning for treatment effect estimation in basket trials".
    """
    table = result_of(po, PotentialOutcomes, "ct.mtal").selection()
    if table.empty:
        raise InputError("There are no covariates, so none was selected.")
    names = table.index.get_level_values("covariate")[: len(table) // len(po.arms)]
    importance, selected = (table[name].to_numpy().reshape(len(po.arms), -1) for name in ("importance", "selected"))
    shown = np.sort(np.argsort(-importance.max(axis=0), kind="stable")[:_MOST_COVARIATES])
    figure, axes = canvas(max(5, 2.5 + 0.26 * len(shown)), 1.6 + 0.35 * len(po.arms))
    image = axes.imshow(importance[:, shown], cmap="Purples", vmin=0, vmax=max(importance.max(), 0.3), aspect="auto")
    down, across = np.nonzero(selected[:, shown])
    axes.scatter(across, down, s=22, color="white", edgecolors="black", linewidths=0.7)
    label_ticks(axes, "x", names[shown], _MOST_COVARIATES)
    label_ticks(axes, "y", po.arms, 50)
    axes.set(ylabel=literal(po.record.trial.treatment), title="Covariates that each head uses (dot: selected)")
    figure.colorbar(image, label="Importance")
    return figure


def augmentation(check: Augmentation) -> Figure:
    """All that `diagnostics.augmentation` found, in six panels.

    Args:
        check: The result of `diagnostics.augmentation`.

    Returns:
        The figure.

    Examples:
        >>> trial = ct.simulate.trial(60, seed=1).data
        >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, m=5, seed=1)
        >>> len(ct.plot.augmentation(ct.diagnostics.augmentation(po, seed=1)).axes)
        6
    """
    arms, means = result_of(check, Augmentation, "ct.diagnostics.augmentation").arms, check.means
    places = np.arange(len(arms))
    figure, all_axes = panels(6, across=3, width=3.9, height=1.7 + 0.3 * len(arms))
    auc, coverage, overlap, worth, intervals, effects = all_axes
    for axes, name, ideal in ((auc, "auc", 0.5), (coverage, "coverage", 0.95)):
        axes.plot(arms[name], places, "o", color="black")
        axes.axvline(ideal, color=GUIDE, linestyle="--", linewidth=1)
    for place, p in enumerate(arms["p_value"]):
        auc.text(1.04, place, f"p = {p:.2g}", ha="right", va="center", fontsize=8)
    auc.set(title="Told from real outcomes?", xlabel="Held-out AUC", xlim=(min(0.4, arms["auc"].min() - 0.03), 1.05))
    coverage.set(title="Do 95% intervals cover?", xlabel="Share of held-out outcomes")
    coverage.set_xlim(min(0.7, arms["coverage"].min() - 0.03), 1.01)
    overlap.plot(check.chance_overlap, places, "|", color=GUIDE, markersize=14, markeredgewidth=2)
    overlap.plot(arms["overlap"], places, "o", color="black")
    overlap.set(title="Within the arm's range?", xlabel="Share of others (bar: if randomised)", xlim=(-0.03, 1.03))

    worth.barh(places - 0.26, arms["n"], 0.25, color=OBSERVED)
    worth.barh(places, arms["effective_n"].fillna(0), 0.25, xerr=means["effective_n_error"].fillna(0), color=IMPUTED)
    worth.barh(places + 0.26, means["n_naive"], 0.25, color=GUIDE)
    worth.set(title="How many patients is it worth?", xlabel="Patients")
    _intervals(intervals, means, -0.12, IMPUTED)
    _intervals(intervals, means.assign(conf_low=means["naive_low"], conf_high=means["naive_high"]), 0.12, GUIDE)
    intervals.set(title="Each arm's mean", xlabel=f"Mean of {literal(check.outcome, 26)}, 95% interval")
    for axes in all_axes[:-1]:
        _rows(axes, arms.index)
    for estimator, offset, colour in (("imputed", -0.12, IMPUTED), ("augmented", 0.12, GROUPS[1])):
        _intervals(effects, check.effects[check.effects.index.get_level_values(0) == estimator], offset, colour)
    effects.axvline(0, color="black", linewidth=0.8)
    _rows(effects, check.effects.loc["imputed"].index)
    effects.set(title="Do two estimators agree?", xlabel="Average effect, 95% interval")
    colours = {"Real": OBSERVED, "Imputed and pooled": IMPUTED, "Generated counted as real": GUIDE}
    legend(figure, colours | {"Augmented estimator": GROUPS[1]})
    return figure


def _intervals(axes: Axes, table: pd.DataFrame, offset: float, colour: str) -> None:
    places = np.arange(len(table)) + offset
    axes.hlines(places, table["conf_low"], table["conf_high"], color=colour)
    axes.plot(table["estimate"], places, "s", color=colour, markersize=4.5)


def _rows(axes: Axes, names: pd.Index) -> None:
    label_ticks(axes, "y", names, 51)
    axes.set_ylim(len(names) - 0.5, -0.5)
