"""A parallel-group trial with every potential outcome known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from ctimpute.checks import by_label, finite_number, flag, recorded_seed, whole_number
from ctimpute.errors import InputError
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.normal import square_root
from ctimpute.kernels.scaling import in_standard_units
from ctimpute.methods.rho import Rho, checked_rho, correlations, rho_for
from ctimpute.simulate.amputation import logistic_chances
from ctimpute.simulate.simulation import MOST_GROUPS, MOST_VALUES, Simulation

_GROUP_SHIFTS = np.array([-0.5, 0.0, 0.5])


def trial(
    n: int = 5000,
    *,
    arms: int = 2,
    effect: float = 1.0,
    rho: Rho = 11 / 15,
    sd: float | Sequence[float] = 0.75**0.5,
    categorical: bool = False,
    missing: float = 0.0,
    nonlinear: float = 0.0,
    confounding: float = 0.0,
    seed: int | np.random.Generator | None = None,
) -> Simulation:
    """Simulate a trial. The defaults are the design of Cai et al., section 5.1.

    The covariate is x ~ N(2, 1), and the outcome under arm a = 0, 1, ... is a * effect + (x - 2) / 2 + error.
    `data` has the columns x, arm and y. `truth` has the complete covariates, each arm's outcome y_0, y_1, ...
    and mean mu_0, mu_1, ..., and `effect`, which is y_1 - y_0.

    Args:
        n: The number of patients.
        arms: The number of arms.
        effect: The population's average effect of each arm against the one before it.
        rho: The errors' correlation, as a number or a matrix. The default makes the outcomes correlate 0.8.
        sd: The errors' standard deviation, or one for each arm.
        categorical: Adds the covariate `group`, whose levels a, b and c shift the outcome by -0.5, 0 and 0.5.
        missing: The share of each covariate that is missing at random: more often where the outcome is high.
        nonlinear: Adds a * nonlinear * ((x - 2)^2 - 1), so that the effect bends and its average stays.
        confounding: The log odds of each arm against the one before it, for each unit of x. At 0 the arms are
            randomised, and equal in size.
        seed: One seed gives one trial.

    Returns:
        The `data` that the trial would show, and the `truth` behind them.

    Examples:
        >>> simulated = ct.simulate.trial(100, seed=1)
        >>> simulated.data.columns.tolist()
        ['x', 'arm', 'y']

    References:
        Cai, van Buuren and Vink, "How to relate potential outcomes", section 5.1.
    """
    arms = whole_number(arms, "arms", least=2, most=MOST_GROUPS)
    n, seed = whole_number(n, "n", least=arms, most=MOST_VALUES // arms), recorded_seed(seed)
    rng, steps = np.random.default_rng(seed), np.arange(arms)
    sd = by_label(sd, range(arms), "sd", "arm")
    sds = np.array([finite_number(value, "sd", least=0) for value in np.ravel(sd).tolist()])
    if len(sds) not in (1, arms):
        raise InputError(f"sd must be one number, or one for each of the {arms} arms, not {len(sds)}.")
    correlation = correlations(rho_for(checked_rho(rho), range(arms)), arms, rng.random(1))[0]

    z = rng.standard_normal(n)
    covariates: dict[str, Any] = {"x": 2 + z}
    bend = finite_number(nonlinear, "nonlinear") * (z**2 - 1)
    means = z[:, None] / 2 + steps * (finite_number(effect, "effect") + bend[:, None])
    if flag(categorical, "categorical"):
        group = rng.integers(len(_GROUP_SHIFTS), size=n)
        covariates["group"] = pd.Categorical.from_codes(group, ["a", "b", "c"])
        means += _GROUP_SHIFTS[group, None]
    outcomes = means + sds * (rng.standard_normal((n, arms)) @ square_root(correlation))
    arm = _assign(z, arms, finite_number(confounding, "confounding"), rng)
    y = outcomes[np.arange(n), arm]

    missing = finite_number(missing, "missing", least=0, most=0.95)
    chances = logistic_chances(in_standard_units(y)[0], missing)
    seen = {name: pd.Series(values).mask(rng.random(n) < chances) for name, values in covariates.items()}
    known = {f"{name}_{a}": values[:, a] for name, values in (("y", outcomes), ("mu", means)) for a in steps}
    truth = pd.DataFrame({**covariates, **known, "effect": outcomes[:, 1] - outcomes[:, 0]})
    return Simulation(pd.DataFrame({**seen, "arm": arm, "y": y}), truth, seed)


def _assign(z: Floats, arms: int, confounding: float, rng: np.random.Generator) -> Ints:
    if not confounding:
        return rng.permutation(np.arange(len(z)) % arms)
    below = softmax(confounding * np.outer(z, np.arange(arms)), axis=1).cumsum(axis=1)
    return (rng.random(len(z))[:, None] >= below[:, :-1]).sum(axis=1)
