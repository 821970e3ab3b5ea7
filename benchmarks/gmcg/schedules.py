"""Doses that change over time: the error of the course without treatment, which no patient shows in full."""

import numpy as np
import pandas as pd

import ctimpute as ct
from benchmarks.tables import Rows
from ctimpute.kernels.arrays import Floats

SEEDS = range(1, 6)


def crossover() -> Rows:
    """100 patients in each group, over five seeds. The error is over the dosed visits; the noise has sd 0.1."""
    for efficacy, control in (("linear", "linear"), ("nonlinear", "linear"), ("linear", "sinusoidal")):
        figures = []
        for seed in SEEDS:
            sim = ct.simulate.crossover(efficacy=efficacy, control=control, seed=seed)
            model = ct.gmcg(sim.data, id="id", time="time", outcome="y", dose="dose", start=1, seed=seed, n_jobs=1)
            dosed = sim.data["dose"] > 0
            placebo, truth = model.counterfactual(0)[dosed], sim.truth[dosed]
            covered = truth["untreated"].between(placebo["lower"], placebo["upper"])
            coverage = covered.groupby(placebo["time"] > 12).mean()
            figures.append([(placebo["mean"] - truth["untreated"]).abs().mean(), truth["effect"].mean(), *coverage])
        error, effect, tried, extrapolated = np.mean(figures, axis=0)
        yield {
            "efficacy": efficacy,
            "placebo curve": control,
            "mean effect": effect,
            "mean absolute error": error,
            "95% covers: to week 12": f"{tried:.1%}",
            "later, extrapolated": f"{extrapolated:.1%}",
        }


def tumour() -> Rows:
    """1,000 patients, over five seeds: the mean absolute error in cubic centimetres, from each first dose on."""
    for confounding in (0, 5):
        figures = []
        for seed in SEEDS:
            sim = ct.simulate.tumour(confounding=confounding, seed=seed)
            data, doses = sim.data, ["chemo", "radio"]
            model = ct.gmcg(data, id="id", time="time", outcome="volume", dose=doses, start=5, seed=seed, n_jobs=1)
            untreated, truth = model.counterfactual(0), sim.truth["untreated"]
            found = {
                "mean effect": data["volume"],
                "GMCG": untreated["mean"],
                "regression at each time": _by_regression(data, data["volume"]),
                "the same, on logarithms": np.exp(_by_regression(data, np.log(data["volume"]))),
            }
            row = {name: (values - truth).abs() for name, values in found.items()}
            row["95% covers"] = truth.between(untreated["lower"], untreated["upper"])
            figures.append(pd.DataFrame(row)[data[doses].sum(axis=1).groupby(data["id"]).cumsum() > 0].mean())
        means = pd.DataFrame(figures).mean().to_dict()
        yield {"confounding": confounding, **means, "95% covers": f"{means['95% covers']:.1%}"}


def _by_regression(data: pd.DataFrame, outcome: pd.Series) -> Floats:
    """Regress each later outcome on the past and the doses so far, and take the doses' terms away."""
    y, chemo, radio = (values.to_numpy().reshape(-1, 10) for values in (outcome, data["chemo"], data["radio"]))
    untreated = y.copy()
    for t in range(5, 10):
        doses = np.hstack([chemo[:, 5 : t + 1], radio[:, 5 : t + 1]])
        slopes = np.linalg.lstsq(np.hstack([doses, y[:, :5], np.ones((len(y), 1))]), y[:, t])[0]
        untreated[:, t] -= doses @ slopes[: doses.shape[1]]
    return untreated.ravel()
