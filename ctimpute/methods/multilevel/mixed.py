"""Mixed models, for a column that varies within clusters."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit

from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.logistic import slope_precision
from ctimpute.kernels.mixed_models import ClusterVariances, CommonVariance, MixedLogistic, MixedModel
from ctimpute.kernels.normal import truncated
from ctimpute.kernels.random_effects import State
from ctimpute.methods.contract import NUMBERS, Method
from ctimpute.methods.linear import units
from ctimpute.methods.multilevel.effects import ENOUGH_DF, Effects, build_effects, find_structure
from ctimpute.methods.step import Step
from ctimpute.methods.update import Update

_BURN_IN = 3  # a chain's first update begins with this many times its usual iterations
_SLOPE_SD = 2.5  # of a log odds ratio for one standard deviation, beforehand
_INTERCEPT_SD = 10.0


@dataclass(frozen=True)
class Mixed(Method):
    """What these methods share: a Gibbs sampler that goes on from where the last update left it."""

    clustered = True

    iterations: int = 10

    def check(self, step: Step) -> None:
        step.prepared["structure"] = find_structure(step)

    def sample(self, model: MixedModel, update: Update) -> State:
        """Each chain's parameters, drawn from their posterior."""
        shapes, memories = model.shapes(), update.memories
        cold = [i for i, held in enumerate(memories) if {k: np.shape(v) for k, v in held.items()} != shapes]
        if cold:
            part = model if len(cold) == len(memories) else model.of_chains(np.array(cold))
            state = part.run(part.start(), _BURN_IN * self.iterations, [update.rngs[i] for i in cold])
            _remember(state, [memories[i] for i in cold])
        state = {name: np.array([held[name] for held in memories]) for name in shapes}
        state = model.run(state, self.iterations, update.rngs)
        _remember(state, list(memories))
        return state


def _remember(state: State, memories: list[State]) -> None:
    for i, memory in enumerate(memories):
        memory.clear()
        memory.update({name: np.array(values[i]) for name, values in state.items()})


def _log_weak_variances(update: Update, effects: Effects) -> Bools:
    """Returns the chains in which the rows cannot tell the two levels apart."""
    between, within = effects.degrees_of_freedom()
    for task in update.tasks():
        if between[task.chain] < ENOUGH_DF:
            task.log("too few observed clusters, so the variance between them rests on its prior")
        if within[task.chain] < ENOUGH_DF:
            task.log("too few observed rows in each cluster, so a prior splits the variance between levels")
    return within < ENOUGH_DF


class MixedNormal(Mixed):
    """A linear mixed model.

    It is fitted to the residuals of the single-level regression, divided by their standard deviation. That
    moves only the fixed effects, and gives the priors a scale that does not depend on units.
    """

    kinds = NUMBERS
    model: ClassVar[type[CommonVariance]] = CommonVariance

    def impute(self, update: Update) -> Floats:
        target, structure = update.step.target, update.step.prepared["structure"]
        centre, scale = units(update, target)
        y = (target.codes[structure.fit.rows] - centre) / scale
        effects = build_effects(update, y)
        line = effects.line
        estimate = np.column_stack([line.means[:, -1], line.whitened / np.sqrt(line.n)])
        fitted = (estimate[:, None] @ effects.x)[:, 0]
        residuals = y - fitted[:, : line.n]
        rss = np.where(line.shrunk, line.rss, (residuals**2).sum(axis=1))
        spread = np.maximum(np.sqrt(rss / line.df), 1e-12)[:, None]

        data = effects.clustered(residuals / spread, *_ridge(effects, estimate / spread))
        model = self.model(data, np.where(_log_weak_variances(update, effects), float(ENOUGH_DF), 0.0))
        state = self.sample(model, update)
        mean = centre + scale * (fitted[:, line.n :] + spread * effects.predict(state, update))
        variances = model.variances(state, structure.new, update.rngs).take(structure.places, axis=1)
        sd = scale * spread * np.sqrt(variances)
        return truncated(mean, sd, update.normals(len(target.rows)), target.bounds)


def _ridge(effects: Effects, estimate: Floats) -> tuple[Floats, Floats]:
    """The single-level fit's prior, for the distance from its estimate. It is flat unless that fit was shrunk.

    Whitening makes X'X plus the prior's precision n times the identity.
    """
    line, x = effects.line, effects.x_fit
    penalty = np.zeros((len(x), x.shape[1], x.shape[1]))
    chains, dropped = np.nonzero(~line.kept)
    penalty[chains, dropped + 1, dropped + 1] = 1.0
    for chain in np.flatnonzero(line.shrunk):
        penalty[chain] = line.n * np.eye(x.shape[1]) - x[chain] @ x[chain].T
    return penalty, -(penalty @ estimate[:, :, None])[:, :, 0]


