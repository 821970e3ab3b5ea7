"""Trials with repeated measurements and a known course without treatment; Ahn and Vashist, section 5 and appendix E."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.chebyshev import chebvander
from scipy.special import expit

from ctimpute.checks import finite_number, flag, one_of, recorded_seed, whole_number
from ctimpute.errors import InputError
from ctimpute.kernels.arrays import Floats
from ctimpute.simulate.simulation import MOST_VALUES, Simulation

_LDL_TIMES, _LDL_START, _SUBSTEPS = 30, 25, 20
_WEEKS = 24
_LARGEST_DIAMETER = 13.0  # cm


def ldl(
    controls: int = 200,
    treated: int = 200,
    *,
    p0: float = 0.5,
    random_doses: bool = False,
    missing: float = 0.0,
    test: int = 0,
    seed: int | np.random.Generator | None = None,
) -> Simulation:
    """LDL cholesterol under a statin that starts at time 25 of 0 to 29.

        dP = k(t) - 0.18 P      dR = 0.18 P - 0.18 R D / (D + 0.1)      dD = dose - 0.1 D

    k(t) is a sum of Chebyshev polynomials with standard normal weights: of orders 0 and 4 in the first kind of
    patient, and of order 1 in the second. k, P and R, which is LDL, are standardised and get noise with sd 0.1.

    `data` has id, time, dose, ldl, the covariates k and p, which end at time 24, and `test`. `truth` has the same
    rows, with `kind`, `untreated`, the course at dose 0 with the patient's own noise, and `effect`, of dose 1
    against 0.

    Args:
        controls: The number of patients at dose 0.
        treated: The number at dose 1, who are all of the first kind.
        p0: The share of the controls who are of the first kind. The smaller, the stronger the confounding.
        random_doses: Gives each of those patients a uniform dose between 0 and 1 instead, so that none is a control.
        missing: The share of measurements that are missing, completely at random.
        test: Further patients of the first kind at dose 1, marked in the column `test`, to keep out of the fit.
        seed: One seed gives one trial.

    Returns:
        The `data` that the trial would show, and the `truth` behind them.

    Examples:
        >>> ct.simulate.ldl(5, 5, seed=1).data.shape
        (300, 7)

    References:
        Ahn and Vashist, "Gaussian mixture counterfactual generator", section 5.
    """
    sizes = [whole_number(controls, "controls", least=0), whole_number(treated, "treated")]
    sizes.append(whole_number(test, "test", least=0))
    whole_number(sum(sizes), "The number of patients", most=MOST_VALUES // _LDL_TIMES)
    seed, n, group = recorded_seed(seed), sum(sizes), np.repeat([0, 1, 2], sizes)
    rng = np.random.default_rng(seed)
    second = (group == 0) & (np.arange(n) >= round(finite_number(p0, "p0", least=0, most=1) * sizes[0]))
    weights = rng.standard_normal((n, 5)) * np.where(second[:, None], [0, 1, 0, 0, 0], [1, 0, 0, 0, 1])
    k = weights @ chebvander(np.arange(_LDL_TIMES) / _LDL_TIMES, 4).T
    dose = np.where(flag(random_doses, "random_doses") & (group < 2), rng.random(n), group > 0)

    p, (given, without, full) = _statin(k, np.stack([dose, np.zeros(n), np.ones(n)]))
    noise, later = 0.1 * rng.standard_normal((3, n, _LDL_TIMES)), np.arange(_LDL_TIMES) >= _LDL_START
    measured = np.stack([(one - one.mean()) / one.std() for one in (given, k, p)]) + noise
    measured[1:, :, later] = np.nan
    measured[rng.random(measured.shape) < finite_number(missing, "missing", least=0, most=0.95)] = np.nan
    data = _long(dose=np.outer(dose, later), ldl=measured[0], k=measured[1], p=measured[2], test=group[:, None] == 2)
    untreated = (without - given.mean()) / given.std() + noise[0]
    truth = _long(kind=1 + second[:, None], untreated=untreated, effect=(full - without) / given.std())
    return Simulation(data, truth, seed)


def _statin(k: Floats, doses: Floats) -> tuple[Floats, Floats]:
    """P, and R under each row of doses, at the end of each step. P and D are exact, and R is by the midpoint rule."""
    p, r, d = np.full(len(k), 0.5), np.full(doses.shape, 0.5), np.zeros(doses.shape)
    ps, rs = np.empty(k.shape), np.empty((len(doses), *k.shape))
    half = 0.5 / _SUBSTEPS
    for t in range(_LDL_TIMES):
        p_limit, d_limit = k[:, t] / 0.18, doses * (t >= _LDL_START) / 0.1
        for _ in range(_SUBSTEPS):
            p, d = p_limit + (p - p_limit) * np.exp(-0.18 * half), d_limit + (d - d_limit) * np.exp(-0.1 * half)
            kept = np.exp(-0.18 * half * d / (d + 0.1))
            r = (r * kept + 0.18 * p * 2 * half) * kept
            p, d = p_limit + (p - p_limit) * np.exp(-0.18 * half), d_limit + (d - d_limit) * np.exp(-0.1 * half)
        ps[:, t], rs[:, :, t] = p, r
    return ps, rs


def crossover(
    per_group: int = 100,
    *,
    efficacy: str = "linear",
    control: str = "linear",
    seed: int | np.random.Generator | None = None,
) -> Simulation:
    """A trial in which no one stays on placebo: one arm is dosed from week 1, and the other from week 13, to week 24.

    The effect is f(dose) log(weeks dosed + 1). Without it, a patient has a level with sd 0.1, a drift that reaches
    sd 0.1 at week 24, and noise with sd 0.1, around the control curve.

    `data` has id, time, arm ("early" or "late"), dose and y. `truth` has the same rows, with `untreated`, the
    placebo course with the patient's own noise, and `effect`, of their own doses against placebo.

    Args:
        per_group: The number of patients in each arm at each dose.
        efficacy: "linear" has doses 1 and 2 with f(d) = d; "nonlinear" has 0.5, 1, 1.5 and 2 with d + 0.2 d^2.
        control: The placebo curve: "linear" is week / 24, and "sinusoidal" is sin(2 pi week / 12).
        seed: One seed gives one trial.

    Returns:
        The `data` that the trial would show, and the `truth` behind them.

    Examples:
        >>> data = ct.simulate.crossover(2, seed=1).data
        >>> data.query("dose > 0").groupby("arm")["time"].min().tolist()
        [1, 13]

    References:
        Ahn and Vashist, "Gaussian mixture counterfactual generator".
    """
    linear = one_of(efficacy, ("linear", "nonlinear"), "efficacy") == "linear"
    straight = one_of(control, ("linear", "sinusoidal"), "control") == "linear"
    seed, weeks = recorded_seed(seed), np.arange(_WEEKS + 1)
    rng = np.random.default_rng(seed)
    doses = [1.0, 2.0] if linear else [0.5, 1, 1.5, 2]
    per_group = whole_number(per_group, "per_group", most=MOST_VALUES // (2 * len(doses) * len(weeks)))
    level = np.tile(np.repeat(doses, per_group), 2)
    n = len(level)
    late = (np.arange(n) >= n // 2)[:, None]
    dosed = np.maximum(weeks - late * _WEEKS // 2, 0)
    effect = (level if linear else level + 0.2 * level**2)[:, None] * np.log1p(dosed)
    untreated = weeks / _WEEKS if straight else np.sin(2 * np.pi * weeks / 12)
    untreated = untreated + 0.1 * rng.standard_normal((n, 2)) @ [np.ones(len(weeks)), weeks / _WEEKS]
    untreated += 0.1 * rng.standard_normal(untreated.shape)
    data = _long(arm=np.where(late, "late", "early"), dose=level[:, None] * (dosed > 0), y=untreated + effect)
    return Simulation(data, _long(untreated=untreated, effect=effect), seed)


def tumour(
    n: int = 1000,
    *,
    days: int = 10,
    start: int = 5,
    confounding: float = 5.0,
    seed: int | np.random.Generator | None = None,
) -> Simulation:
    """Gompertz growth of a tumour, with chemotherapy and radiotherapy that larger tumours get more often.

        V(t) = V(t - 1) exp(rho log(K / V(t - 1)) - beta C(t) - alpha (d(t) + d(t)^2 / 10) + e)

    C is the day's chemotherapy, 0 or 5, plus half of the day before's C, and d is the day's radiotherapy, 0 or 2.
    rho, alpha and beta are the patient's own, K is a sphere of 30 cm, and e has sd 0.01.

    `data` has id, time, chemo, radio and volume, in cubic centimetres. `truth` has the same rows, with `untreated`,
    the volume without either treatment, and `effect`, of the patient's own doses against none.

    Args:
        n: The number of patients.
        days: The number of times, from 0.
        start: The first day on which a treatment may be given.
        confounding: Each treatment's daily log odds are confounding * (D / 13 - 1 / 2), where D is the mean diameter in
            cm over the last 15 days. At 0 they are randomised.
        seed: One seed gives one trial.

    Returns:
        The `data` that the trial would show, and the `truth` behind them.

    Examples:
        >>> ct.simulate.tumour(10, seed=1).data.columns.tolist()
        ['id', 'time', 'chemo', 'radio', 'volume']

    References:
        Ahn and Vashist, "Gaussian mixture counterfactual generator".
    """
    days, start = whole_number(days, "days", least=2, most=MOST_VALUES), whole_number(start, "start")
    n = whole_number(n, "n", most=MOST_VALUES // days)
    if start >= days:
        raise InputError(f"start must be less than days, {days}, or no one is treated.")
    seed, confounding = recorded_seed(seed), finite_number(confounding, "confounding")
    rng = np.random.default_rng(seed)
    rho, alpha = np.abs(rng.normal([[7e-5], [0.0398]], [[7.23e-3], [0.168]], (2, n)))
    beta = rng.normal(0.028, 0.0007, n)
    sizes, doses, drug = np.empty((2, n, days)), np.zeros((2, n, days)), np.zeros(n)  # treated, and untreated
    sizes[:, :, 0] = _volume(np.clip(rng.lognormal(1.5, 0.5, n), 0.3, _LARGEST_DIAMETER))
    for t in range(1, days):
        if t >= start:
            diameter = np.cbrt(6 / np.pi * sizes[0, :, max(t - 15, 0) : t]).mean(axis=1)
            chance = expit(confounding * (diameter / _LARGEST_DIAMETER - 0.5))
            doses[:, :, t] = (rng.random((2, n)) < chance) * [[5.0], [2.0]]
        drug, rays = doses[0, :, t] + drug / 2, doses[1, :, t]
        growth = rho * np.log(_volume(30.0) / sizes[:, :, t - 1]) + 0.01 * rng.standard_normal(n)
        growth[0] -= beta * drug + alpha * (rays + rays**2 / 10)
        sizes[:, :, t] = sizes[:, :, t - 1] * np.exp(growth)
    data = _long(chemo=doses[0], radio=doses[1], volume=sizes[0])
    return Simulation(data, _long(untreated=sizes[1], effect=sizes[0] - sizes[1]), seed)


def _volume(diameter: Any) -> Any:
    return np.pi / 6 * diameter**3


def _long(**columns: Any) -> pd.DataFrame:
    """Arrays of patients by times, or by 1, as a frame with a row for each patient and time."""
    arrays = np.broadcast_arrays(*columns.values())
    ids, times = np.indices(arrays[0].shape).reshape(2, -1)
    return pd.DataFrame({"id": ids, "time": times} | {name: a.ravel() for name, a in zip(columns, arrays, strict=True)})
