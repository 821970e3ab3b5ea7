"""SPC against the truth of simulations, and on ACTG175: `python -m benchmarks.spc [PART ...]`."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.duration.survfunc import SurvfuncRight

import ctimpute as ct
from benchmarks.spc.effect_checks import effect_checks
from benchmarks.spc.endpoints import calibration_gap, endpoint_trial
from benchmarks.spc.individual import acic_2016, same_effect
from benchmarks.spc.prior_rows import smink
from benchmarks.tables import Rows, print_parts
from ctimpute.cli.demo import COVARIATES
from ctimpute.methods.families import FAMILIES

MODELS = ("shared", "separate")
SIMULATED: dict[str, Any] = {"outcome": "y", "treatment": "arm", "covariates": ["x"], "n_jobs": 1}
ACTG175: dict[str, Any] = {"outcome": "days", "treatment": "arms", "covariates": COVARIATES, "seed": 1, "n_jobs": 1}


def paper() -> Rows:
    """The simulation of Cai et al.: 5,000 patients and m = 20, averaged over 20 trials."""
    for rho in (0, 0.73, 0.99):
        figures = []
        for seed in range(20):
            sim = ct.simulate.trial(5000, seed=seed)
            po, truth = ct.spc(sim.data, **SIMULATED, rho=rho, seed=seed), sim.truth["effect"]
            patients, covariance = po.ite(), np.mean([done["y_0"].cov(done["y_1"]) for done in po.imputations])
            covered = truth.between(patients["lower"], patients["upper"])
            figures.append([(patients["mean"] - truth).var(), covariance, covered.mean()])
        error, covariance, coverage = np.mean(figures, axis=0)
        yield {"rho": rho, "error variance": error, "Cov(Y0, Y1)": covariance, "95% intervals cover": f"{coverage:.1%}"}


def actg175() -> Rows:
    """The paper's analysis, with m = 2,000."""
    data = ct.datasets.load("actg175").query("offtrt == 0")
    for rho in (0, 0.7):
        po = ct.spc(data, **ACTG175, arms=[0, 3], rho=rho, model="separate", m=2000)
        pooled, patients = po.ate().summary().iloc[0], po.ite()
        yield {
            "rho": rho,
            "average effect (SE)": f"{pooled['estimate']:.1f} ({pooled['std_error']:.1f})",
            "sd of mean effects": patients.loc[po.in_trial, "mean"].std(),
            "mean p_benefit": patients.loc[po.in_trial, "p_benefit"].mean(),
            "predicted out of sample": int(patients[~po.in_trial].notna().all(axis=1).sum()),
        }


def arms() -> Rows:
    """Three arms with residual sds 1, 2 and 0.5; a numeric and a categorical covariate each 25% missing."""
    rho = np.array([[1, 0.7, 0.2], [0.7, 1, 0.5], [0.2, 0.5, 1]])
    sim = ct.simulate.trial(6000, arms=3, rho=rho, sd=[1, 2, 0.5], categorical=True, missing=0.25, seed=1)
    found = []
    for done in ct.spc(sim.data, **SIMULATED | {"covariates": ["x", "group"]}, rho=rho, seed=1).imputations:
        x, y = pd.get_dummies(done[["x", "group"]]).to_numpy(float), done[["y_0", "y_1", "y_2"]].to_numpy()
        found.append(np.corrcoef((y - x @ np.linalg.lstsq(x, y)[0]).T))
    for pair in ((0, 1), (0, 2), (1, 2)):
        yield {"arms": pair, "given": rho[pair], "in the completed data": np.mean(found, axis=0)[pair]}


def confounded() -> Rows:
    """Trials of 300 in which assignment depends on a covariate that is 30% missing at random. Default options."""
    for model, trials in (("shared", 500), ("separate", 2000)):
        tables = []
        for seed in range(trials):
            data = ct.simulate.trial(300, confounding=1, missing=0.3, seed=seed).data
            tables.append(ct.spc(data, **SIMULATED, rho=0.73, model=model, seed=seed).ate().summary())
        yield {"model": model, "trials": trials, **_coverage(pd.concat(tables), 1.0)}


def families() -> Rows:
    """1,000 trials of 300 for each family, at the true rho, with m = 10."""
    for model, family in product(MODELS, FAMILIES):
        tables = []
        for seed in range(1000):
            data, options, _ = endpoint_trial(family, 300, seed)
            tables.append(ct.spc(data, **options, model=model, m=10, seed=seed, n_jobs=1).ate().summary())
        truth = endpoint_trial(family, 2_000_000, 1000).effects.mean()
        yield {"model": model, "family": family, **_coverage(pd.concat(tables), truth)}


def calibration() -> Rows:
    """The largest gap between p_benefit and the share who benefit, by tenths, in 45,000 patients at the true rho."""
    for family in FAMILIES:
        row: dict[str, Any] = {"family": family}
        for model, n in (("shared", 300), ("separate", 300), ("separate", 1000), ("separate", 3000)):
            patients = []
            for seed in range(45_000 // n):
                data, options, effects = endpoint_trial(family, n, seed)
                patients.append(ct.spc(data, **options, model=model, seed=seed, n_jobs=1).ite().assign(truth=effects))
            every = pd.concat(patients)
            gap = calibration_gap(every["p_benefit"].values, every["truth"].values > 0)
            row[f"{model}, n = {n:,}"] = f"{gap:.3f}"
        yield row


def survival() -> Rows:
    """ACTG175's restricted means to day 1,000, with m = 200."""
    data = ct.datasets.load("actg175")
    means = ct.spc(data, **ACTG175, family="survival", event="cens", horizon=1000, rho=0.7, m=200).tgor().summary()
    for arm, own in data.groupby("arms"):
        curve = SurvfuncRight(own["days"], own["cens"])
        steps = np.diff(np.minimum(curve.surv_times, 1000), prepend=0, append=1000)
        ours = f"{means.loc[arm, 'estimate']:.1f} ({means.loc[arm, 'std_error']:.1f})"
        yield {"arm": arm, "SPC (SE)": ours, "Kaplan-Meier": f"{steps @ np.append(1, curve.surv_prob):.1f}"}


def _coverage(table: pd.DataFrame, truth: float) -> dict[str, Any]:
    covered = (table["conf_low"] <= truth) & (truth <= table["conf_high"])
    return {
        "truth": truth,
        "bias": table["estimate"].mean() - truth,
        "sd": table["estimate"].std(),
        "mean SE": table["std_error"].mean(),
        "95% interval covers": f"{covered.mean():.1%}",
    }


if __name__ == "__main__":
    simulated = (arms, confounded, smink, families, calibration)
    print_parts(__doc__, paper, actg175, *simulated, survival, same_effect, acic_2016, effect_checks)
