"""MTAL: each group's outcome from a network of its own, trained against a discriminator; Chu, Rathbun and Li."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from ctimpute.checks import finite_number, listed_numbers, one_of, whole_number
from ctimpute.columns.coding import Kind
from ctimpute.errors import InputError, quoted
from ctimpute.kernels.arrays import ArrayLike, Bools, Floats
from ctimpute.kernels.mtal.ensemble import NetworkModel, draw_member
from ctimpute.kernels.mtal.head import ACTIVATIONS
from ctimpute.kernels.mtal.settings import Architecture, Group
from ctimpute.kernels.mtal.tuning import FEWEST, Candidates, CrossFit, tune
from ctimpute.kernels.outcome_models import OutcomeModel
from ctimpute.kernels.patterns import distinct_patterns
from ctimpute.kernels.scaling import in_standard_units
from ctimpute.methods.copula_block import CopulaBlock
from ctimpute.methods.families import Arm, Binary, Gaussian
from ctimpute.methods.linear import log_screening
from ctimpute.methods.rho import Rho
from ctimpute.methods.step import Step, Target
from ctimpute.methods.update import Task, Update

FEWEST_OUTCOMES = 3
_WIDEST = 2048
_MOST_DROPOUT = 0.9  # beyond it a layer has almost no unit left to learn with


@dataclass(frozen=True)
class MTAL(CopulaBlock):
    """Impute a block with one column for each group's outcome, by an ensemble of networks. Needs the extra `mtal`.

    `penalty`, `l1_ratio` and `adversary` are each a number, or a list from which five-fold cross-validation chooses for
    each group. `ct.mtal` sets the block up.

    Args:
        rho: The correlation of a patient's residuals, as in `SPC`.
        family: "gaussian" or "binary". The default is binary if every outcome is 0 or 1.
        layers: The hidden layers' widths.
        selection: Whether each head starts with the one-to-one selection layer.
        penalty: The elastic net's strength. An infinite one leaves the group's mean, and trains nothing.
        l1_ratio: The lasso's share in the elastic net.
        adversary: The discriminator's weight, or 0 for none.
        steps: The gradient steps for a head, in batches of 32. The default grows with the group.
        activation: "elu", or "relu" as in the paper.
        dropout: The chance that training leaves a hidden unit out, in the head and its discriminator. The paper uses
            dropout, and gives no rate.

    Examples:
        >>> trial = ct.simulate.trial(80, seed=1).data
        >>> data = trial[["x"]].join(trial.pivot(columns="arm", values="y").add_prefix("y"))
        >>> method = {"arms": ct.methods.MTAL(rho=0.7, penalty=np.inf)}
        >>> imp = ct.mice(data, blocks={"arms": ["y0", "y1"]}, method=method, m=2, maxit=1, seed=1)
        >>> imp.complete(1).count().to_dict()
        {'x': 80, 'y0': 80, 'y1': 80}

    References:
        Chu, Rathbun and Li, Multi-Task Adversarial Learning for Treatment Effect Estimation in Basket Trials.
    """

    name = "mtal"
    kinds = frozenset({Kind.NUMERIC, Kind.BINARY})
    costly_setup = True

    rho: Rho = 0.0
    _: KW_ONLY
    family: str | None = None
    layers: Sequence[int] = (50, 50)
    selection: bool = True
    penalty: ArrayLike = (1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2, 1e-1, math.inf)
    l1_ratio: ArrayLike = (0.5, 0.9)
    adversary: ArrayLike = (0.0, 0.1, 1.0)
    steps: int | None = None
    activation: str = "elu"
    dropout: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of(self.family, (None, "gaussian", "binary"), "family")
        layers = tuple(whole_number(width, "Each of layers") for width in listed_numbers(self.layers, "layers"))
        if max(layers) > _WIDEST:
            raise InputError(f"layers has a width of {max(layers):,}. The most is {_WIDEST:,}.")
        self.keep("layers", layers)
        one_of(self.activation, ACTIVATIONS, "activation")
        self.keep("dropout", finite_number(self.dropout, "dropout", least=0, most=_MOST_DROPOUT))
        self.keep("penalty", _choices(self.penalty, "penalty", math.inf, endless=True))
        self.keep("l1_ratio", _choices(self.l1_ratio, "l1_ratio", 1))
        self.keep("adversary", _choices(self.adversary, "adversary", 100))

    def check(self, step: Step) -> None:
        super().check(step)
        fault = Binary().fault(np.concatenate([target.observed for target in step.targets]))
        if fault and self.family == "binary":
            raise self.refusal(step, fault)
        binary = step.prepared["binary"] = not fault and self.family != "gaussian"
        for target in step.targets:
            if not binary and target.column.kind is not Kind.NUMERIC:
                raise self.refusal(step, f"{quoted(target.name)} has two levels, so every outcome must be binary.")
            if target.n_fit < FEWEST_OUTCOMES:
                cause = f"{quoted(target.name)} has too few observed outcomes: {target.n_fit}, where it needs"
                raise self.refusal(step, f"{cause} {FEWEST_OUTCOMES}. Leave that group out, or merge it with another.")
            if not binary and np.ptp(target.observed) == 0:
                raise self.refusal(step, f"{quoted(target.name)} never varies. Leave that group out.")

    def models(self, update: Update) -> list[OutcomeModel]:
        step = update.step
        if update.closing:
            return [self._ensemble(update, target) for target in step.targets]
        # The sweeps serve only the incomplete covariates, whose own models are linear.
        family, uncensored = Binary() if step.prepared["binary"] else Gaussian(), self.censoring(step)[:, 0]
        return [family.model(Arm(update, target, uncensored, shrink=True)) for target in step.targets]

    def _ensemble(self, update: Update, target: Target) -> NetworkModel:
        """A network for each chain. It is trained once for the same training rows, and then recalled."""
        step, inside, binary = update.step, _inside(update.step), update.step.prepared["binary"]
        recorded, members = step.recorded[inside], []
        kept = np.ptp(recorded[target.fit[inside]], axis=0) > 0
        y, centre, scale = (target.observed, 0.0, 1.0) if binary else in_standard_units(target.observed)
        for task in update.tasks():
            rng, x = np.random.default_rng(task.rng.integers(2**53)), task.x[inside][:, kept]
            log_screening(task, kept, False, target=target)
            if target.n_fit < FEWEST and kept.any():
                message = f"has fewer than {FEWEST} outcomes, too few for a network, so only its mean is adjusted"
                task.log(message, target)
            if (key := _digest(repr(target.name), x, y, target.fit[inside])) not in task.cache:
                fit = self._tuned(task, target, self._group(step, target, inside, recorded[:, kept], y))
                task.cache[key] = draw_member(self._group(step, target, inside, x, y), fit, rng)
            members.append(task.cache[key])
        return NetworkModel(tuple(members), kept, centre, scale, binary, 1 - target.n_fit / inside.sum())

    def _group(self, step: Step, target: Target, inside: Bools, x: Floats, y: Floats) -> Group:
        own = target.fit[inside]
        _, groups, sizes = distinct_patterns(np.column_stack([one.fit[inside][~own] for one in step.targets]))
        architecture = Architecture(tuple(self.layers), self.selection, self.steps, self.activation, self.dropout)
        binary = step.prepared["binary"]
        return Group(architecture, x, np.flatnonzero(own), y, np.flatnonzero(~own), 1 / sizes[groups], binary)

    def _tuned(self, task: Task, target: Target, group: Group) -> CrossFit:
        """One search serves every chain, so its random numbers come from the seed that they all descend from."""
        seed = task.rng.bit_generator.seed_seq.entropy  # type: ignore[attr-defined]
        position = task.step.targets.index(target)
        if (key := f"tuned {position} {seed}") not in task.step.prepared:
            candidates = Candidates(*(tuple(listed_numbers(getattr(self, name), name)) for name in Candidates._fields))
            task.step.prepared[key] = tune(group, candidates, np.random.default_rng([seed, position + 1]))
        return task.step.prepared[key]


def _inside(step: Step) -> Bools:
    """The trial's patients: those with an outcome to learn from, and those with none who are not ignored."""
    inside = step.fit.copy()
    inside[step.rows] |= step.layout.training[step.rows]
    return inside


def _digest(label: str, *arrays: np.ndarray) -> str:
    """Rounded to single precision, so that another machine's last bits seldom change it."""
    return hashlib.sha256(b"".join([label.encode(), *(array.astype("<f4").tobytes() for array in arrays)])).hexdigest()


def _choices(given: Any, argument: str, most: float, *, endless: bool = False) -> tuple[float, ...]:
    values = (
        value if endless and value == math.inf else finite_number(value, argument, least=0, most=most)
        for value in listed_numbers(given, argument)
    )
    return tuple(sorted(set(values)))
