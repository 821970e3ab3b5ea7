"""SPC's model "shared": the arms are fitted together, and their slopes differ only as far as the data say."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.logistic import find_mode
from ctimpute.kernels.outcome_models import OutcomeModel, SharedLinearModel
from ctimpute.kernels.scaling import centre_and_scale, means_and_cross
from ctimpute.kernels.shared_slopes import JointLikelihood, NormalArms, SlopePrior, laplace_chances, with_propensities
from ctimpute.methods.families import NOT_CONVERGED, Arm, Cases, LikelihoodFamily, Solved
from ctimpute.methods.update import Task

# Draws of the regression lines' errors in each imputation, from which patients' intervals get the lines' variance.
# With 20 imputations that variance is then known to 6%.
_ERRORS = 32
_REFRESH = 10  # sweeps

Fit = TypeVar("Fit")


class Predictors(NamedTuple):
    """Each arm's rows of (1, terms, propensities), and the matrix that takes (1, terms) to those."""

    by_arm: list[Floats]
    expansion: Floats

    @classmethod
    def of(cls, x: Floats, rows: Sequence[Bools]) -> "Predictors":
        parts = [x[own] for own in rows]
        arm = np.repeat(np.arange(len(rows)), [len(part) for part in parts])
        expansion = with_propensities(np.vstack(parts), arm, len(rows))
        return cls([expansion[0] + part @ expansion[1:] for part in parts], expansion)

    def fit_normal(self, outcomes: Sequence[Floats], earlier: tuple[Floats, Floats] | None = None) -> NormalArms:
        rows = [np.column_stack([x[:, 1:], y]) for x, y in zip(self.by_arm, outcomes, strict=True)]
        means, cross = map(np.array, zip(*map(means_and_cross, rows), strict=True))
        return NormalArms.fit(np.array([len(own) for own in rows], dtype=float), means, cross, earlier)


def normal_models(arms: Sequence[Arm]) -> list[OutcomeModel]:
    update, targets = arms[0].update, [arm.target for arm in arms]
    centre, scale = centre_and_scale(np.concatenate([target.observed for target in targets]))

    def fit(task: Task, kept: dict[str, Any]) -> tuple[NormalArms, Floats]:
        predictors = Predictors.of(task.x, [target.fit for target in targets])
        earlier = (kept["variances"], kept["chances"]) if kept else None
        normal = predictors.fit_normal([(target.observed - centre) / scale for target in targets], earlier)
        kept.update(variances=normal.squares / normal.df, chances=normal.chances)
        return normal, predictors.expansion

    drawn = []
    for task in update.tasks():
        normal, expansion = _fitted(task, fit, update.closing)
        sigma, estimate, errors = normal.draw(task.rng, 1 + _ERRORS * update.closing)
        drawn.append((sigma, estimate @ expansion.T, expansion @ errors))
    sigma, estimate, errors = (scale * np.array(part).swapaxes(0, 1) for part in zip(*drawn, strict=True))
    estimate[..., 0] += centre
    return [
        SharedLinearModel(own + deviations[..., 0], spread, own, deviations[..., 1:])
        for spread, own, deviations in zip(sigma, estimate, errors, strict=True)
    ]


def likelihood_models(family: LikelihoodFamily, arms: Sequence[Arm]) -> list[OutcomeModel]:
    """The shrinkage is drawn given the data as they are, and then the parameters under the bootstrap's weights."""
    update, targets = arms[0].update, [family.learns_from(arm) for arm in arms]
    prior = SlopePrior(len(arms), len(update.step.predictors), family.noise_variance)

    def cases_of(task: Task, predictors: Predictors, *, drawn: bool) -> list[Cases]:
        return [
            Cases(task, target, x.T, predictors.expansion.T, task.rng.standard_exponential(len(x)) if drawn else None)
            for target, x in zip(targets, predictors.by_arm, strict=True)
        ]

    def fit(task: Task, kept: dict[str, Any]) -> tuple[Predictors, Floats]:
        predictors = Predictors.of(task.x, [target.fit for target in targets])
        if not kept:
            plain = list(map(family.likelihood, arms, cases_of(task, predictors, drawn=False)))
            kept["chances"] = laplace_chances(plain, prior)
        return predictors, kept["chances"]

    solved: list[list[Solved]] = [[] for _ in arms]
    for task in update.tasks():
        predictors, chances = _fitted(task, fit, update.closing)
        cases = cases_of(task, predictors, drawn=True)
        likelihoods = list(map(family.likelihood, arms, cases))
        joint = JointLikelihood(likelihoods, prior, prior.scales_at(task.rng.choice(chances.size, p=chances.ravel())))
        mode = find_mode(joint, 1.0, centre=task.rng.standard_normal(len(joint.slopes())))
        if not mode.converged:
            task.log(NOT_CONVERGED)
        thetas = joint.by_arm(mode.theta)
        for k, own in enumerate(solved):
            own.append(Solved(cases[k], likelihoods[k], thetas.get(k, np.empty(0))))
    return [family.assembled(arm, own) for arm, own in zip(arms, solved, strict=True)]


def _fitted(task: Task, fit: Callable[[Task, dict[str, Any]], Fit], closing: bool) -> Fit:
    """`fit` draws nothing. It judges the shrinkage if the dict that it is given is empty, and leaves that there.

    With no imputed predictor it is the same in every chain and sweep. Otherwise the shrinkage, which is most of the
    cost and which one sweep's imputations hardly move, is judged now and then.
    """
    step = task.step
    if any(name in step.layout.rows for term in step.terms for name in term.inputs):
        visits = task.memory.get("visits", 0)
        if closing or visits % _REFRESH == 0:
            task.memory.clear()
        result = fit(task, task.memory)
        task.memory["visits"] = visits + 1
        return result
    if "shared" not in step.prepared:
        step.prepared["shared"] = fit(task, {})
    found: Fit = step.prepared["shared"]
    return found
