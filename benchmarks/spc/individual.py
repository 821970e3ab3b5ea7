"""SPC's three models beside R's dbarts and grf, on real patients' covariates.

Every method runs at its defaults on one thread, and predicts the trial's patients as new ones. Its time is the
processor time of the fit and that prediction, without imports.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import ctimpute as ct
from benchmarks.spc.real_trials import ACIC_SETTINGS, RealTrial, acic, one_effect
from benchmarks.tables import Row, Rows
from ctimpute.methods.spc import MODELS

PEERS = ("dbarts", "grf")
ONE_EFFECT_TRIALS = 10


def same_effect() -> Rows:
    """One effect for all, in 10 trials of 200 of ACTG175's patients, at rho 0.7. Each figure's truth is 0."""
    trials = [one_effect(seed) for seed in range(ONE_EFFECT_TRIALS)]
    results = _by_method(trials)
    for name, tables in results.items():
        worse = [(table["mean"] < 0).mean() for table in tables]
        spreads = [table["mean"].std() / trial.data["y"].std() for table, trial in zip(tables, trials, strict=True)]
        yield {
            "method": name,
            "sd of predicted effects, in the outcome's": f"{np.mean(spreads):.2f}",
            "sent to the worse arm (SE)": f"{np.mean(worse):.1%} ({np.std(worse, ddof=1) / np.sqrt(len(worse)):.1%})",
            "systematic share": f"{pd.concat(tables)['systematic'].mean():.1%}" if name in MODELS else "",
            **_times(results, name),
        }


def acic_2016() -> Rows:
    """ACIC 2016, settings 1 to 5: one trial of 500 from each, at the true rho."""
    trials = [acic(setting, 0) for setting in ACIC_SETTINGS]
    results, effects = _by_method(trials), np.concatenate([trial.effects for trial in trials])
    for name, tables in results.items():
        errors = [np.sqrt(np.mean((a["mean"] - b.mean_effects) ** 2)) for a, b in zip(tables, trials, strict=True)]
        every = pd.concat(tables)
        covered = f"{np.mean((every.lower <= effects) & (effects <= every.upper)):.1%}" if "lower" in every else ""
        yield {
            "method": name,
            "root PEHE": f"{np.mean(errors):.2f}",
            "by setting": ", ".join(f"{error:.2f}" for error in errors),
            "patients' 95% intervals cover": covered,
            **_times(results, name),
        }


def _times(results: dict[str, list[pd.DataFrame]], name: str) -> Row:
    seconds = {method: pd.concat(tables)["seconds"].mean() for method, tables in results.items()}
    ratios = {f"times {base}": seconds[name] / seconds[base] for base in ("separate", "dbarts") if base in seconds}
    return {"processor seconds": float(seconds[name]), **ratios}


def _by_method(trials: Sequence[RealTrial]) -> dict[str, list[pd.DataFrame]]:
    """For each trial, a table by patient: the `mean` effect as a new patient, and the interval of their own effect."""
    for model in MODELS:  # pays for the imports
        _ours(one_effect(0, 40), model, m=2)
    return {model: [_ours(trial, model) for trial in trials] for model in MODELS} | _peers(trials)


def _ours(trial: RealTrial, model: str, m: int = 20) -> pd.DataFrame:
    started = time.process_time()
    po = ct.spc(trial.data, **trial.options, model=model, m=m, seed=1, progress=False)
    mean, seconds = po.predict(trial.data)["mean"], time.process_time() - started
    systematic = po.variance_decomposition().loc["systematic", "share"]
    return po.ite()[["lower", "upper"]].assign(mean=mean, systematic=systematic, seconds=seconds)


def _peers(trials: Sequence[RealTrial]) -> dict[str, list[pd.DataFrame]]:
    try:
        subprocess.run(["Rscript", "-e", "library(dbarts); library(grf)"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        print("R is left out: it needs the packages dbarts and grf.", file=sys.stderr)
        return {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number, trial in enumerate(trials):
            table = pd.get_dummies(trial.data[["y", "arm", *trial.options["covariates"]]], dtype=float)
            table.loc[:, table.nunique() > 1].to_csv(folder / f"{number}.csv", index=False)
        subprocess.run(["Rscript", Path(__file__).with_name("peers.R"), folder], check=True)
        return {peer: [pd.read_csv(folder / f"{i}.{peer}.csv") for i in range(len(trials))] for peer in PEERS}