@dataclass(frozen=True)
class TwoLevelPan(MixedNormal):
    """A linear mixed model with one residual variance.

    Args:
        iterations: The Gibbs steps in each update. The first update takes four times as many.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> data["centre"] = np.arange(80) % 8
        >>> roles = pd.DataFrame(0, index=data.columns, columns=data.columns)
        >>> roles.loc["x", ["y", "centre"]] = 1, -2  # a predictor, and the cluster
        >>> method = {"x": ct.methods.TwoLevelPan(iterations=5)}
        >>> imp = ct.mice(data, method=method, predictor_matrix=roles, m=2, maxit=1, seed=1)
        >>> int(imp.complete(1)["x"].isna().sum())
        0

    References:
        Schafer and Yucel (2002), Journal of Computational and Graphical Statistics 11, 437-457.
    """

    name = "2l.pan"


@dataclass(frozen=True)
class TwoLevelLmer(MixedNormal):
    """The model of `TwoLevelPan`, whose posterior mice approximates under this name.

    Args:
        iterations: The Gibbs steps in each update. The first update takes four times as many.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> data["centre"] = np.arange(80) % 8
        >>> roles = pd.DataFrame(0, index=data.columns, columns=data.columns)
        >>> roles.loc["x", ["y", "centre"]] = 1, -2  # a predictor, and the cluster
        >>> method = {"x": ct.methods.TwoLevelLmer(iterations=5)}
        >>> imp = ct.mice(data, method=method, predictor_matrix=roles, m=2, maxit=1, seed=1)
        >>> int(imp.complete(1)["x"].isna().sum())
        0

    References:
        Jolani (2018), Biometrical Journal 60, 333-351.
    """

    name = "2l.lmer"


@dataclass(frozen=True)
class TwoLevelNorm(MixedNormal):
    """A linear mixed model with a residual variance for each cluster.

    Args:
        iterations: The Gibbs steps in each update. The first update takes four times as many.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> data["centre"] = np.arange(80) % 8
        >>> roles = pd.DataFrame(0, index=data.columns, columns=data.columns)
        >>> roles.loc["x", ["y", "centre"]] = 1, -2  # a predictor, and the cluster
        >>> method = {"x": ct.methods.TwoLevelNorm(iterations=5)}
        >>> imp = ct.mice(data, method=method, predictor_matrix=roles, m=2, maxit=1, seed=1)
        >>> int(imp.complete(1)["x"].isna().sum())
        0

    References:
        Kasim and Raudenbush (1998), Journal of Educational and Behavioral Statistics 23, 93-116.
    """

    name = "2l.norm"
    model = ClusterVariances


@dataclass(frozen=True)
class TwoLevelBin(Mixed):
    """A logistic mixed model, for a column with two values.

    Args:
        iterations: The Gibbs steps in each update. The first update takes four times as many.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> data["x"] = pd.cut(data["x"], [-np.inf, 2, np.inf], labels=["low", "high"])
        >>> data["centre"] = np.arange(80) % 8
        >>> roles = pd.DataFrame(0, index=data.columns, columns=data.columns)
        >>> roles.loc["x", ["y", "centre"]] = 1, -2  # a predictor, and the cluster
        >>> method = {"x": ct.methods.TwoLevelBin(iterations=5)}
        >>> imp = ct.mice(data, method=method, predictor_matrix=roles, m=2, maxit=1, seed=1)
        >>> sorted(imp.complete(1)["x"].unique())
        ['high', 'low']

    References:
        Jolani, Debray, Koffijberg, van Buuren and Moons (2015), Statistics in Medicine 34, 1841-1863.
    """

    name = "2l.bin"

    def check(self, step: Step) -> None:
        if (classes := len(step.target.classes[0])) > 2:
            raise self.refusal(
                step, f"it has {classes} distinct values, and the most is 2. Use '2l.pan', 'polyreg' or 'pmm'."
            )
        super().check(step)

    def impute(self, update: Update) -> Floats:
        target, structure = update.step.target, update.step.prepared["structure"]
        values = target.classes[0]
        y = (target.codes[structure.fit.rows] == values[1]).astype(float)
        effects = build_effects(update, y)
        _log_weak_variances(update, effects)
        penalty = _logistic_prior(effects)
        state = self.sample(MixedLogistic(effects.clustered(y, penalty, np.zeros(penalty.shape[:2]))), update)
        second = update.uniforms(len(target.rows)) < expit(effects.predict(state, update))
        return values[second.astype(np.intp)]


def _logistic_prior(effects: Effects) -> Floats:
    """Normal priors that rule out perfect prediction."""
    line = effects.line
    precisions = np.full(effects.x.shape[:2], _SLOPE_SD**-2)
    precisions[:, 0] = _INTERCEPT_SD**-2
    for chain in np.flatnonzero(line.shrunk):
        precisions[chain, 1:] = slope_precision(int(line.kept[chain].sum()), True)
    return precisions[:, :, None] * np.eye(effects.x.shape[1])
