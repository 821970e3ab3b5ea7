"""GMCG as a block method: a factor model whose state is a mixture of normals; Ahn and Vashist."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ctimpute.checks import finite_number
from ctimpute.errors import InputError, counted
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.gmcg.courses import courses
from ctimpute.kernels.gmcg.fitting import MOST_ITERATIONS, MixtureFit, refit, whitener
from ctimpute.kernels.gmcg.model import Cohort, make_cohort
from ctimpute.kernels.gmcg.search import SearchOptions, choose
from ctimpute.kernels.regression import screen
from ctimpute.kernels.scaling import centre_and_scale, means_and_cross, rounded
from ctimpute.methods.blocks import NumericBlock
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


def noise_limits(cohort: Cohort, sds: Floats) -> tuple[Floats, Floats]:
    """The least and the most noise variance of standardised measurements. `sds` is NaN where it is estimated."""
    binary = [len(np.unique(x[seen > 0])) <= 2 for x, seen in zip(cohort.values.T, cohort.seen.T, strict=True)]
    fixed = np.maximum(sds**2, LEAST_NOISE)
    free = np.isnan(sds)
    return np.where(free, np.where(binary, _LEAST_BINARY_NOISE, LEAST_NOISE), fixed), np.where(free, np.inf, fixed)


@dataclass(frozen=True)
class GMCG(NumericBlock):
    """Impute a block of visits, or one column, from a mixture of normals with a few hidden dimensions.

    The predictors shift the measurements, each component's state, and the odds of each component. The parameters are
    fitted again to a bootstrap sample for every draw. Options left at None are chosen from the data.

    Args:
        states: The number of hidden dimensions.
        components: The number of normals in the mixture.
        noise: The standard deviation of each measurement's noise, in the columns' units.
        max_iter: The most iterations of EM.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> method = {"both": ct.methods.GMCG(states=1, components=1)}
        >>> imp = ct.mice(data, blocks={"both": ["x", "y"]}, method=method, m=2, maxit=1, seed=1)
        >>> int(imp.complete(1)["x"].isna().sum())
        0

    References:
        Ahn and Vashist, Gaussian Mixture Counterfactual Generator.
    """

    name = "gmcg"

    states: int | None = None
    components: int | None = None
    noise: float | None = None
    max_iter: int = MOST_ITERATIONS

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.noise is not None:
            self.keep("noise", checked_noise(self.noise))

    def check(self, step: Step) -> None:
        super().check(step)
        varying = step.prepared["varying"]
        if varying and (self.states or 0) > len(varying):
            raise self.refusal(step, f"states exceeds the {counted(len(varying), 'varying column')}. Lower it.")
        step.prepared["crowded"] = any(step.targets[j].n_fit < len(step.predictors) + _SPARE for j in varying)
        if step.prepared["crowded"]:
            MVN().check(step)

    def draw(self, task: Task) -> Floats:
        if not task.step.prepared["crowded"]:
            return super().draw(task)
        task.log("has too few observed values for a mixture, so one normal distribution was used, as in 'mvn'")
        return MVN().draw(task)

    def predictive(self, task: Task, targets: list[Target], given: Bools) -> Callable[[Ints], Floats]:
        step, codes = task.step, np.column_stack([target.codes for target in targets])
        observed = np.where(np.column_stack([target.fit for target in targets]), codes, np.nan)
        rows = ~np.isnan(observed).all(axis=1)
        centre, scale = centre_and_scale(observed)
        x = rounded(task.x)
        kept = screen(means_and_cross(x[rows])[1], int(rows.sum()))[0]
        log_screening(task, kept, False)
        known = np.column_stack([np.ones(len(x)), x[:, kept]]) @ whitener(x[np.ix_(rows, kept)])

        cohort = make_cohort(rounded((observed[rows] - centre) / scale), known[rows])
        drawn = refit(self._full_fit(task, cohort, scale), cohort, task.rng, self.max_iter)
        if not drawn.converged:
            task.log("EM did not converge on a bootstrap sample")
        shown = np.where(given, codes[step.rows], np.nan)
        recipients = make_cohort(rounded((shown - centre) / scale), known[step.rows])
        course = courses(
            drawn.parameters, drawn.form, recipients, [recipients.doses], np.arange(len(targets)), redraw=False
        )

        # Maximum likelihood understates a variance by the coefficients that it fits, and a bootstrap does so again.
        n = cohort.seen.sum(axis=0)
        used = np.minimum(known.shape[1] + min(drawn.parameters.states, len(targets) - 1), n - 2)
        widen = np.sqrt((n + used) / (n - used))
        return lambda pending: (centre + scale * course.draw(task.rng, widen)[0])[pending]

    def _full_fit(self, task: Task, cohort: Cohort, scale: Floats) -> MixtureFit:
        """The fit to the whole sample. While imputed predictors change, updates 1, 2, 4, 8, ... choose its size."""
        memory, digest = task.memory, hashlib.sha256(cohort.known.tobytes()).hexdigest()
        updates, options = (
            memory.get("updates", 0) + 1,
            SearchOptions(self.states, self.components, max_iter=self.max_iter),
        )
        if updates.bit_count() > 1 and digest != memory["digest"]:  # not a power of 2
            options = replace(options, states=memory["states"], components=memory["components"])
        # The fit uses no random numbers, so chains with the same predictors can share it and no bit changes.
        key, result = task.step.prepared.get("last", (None, None))
        if key != (digest, options):
            result = choose(cohort, *noise_limits(cohort, (self.noise or np.nan) / scale), options)
            task.step.prepared["last"] = (digest, options), result
        full, notes = result
        for note in notes:
            task.log(note)
        memory.update(
            updates=updates, digest=digest, states=full.parameters.states, components=full.parameters.components
        )
        return full
