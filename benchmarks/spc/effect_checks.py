"""How often `heterogeneity` and `rule_value` find differences between patients, real or not."""

from collections.abc import Iterable

import numpy as np

import ctimpute as ct
from benchmarks.spc.real_trials import ACIC_SETTINGS, RealTrial, acic, one_effect
from benchmarks.tables import Rows


def findings(trial: RealTrial, seed: int, model: str = "shared") -> tuple[bool, bool]:
    """Whether the test rejects at 5%, and whether the gain's 95% interval lies above zero."""
    po = ct.spc(trial.data, **trial.options, model=model, m=2, seed=seed)
    return po.heterogeneity().p_value < 0.05, bool(po.rule_value().summary()["conf_low"]["gain"] > 0)


def effect_checks() -> Rows:
    """The model "shared", with m = 2, on real patients' covariates."""
    yield _row("ACTG175, one effect for all", map(one_effect, range(1000)))
    for setting in ACIC_SETTINGS:
        yield _row(f"ACIC {setting}", (acic(setting, seed) for seed in range(10)))


def _row(name: str, trials: Iterable[RealTrial]) -> dict[str, object]:
    found = np.array([[*findings(trial, seed), trial.mean_effects.std()] for seed, trial in enumerate(trials)])
    rejects, gains, spread = found.mean(axis=0)
    return {
        "trials": name,
        "number": len(found),
        "sd of true effects": f"{spread:.1f}",
        "heterogeneity rejects": f"{rejects:.1%}",
        "rule_value finds a gain": f"{gains:.1%}",
    }
