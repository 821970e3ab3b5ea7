"""Plots of the evidence that a treatment's effect differs between patients."""

import numpy as np
from matplotlib.figure import Figure

from ctimpute.checks import result_of
from ctimpute.plot.style import GUIDE, IMPUTED, OBSERVED, canvas, label_ticks, legend, literal
from ctimpute.trials import Heterogeneity, PotentialOutcomes
from ctimpute.trials.potential.aliases import Contrast
from ctimpute.trials.potential.held_out import effects_by_group

_MOST_TERMS = 20


def held_out(
    po: PotentialOutcomes, contrast: Contrast = None, *, groups: int = 4, folds: int = 5, repeats: int = 5
) -> Figure:
    """Predicted against realised effects, in groups of patients who did not fit the model.

    A sound model's groups follow the diagonal. If they lie level, its differences between patients are not real.

    Args:
        po: The result of `spc` or `mtal`.
        contrast: `(arm, reference)`. The default is the second arm against the first.
        groups: The number of equal groups, by predicted effect.
        folds: The number of folds, as in `rule_value`.
        repeats: The number of random divisions into folds.

    Returns:
        The figure.

    Examples:
        >>> trial = ct.simulate.trial(200, seed=1).data
        >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, model="shared", seed=1)
        >>> ct.plot.held_out(po, repeats=2).axes[0].get_xlabel()
        'Predicted effect'
    """
    trial = result_of(po, PotentialOutcomes, "ct.spc or ct.mtal").record.trial
    weights, label = trial.contrast(contrast)
    predicted, pooled = effects_by_group(po.record, weights, groups, folds, repeats)
    realised = pooled.summary()
    figure, axes = canvas(width=5.6, height=5.6)
    axes.vlines(predicted, realised["conf_low"], realised["conf_high"], color=OBSERVED, linewidth=1)
    axes.plot(predicted, realised["estimate"], "o", color=OBSERVED)
    limits = np.array([axes.get_xlim(), axes.get_ylim()])
    ends = limits.min(), limits.max()
    (diagonal,) = axes.plot(ends, ends, color=IMPUTED, linewidth=1)
    level = axes.axhline(realised["estimate"].mean(), color=GUIDE, linestyle="--", linewidth=1)
    axes.set(xlim=ends, ylim=ends, xlabel="Predicted effect", ylabel="Realised effect")
    axes.set_title(f"Effect on {literal(trial.outcome, 20)} ({literal(label, 30)})")
    legend(figure, {"Group, 95% interval": OBSERVED, "As predicted": diagonal, "One effect": level})
    return figure


def heterogeneity(test: Heterogeneity) -> Figure:
    """How clearly each of the 20 strongest terms changes the effect.

    Args:
        test: The result of `PotentialOutcomes.heterogeneity`.

    Returns:
        The figure.

    Examples:
        >>> trial = ct.simulate.trial(200, seed=1).data
        >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, model="shared", seed=1)
        >>> len(ct.plot.heterogeneity(po.heterogeneity()).axes)
        1
    """
    terms = result_of(test, Heterogeneity, "po.heterogeneity()").summary.dropna().head(_MOST_TERMS).iloc[::-1]
    figure, axes = canvas(width=5.6, height=1.7 + 0.25 * len(terms))
    colours = np.where(terms["adjusted_p"] < 0.05, OBSERVED, GUIDE)
    axes.barh(range(len(terms)), terms["change"] / terms["std_error"], height=0.6, color=colours)
    axes.axvline(0, color="black", linewidth=0.8)
    label_ticks(axes, "y", terms.index)
    axes.set(xlabel="Change in the effect, in standard errors", title=f"All terms together: p = {test.p_value:.2g}")
    legend(figure, {"Adjusted p < 0.05": OBSERVED, "Could be chance": GUIDE})
    return figure
