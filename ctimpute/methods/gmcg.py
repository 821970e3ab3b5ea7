"""GMCG as a block method: a factor model whose state is a mixture of normals; Ahn and Vashist."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from ctimpute.checks import finite_number, whole_number
from ctimpute.errors import InputError, counted
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.gmcg.courses import courses
from ctimpute.kernels.gmcg.fitting import MOST_ITERATIONS, Fit, refit, whitener
from ctimpute.kernels.gmcg.model import Sample, make_sample
from ctimpute.kernels.gmcg.search import Wishes, choose
from ctimpute.kernels.regression import screen
from ctimpute.kernels.scaling import centre_and_scale, means_and_cross, rounded
from ctimpute.methods.blocks import (
    MOST_REDRAWS,
    cells_to_fill,
    constants_filled,
    out_of_bounds,
    require_overlap,
    varying_columns,
)
from ctimpute.methods.contract import NUMBERS, ChainMethod
from ctimpute.methods.linear import log_screening
from ctimpute.methods.mvn import MVN
from ctimpute.methods.step import Step, Target
from ctimpute.methods.update import Task

LEAST_NOISE = 1e-8  # of a standardised measurement's variance
_LEAST_BINARY_NOISE = 0.1  # or components would split on the two values, and learn nothing else
_SPARE = 4  # observed values that a column needs, beyond one for each predictor


def checked_noise(noise: object) -> float:
    """A standard deviation that the user set."""
    if (value := finite_number(noise, "noise", least=0)) == 0:
        raise InputError("noise must be above 0. Give a small number, or None to estimate it.")
    return value


def noise_limits(sample: Sample, sds: Floats) -> tuple[Floats, Floats]:
    """The least and the most noise variance of standardised measurements. `sds` is NaN where it is estimated."""
    binary = np.array(
        [len(np.unique(x[seen > 0])) <= 2 for x, seen in zip(sample.values.T, sample.seen.T, strict=True)]
    )
    fixed = np.maximum(sds**2, LEAST_NOISE)
    free = np.isnan(sds)
    return np.where(free, np.where(binary, _LEAST_BINARY_NOISE, LEAST_NOISE), fixed), np.where(free, np.inf, fixed)


@dataclass(frozen=True)
class GMCG(ChainMethod):
    """Impute a block of visits, or one column, from a mixture of normals with a few hidden dimensions.

    The predictors shift the measurements, each component's state, and the odds of each component. The parameters
    are fitted again to a bootstrap sample for every draw. Options left at None are chosen from the data.

    states: the number of hidden dimensions.
    components: the number of normals in the mixture.
    noise: the standard deviation of each measurement's noise, in the columns' units.
    max_iter: the most iterations of EM.
    """

    name = "gmcg"
    kinds = NUMBERS
    joint = True

    states: int | None = None
    components: int | None = None
    noise: float | None = None
    max_iter: int = MOST_ITERATIONS

    def __post_init__(self) -> None:
        for option in ("states", "components"):
            if getattr(self, option) is not None:
                object.__setattr__(self, option, whole_number(getattr(self, option), option))
        object.__setattr__(self, "max_iter", whole_number(self.max_iter, "max_iter"))
        if self.noise is not None:
            object.__setattr__(self, "noise", checked_noise(self.noise))

    def check(self, step: Step) -> None:
        require_overlap(self, step)
        varying = varying_columns(step)
        if varying and (self.states or 0) > len(varying):
            raise self.refusal(step, f"states exceeds the {counted(len(varying), 'varying column')}. Lower it.")
        crowded = any(step.targets[j].n_fit < len(step.predictors) + _SPARE for j in varying)
        step.prepared.update(varying=varying, crowded=crowded, fill=cells_to_fill(step)[:, varying])
        if crowded:
            MVN().check(step)

    def draw(self, task: Task) -> Floats:
        step, varying = task.step, task.step.prepared["varying"]
        if step.prepared["crowded"]:
            task.log("has too few observed values for a mixture, so one normal distribution was used, as in 'mvn'")
            return MVN().draw(task)
        values = constants_filled(task, varying)
        if varying:
            values[:, varying] = self._draw_varying(task, [step.targets[j] for j in varying])
        return values

    def _draw_varying(self, task: Task, targets: list[Target]) -> Floats:
        step, codes = task.step, np.column_stack([target.codes for target in targets])
        learnt = np.where(np.column_stack([target.fit for target in targets]), codes, np.nan)
        rows = ~np.isnan(learnt).all(axis=1)
        centre, scale = centre_and_scale(learnt)
        x = rounded(task.x)
        kept = screen(means_and_cross(x[rows])[1], int(rows.sum()))[0]
        log_screening(task, kept, False)
        known = np.column_stack([np.ones(len(x)), x[:, kept]]) @ whitener(x[np.ix_(rows, kept)])

        sample = make_sample(rounded((learnt[rows] - centre) / scale), known[rows])
        drawn = refit(self._full_fit(task, sample, scale), sample, task.rng, self.max_iter)
        if not drawn.converged:
            task.log("EM did not converge on a bootstrap sample")
        given = np.where(step.prepared["fill"], np.nan, codes[step.rows])
        recipients = make_sample(rounded((given - centre) / scale), known[step.rows])
        course = courses(
            drawn.parameters, drawn.form, recipients, [recipients.doses], np.arange(len(targets)), redraw=False
        )

        # Maximum likelihood understates a variance by the coefficients that it fits, and a bootstrap does so again.
        n = sample.seen.sum(axis=0)
        used = np.minimum(known.shape[1] + min(drawn.parameters.states, len(targets) - 1), n - 2)
        widen, values = np.sqrt((n + used) / (n - used)), given.copy()
        pending = np.ones(len(given), dtype=bool)
        for _ in range(MOST_REDRAWS):  # a row that breaks a bound is drawn again, which truncates it exactly
            values[pending] = (centre + scale * course.draw(task.rng, widen)[0])[pending]
            pending &= out_of_bounds(targets, values, ~np.isnan(given))
            if not pending.any():
                break
        return values

    def _full_fit(self, task: Task, sample: Sample, scale: Floats) -> Fit:
        """The fit to the whole sample. While imputed predictors change, its size is chosen in sweeps 1, 2, 4, 8, ..."""
        memory, digest = task.memory, hashlib.sha256(sample.known.tobytes()).hexdigest()
        visits, wishes = memory.get("visits", 0) + 1, Wishes(self.states, self.components, most=self.max_iter)
        if visits & (visits - 1) and digest != memory["digest"]:
            wishes = replace(wishes, states=memory["states"], components=memory["components"])
        # The fit uses no random numbers, so chains with the same predictors can share it and no bit changes.
        key, result = task.step.prepared.get("last", (None, None))
        if key != (digest, wishes):
            result = choose(sample, *noise_limits(sample, (self.noise or np.nan) / scale), wishes)
            task.step.prepared["last"] = (digest, wishes), result
        full, notes = result
        for note in notes:
            task.log(note)
        memory.update(
            visits=visits, digest=digest, states=full.parameters.states, components=full.parameters.components
        )
        return full
