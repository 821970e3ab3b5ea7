"""Plots of a trial's balance, and of how wrong a balanced trial could be; Babaei et al., figures 2 to 4."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ctimpute.checks import finite_number, whole_number
from ctimpute.diagnostics import AdversarialBalance, Arrival, Balance
from ctimpute.diagnostics.inputs import result_from
from ctimpute.errors import InputError
from ctimpute.kernels.balance.assignments import random_assignments
from ctimpute.plot.style import GROUPS, GUIDE, canvas, legend, literal

_MOST_TERMS = 50
_MARKERS = "osD^v"

_MOST_POINTS = 1_000_000  # far more than a figure can show


def love(result: Balance, *, threshold: float = 0.1) -> Figure:
    """Each term's standardised difference, with the largest at the top.

    Args:
        result: The result of `diagnostics.balance`.
        threshold: Guides are drawn at plus and minus this.

    Returns:
        The figure.

    Examples:
        >>> table = ct.diagnostics.balance(ct.simulate.trial(60, seed=1).data, treatment="arm", covariates=["x"])
        >>> ct.plot.love(table).axes[0].get_xlabel()
        'Standardised difference in means'
    """
    result_from(result, Balance, "result", "ct.diagnostics.balance")
    threshold = finite_number(threshold, "threshold", least=0)
    ranked = np.argsort(-result.smd.abs().max(axis=1).to_numpy(), kind="stable")
    shown = result.smd.iloc[ranked[:_MOST_TERMS][::-1]]
    figure, axes = canvas(6.4, 1.6 + 0.22 * len(shown))
    places, entries = np.arange(len(shown)), dict[Any, Artist]()
    for k, (contrast, values) in enumerate(shown.items()):
        (entries[contrast],) = axes.plot(values, places, _MARKERS[k % len(_MARKERS)], color=GROUPS[k % len(GROUPS)])
    axes.axvline(0, color="black", linewidth=0.8)
    for edge in (-threshold, threshold):
        axes.axvline(edge, color=GUIDE, linestyle="--", linewidth=1)
    axes.set_yticks(places, [literal(name, 30) for name in shown.index])
    axes.grid(axis="y", alpha=0.25)
    reach = 1.1 * max(float(shown.abs().to_numpy().max()), threshold, 0.01)
    axes.set(xlim=(-reach, reach), ylim=(-0.7, len(shown) - 0.3), xlabel="Standardised difference in means")
    if len(shown) < len(ranked):
        axes.set_title(f"The {len(shown)} least balanced of {len(ranked):,} terms", loc="left", fontsize="medium")
    legend(figure, entries)
    return figure


def frontier(audit: AdversarialBalance, *, draws: int = 3000) -> Figure:
    """Error against imbalance: a cloud of random assignments, the worst at each imbalance, and the real trial.

    With imputed outcomes, each error is its mean over the imputations. It computes `audit.frontier`.

    Args:
        audit: The result of `diagnostics.adversarial_balance`.
        draws: The number of random assignments in the cloud.

    Returns:
        The figure.

    Examples:
        >>> truth = ct.simulate.trial(12, seed=1).truth
        >>> audit = ct.diagnostics.adversarial_balance(truth[["y_0", "y_1"]], truth[["x"]], seed=1)
        >>> ct.plot.frontier(audit, draws=100).axes[0].get_ylabel()
        'Error of the difference in means'

    References:
        Babaei, Alemohammad and Baraniuk, "Covariate balancing methods for randomized controlled trials are not
        adversarially robust", figure 2.
    """
    result_from(audit, AdversarialBalance, "audit", "ct.diagnostics.adversarial_balance")
    draws, record = whole_number(draws, "draws", most=_MOST_POINTS), audit.record
    trial, slopes, mean = record.trial, record.slopes, audit.mean_imbalance
    imbalance, table = trial.baseline.imbalance(audit.score, trial.n1), audit.frontier
    batches = random_assignments(len(slopes), trial.n1, draws, np.random.default_rng(audit.seed))
    cloud = np.hstack([(imbalance(batch) / mean, batch @ slopes) for batch in batches])

    figure, axes = canvas(6.8, 4.8)
    axes.scatter(cloud[0], cloud[1], s=4, color=GROUPS[3], alpha=0.35, linewidths=0, rasterized=True)
    entries: dict[Any, Artist | str] = {"Random assignments": GROUPS[3]}
    for side in ("low", "high"):
        line = table["imbalance"] / mean
        (entries["Worst found"],) = axes.plot(line, table[f"error_{side}"], "o-", color="black", markersize=3)
        (entries["Bound"],) = axes.plot(line, table[f"bound_{side}"], ":", color=GUIDE)
    entries["Admissible"] = axes.axvspan(0, audit.threshold / mean, color=GROUPS[1], alpha=0.2, linewidth=0)
    worst = (imbalance(audit.worst_assignment.to_numpy(dtype=bool)) / mean, audit.worst_error)
    (entries["Worst admissible"],) = axes.plot(*worst, "o", color=GROUPS[2], markersize=11, fillstyle="none")
    if audit.imbalance is not None and audit.error is not None:
        real = (audit.imbalance / mean, audit.error)
        (entries["Real trial"],) = axes.plot(*real, "*", color=GROUPS[0], markersize=15, markeredgecolor="black")
    axes.axhline(0, color=GUIDE, linewidth=0.6, zorder=0)
    axes.set_xlim(left=0)
    kind = "Error" if trial.observed is None else "Mean error"
    axes.set(xlabel=f"Imbalance ({audit.score}) over its mean", ylabel=f"{kind} of the difference in means")
    conversions: Any = (lambda error: error / audit.sigma, lambda errors: errors * audit.sigma)
    axes.secondary_yaxis("right", functions=conversions).set_ylabel("Standard errors")
    legend(figure, entries)
    return figure


def xi_by_size(result: AdversarialBalance | pd.DataFrame) -> Figure:
    """Xi against the number of patients.

    Args:
        result: The table of an audit's `by_size`; or the audit, for the default sizes.

    Returns:
        The figure.

    Examples:
        >>> truth = ct.simulate.trial(12, seed=1).truth
        >>> audit = ct.diagnostics.adversarial_balance(truth[["y_0", "y_1"]], truth[["x"]], seed=1)
        >>> ct.plot.xi_by_size(audit.by_size([8, 12])).axes[0].get_xlabel()
        'Patients'

    References:
        Babaei, Alemohammad and Baraniuk, "Covariate balancing methods for randomized controlled trials are not
        adversarially robust", figure 4.
    """
    table = result.by_size() if isinstance(result, AdversarialBalance) else result
    if not isinstance(table, pd.DataFrame) or not {"size", "xi", "xi_bound"} <= set(table.columns):
        raise InputError("result must come from ct.diagnostics.adversarial_balance, or from its by_size().")
    means = table.groupby("size")[["xi", "xi_bound"]].mean()
    figure, axes = canvas()
    (subsets,) = axes.plot(table["size"], table["xi"], "o", color=GROUPS[3], markersize=4)
    (found,) = axes.plot(means.index, means["xi"], color="black")
    (bound,) = axes.plot(means.index, means["xi_bound"], ":", color=GUIDE)
    axes.set(xlim=(0, None), ylim=(0, 1.08 * table["xi_bound"].max() or 1))
    axes.set(xlabel="Patients", ylabel="Worst balanced error, xi (standard errors)")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    legend(figure, {"One subset": subsets, "Mean found": found, "Mean bound": bound})
    return figure


def arrival(result: Arrival | Sequence[Arrival]) -> Figure:
    """How minimisation comes to an assignment, along one order of arrival or several.

    Args:
        result: The result of `Minimisation.arrival_order`, or a list of them.

    Returns:
        The figure.

    Examples:
        >>> patients = pd.DataFrame({"sex": list("ffffmmmm")})
        >>> found = ct.diagnostics.Minimisation().arrival_order(patients, [1, 1, 0, 0, 1, 1, 0, 0], seed=1)
        >>> ct.plot.arrival(found).axes[0].get_xlabel()
        'Patients assigned'

    References:
        Babaei, Alemohammad and Baraniuk, "Covariate balancing methods for randomized controlled trials are not
        adversarially robust", figure 3.
    """
    orders = list(result) if isinstance(result, list | tuple) and result else [result]
    figure, axes = canvas()
    for k, one in enumerate(orders):
        path = result_from(one, Arrival, "result", "Minimisation().arrival_order").path
        axes.plot(path.index, path, color=GROUPS[k % len(GROUPS)], linewidth=1.2)
        axes.plot(path.index[-1], path.iloc[-1], "o", color="black")
    axes.set(ylim=(0, None), xlabel="Patients assigned", ylabel="Mean final score, if a coin assigned the rest")
    return figure
