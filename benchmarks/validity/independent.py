"""Trials of independent patients. About 30% of an incomplete column is missing, more often where `x` is high."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit, logit, softmax

from benchmarks.validity.analyses import linear, logistic
from benchmarks.validity.scenario import FULL, Case, Columns, Estimand, Scenario, Trial, normal_mean
from ctimpute.kernels.arrays import Bools, Floats

N = 200
EFFECT, SLOPE, SHIFT = 0.5, 0.7, -1.0
CUTS = np.array([-0.6, 0.4, 1.4])
LOADINGS = np.array([0.0, -0.5, 1.0])  # of three nominal levels on the linear predictor


def _baseline(rng: np.random.Generator) -> tuple[Columns, Floats]:
    """The arm, a prognostic `x` and a useless `noise`; and the linear predictor."""
    arm, x = rng.integers(2, size=N).astype(float), rng.normal(size=N)
    return {"arm": arm, "x": x, "noise": rng.normal(size=N)}, EFFECT * arm + SLOPE * x


def _lost(rng: np.random.Generator, cause: Floats) -> Bools:
    return rng.random(N) < expit(cause - 1)


def _over_patients(function: Callable[[Floats, Floats], Floats]) -> float:
    """The mean of a function of the linear predictor and of the chance of being missing."""
    return sum(normal_mean(lambda x, a=arm: function(EFFECT * a + SLOPE * x, expit(x - 1))) for arm in (0, 1)) / 2


def outcome(rng: np.random.Generator, *, kind: str, shift: float = 0.0, cause: str = "x") -> Trial:
    """An incomplete outcome `y`. `shift` moves the linear predictor of the patients who lack it."""
    columns, eta = _baseline(rng)
    holes = _lost(rng, columns[cause])
    eta = eta + shift * holes
    if kind == "number":
        y = rng.normal(eta)
    elif kind == "nominal":
        y = (np.outer(eta, LOADINGS) + rng.gumbel(size=(N, 3))).argmax(axis=1)
    else:
        y = np.digitize(eta + rng.logistic(size=N), [0] if kind == "binary" else CUTS)
    return Trial(columns | {"y": y.astype(float)}, {"y": holes})


def curved(rng: np.random.Generator) -> Trial:
    """An incomplete outcome with the mean arm / 2 + x^2 + arm x. No method is told of these terms."""
    columns, _ = _baseline(rng)
    arm, x = columns["arm"], columns["x"]
    return Trial(columns | {"y": rng.normal(EFFECT * arm + x**2 + arm * x)}, {"y": _lost(rng, x)})


def covariate(rng: np.random.Generator) -> Trial:
    """The covariate is missing, more often where the outcome is high."""
    columns, eta = _baseline(rng)
    y = rng.normal(eta)
    return Trial(columns | {"y": y}, {"x": _lost(rng, y - EFFECT / 2)})


def parabola(rng: np.random.Generator) -> Trial:
    """The same, where the outcome is x / 2 + x^2 / 2 plus noise."""
    x = rng.normal(size=N)
    y = rng.normal(x / 2 + x**2 / 2)
    return Trial({"y": y, "x": x}, {"x": _lost(rng, (y - 0.5) / 2)})


def visits(rng: np.random.Generator, *, together: bool) -> Trial:
    """Two visits, which a patient misses together, or each on its own."""
    columns, eta = _baseline(rng)
    first = rng.normal(eta)
    columns |= {"first": first, "y": rng.normal((eta + first) / 2)}
    holes = _lost(rng, columns["x"])
    return Trial(columns, {"first": holes, "y": holes if together else _lost(rng, columns["x"])})


def mixed_kinds(rng: np.random.Generator) -> Trial:
    """Four incomplete columns, one of each kind, so that a third of the rows are complete.

    `sex`, `region`, `x` and `y` follow a general location model, whose conditionals are the default methods'
    regressions. `grade` has proportional odds given `y`, which keeps the others' conditionals very nearly so.
    """
    arm, sex, region = (rng.integers(k, size=N).astype(float) for k in (2, 2, 3))
    x = rng.normal(0.6 * (sex - 0.5) + 0.4 * (region - 1))
    y = rng.normal(EFFECT * (arm + sex + (region == 2)) + SLOPE * x)
    grade = np.digitize(SLOPE * y + rng.logistic(size=N), CUTS).astype(float)
    columns = {"arm": arm, "x": x, "y": y, "sex": sex, "region": region, "grade": grade}
    return Trial(columns, {name: _lost(rng, x - 0.3) for name in ("y", "sex", "region", "grade")})


def _mean(truth: float) -> Estimand:
    return Estimand("mean", truth, N - 1, lambda d: linear(d["y"]))


def _odds(event: Callable[[Floats], Floats], share: float) -> Estimand:
    return Estimand("log odds", logit(share), N - 1, lambda d: logistic(event(d["y"])))


def _log_odds_ratios(
    event: Callable[[Floats], Floats], among: Callable[[Floats], Floats] = np.ones_like
) -> tuple[Estimand, ...]:
    return (
        Estimand("arm", EFFECT, N - 3, lambda d: logistic(event(d["y"]), d["x"], d["arm"], among=among(d["y"]))),
        Estimand("slope", SLOPE, N - 3, lambda d: logistic(event(d["y"]), d["arm"], d["x"], among=among(d["y"]))),
    )


def _at_least(level: int) -> Callable[[Floats], Floats]:
    return lambda codes: codes >= level


_ARM = Estimand("arm", EFFECT, N - 3, lambda d: linear(d["y"], d["x"], d["arm"]))
_SLOPE = Estimand("slope", SLOPE, N - 3, lambda d: linear(d["y"], d["arm"], d["x"]))
_ANCOVA = (_mean(EFFECT / 2), _ARM, _SLOPE)
_MIXED = (
    _mean(EFFECT * (1 / 2 + 1 / 2 + 1 / 3)),
    Estimand("sex", EFFECT, N - 5, lambda d: linear(d["y"], d["arm"], d["x"], d["region"] == 2, d["sex"])),
    Estimand("region", EFFECT, N - 5, lambda d: linear(d["y"], d["arm"], d["x"], d["sex"], d["region"] == 2)),
    Estimand("grade on y", SLOPE, N - 2, lambda d: logistic(d["grade"] >= 2, d["y"])),
)

SCENARIOS = (
    Scenario(
        "Numeric outcome",
        partial(outcome, kind="number"),
        _ANCOVA,
        (
            Case("pmm", FULL, 1000),
            Case("norm", FULL, 1000),
            Case("norm.boot", 1000, 500),
            Case("midastouch", 1000, 200),
            Case("lasso.norm", 150, 25),
            Case("lasso.select.norm", 150, 25),
            Case("cart", 500, 200),
            Case("rf", 300, 100),
            Case("miceforest", 100, 0),
            Case("bart", 120, 0),
            *(Case(method, 500, 500) for method in ("norm.nob", "norm.predict", "mean", "sample")),
        ),
    ),
    Scenario(
        "Numeric outcome, missing more often in one arm",
        partial(outcome, kind="number", cause="arm"),
        _ANCOVA,
        (Case("pmm", FULL, 500), Case("bart", 60, 0)),
    ),
    Scenario(
        "Numeric covariate",
        covariate,
        (Estimand("mean", 0.0, N - 1, lambda d: linear(d["x"])), _ARM, _SLOPE),
        (Case("pmm", FULL, 1000), Case("norm", FULL, 1000), Case("bart", 60, 0)),
    ),
    Scenario(
        "A curve and an interaction",
        curved,
        (
            _mean(1 + EFFECT / 2),
            Estimand("square", 1.0, N - 5, lambda d: linear(d["y"], d["arm"], d["x"], d["arm"] * d["x"], d["x"] ** 2)),
            Estimand(
                "arm by x", 1.0, N - 5, lambda d: linear(d["y"], d["arm"], d["x"], d["x"] ** 2, d["arm"] * d["x"])
            ),
        ),
        (Case("bart", 60, 0), Case("cart", 300, 0), Case("norm", 300, 0)),
    ),
    Scenario(
        "Binary outcome",
        partial(outcome, kind="binary"),
        (_odds(_at_least(1), _over_patients(lambda eta, _: expit(eta))), *_log_odds_ratios(_at_least(1))),
        (
            Case("logreg", FULL, 400),
            Case("logreg.boot", 1000, 300),
            Case("lasso.logreg", 100, 25),
            Case("lasso.select.logreg", 100, 25),
        ),
        levels={"y": 2},
    ),
    Scenario(
        "Nominal outcome",
        partial(outcome, kind="nominal"),
        (
            _odds(_at_least(2), _over_patients(lambda eta, _: softmax(np.outer(eta, LOADINGS), axis=1)[:, 2])),
            *_log_odds_ratios(_at_least(2), among=lambda y: y != 1),
        ),
        (Case("polyreg", FULL, 300), Case("lda", 1000, 300), Case("pmm", 1000, 300), Case("cart", 300, 100)),
        levels={"y": 3},
    ),
    Scenario(
        "Ordered outcome",
        partial(outcome, kind="ordered"),
        (_odds(_at_least(2), _over_patients(lambda eta, _: expit(eta - CUTS[1]))), *_log_odds_ratios(_at_least(2))),
        (Case("polr", FULL, 200),),
        levels={"y": 4},
        ordered=("y",),
    ),
    Scenario(
        "Four incomplete columns",
        mixed_kinds,
        _MIXED,
        (Case("defaults", FULL, 40, maxit=5),),
        levels={"sex": 2, "region": 3, "grade": 4},
        ordered=("grade",),
    ),
    Scenario(
        "Covariate with its square",
        parabola,
        (
            Estimand("mean", 0.0, N - 1, lambda d: linear(d["x"])),
            Estimand("linear", 0.5, N - 3, lambda d: linear(d["y"], d["x"] ** 2, d["x"])),
            Estimand("square", 0.5, N - 3, lambda d: linear(d["y"], d["x"], d["x"] ** 2)),
        ),
        (Case("quadratic", 500, 200, {"quad.outcome": "y"}), Case("pmm", 500, 200)),
    ),
    Scenario("Two visits, missed together", partial(visits, together=True), _ANCOVA, (Case("mpmm", 1000, 100),)),
    Scenario(
        "Two visits, missed apart",
        partial(visits, together=False),
        _ANCOVA,
        (Case("mvn", 500, 100, r_method="norm"), Case("mpmm", 200, 0, maxit=5), Case("gmcg", 300, 0)),
    ),
    Scenario(
        "Numeric outcome, shifted where missing",
        partial(outcome, kind="number", shift=SHIFT),
        (_mean(_over_patients(lambda eta, lost: eta + SHIFT * lost)), _ARM),
        (Case("mnar.norm", 1000, 500, {"ums": str(SHIFT)}),),
    ),
    Scenario(
        "Binary outcome, shifted where missing",
        partial(outcome, kind="binary", shift=SHIFT),
        (_odds(_at_least(1), _over_patients(lambda eta, lost: (1 - lost) * expit(eta) + lost * expit(eta + SHIFT))),),
        (Case("mnar.logreg", 1000, 300, {"ums": str(SHIFT)}),),
        levels={"y": 2},
    ),
)
