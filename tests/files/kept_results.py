"""One result for every method, family and strategy, and the tables that each gives.

To keep a release's files, run this with that release: `python -m tests.files.kept_results tests/files/kept/VERSION`.
It writes `results.zip`, with each saved file and, as CSV, the tables that the release read from it.
"""

import sys
import tempfile
import warnings
import zipfile
from decimal import Decimal
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import ctimpute as ct
from benchmarks import dropout
from benchmarks.spc.endpoints import endpoint_trial
from tests.frames import mixed, numeric
from tests.methods import test_contract

FAMILIES = ("gaussian", "binary", "ordinal", "count", "survival", "empirical")
SMALL = {"m": 2, "maxit": 2, "seed": 1}
NETWORK = {"penalty": 0.01, "l1_ratio": 0.5, "adversary": 0, "steps": 50, "layers": [4]}


def by_methods():
    for name in sorted(test_contract.METHODS):
        data = test_contract.trial(name, test_contract.kinds(name)[-1], n=60, holes=12)
        yield f"method {name}", ct.mice(data, **test_contract.arguments(name, data), **SMALL)


def by_other_doors():
    data = numeric(40).assign(twice=np.nan, arm=[0, 1] * 20)
    options = {"method": {"twice": "~ I(2 * a)", "b": "norm"}, "bounds": {"b": (-9, None)}, "by": "arm"}
    options |= {"formulas": ["c ~ poly(a, 2) + b"], "applies": {"c": {"arm": 1}}, "ignore": data.index > 35}
    yield "every argument", ct.mice(data, **options, where=data[["a"]].isna() | (data[["a"]] > 2), **SMALL)
    k = pd.Series(np.arange(40) % 5).mask(np.arange(40) % 7 == 0)
    kinds = {
        "day": (pd.Timestamp("2020-02-28") + pd.to_timedelta(k, "D")).dt.tz_localize("Europe/Paris"),
        "dose": [None if np.isnan(one) else Decimal(int(one)) / 4 for one in k[::-1]],
        "count": k.sample(frac=1, random_state=1).astype("Int64").array,
        "flag": (k.sample(frac=1, random_state=2) > 1).astype("boolean").mask(k == 0).array,
        "constant": pd.Series("Y", k.index).mask(k == 1),
        "id": pd.Series([f"P{i}" for i in range(40)]).mask(k == 2),
    }
    yield "every dtype", ct.mice(pd.DataFrame(kinds), **SMALL)
    imp, other = ct.mice(mixed(40), **SMALL), ct.mice(mixed(40), **SMALL | {"seed": 2})
    yield "own function", ct.mice(numeric(30), method={"a": hot_deck}, post={"b": np.abs}, **SMALL)
    yield "dry run", ct.mice(mixed(40), m=2, maxit=0, seed=1)
    yield "filter", imp.filter(np.arange(40) < 30)
    yield "impute_new", imp.impute_new(mixed(12, seed=1))
    yield "as_mids", ct.as_mids(imp.complete("long", include=True), seed=1)
    yield "ibind", ct.ibind(imp, other)
    yield "rbind", ct.rbind(imp, other)
    yield "cbind", ct.cbind(imp, ct.mice(numeric(40), **SMALL | {"seed": 2}))
    for family, formula in [(None, "number ~ ordered + ns(complete, 2)"), ("binomial", "binary ~ number")]:
        yield f"analysis {family}", (fits := imp.with_(formula, family=family))
    yield "analysis poisson", imp.with_("I(round(abs(number))) ~ complete", family="poisson")
    yield "analysis by function", imp.with_(lambda d: (d["number"].agg(["mean", "std"]), np.eye(2) / 40))
    yield "pooled", ct.pool(fits)


def hot_deck(y, ry, x, wy, rng):
    return rng.choice(y[ry], wy.sum())


def potential_outcomes():
    for family in FAMILIES:
        data, options, _ = endpoint_trial(family, 50, 1)
        yield f"spc {family}", ct.spc(data, **options, m=3, seed=1)
        data["x"] = data["x"].mask(data.index % 9 == 0)
        yield f"spc {family}, shrunk, incomplete", ct.spc(data, **options, shrinkage=True, **SMALL)
    rng = np.random.default_rng(1)
    data = numeric(80, "xyw", 0).assign(
        arm=["c", "a", "b", "a", "b", "c", "b", None] * 10, site=rng.choice([*"uv"], 80)
    )
    data.loc[[7, 15], "site"], data.loc[[0, 1], "y"] = "only outside the trial", np.nan
    roles = {"outcome": "y", "treatment": "arm", "covariates": ["x", "w", "site"], "m": 3, "seed": 1}
    matrix = [[1, 0.7, 0.2], [0.7, 1, 0.5], [0.2, 0.5, 1]]
    yield "spc three arms", ct.spc(data, **roles, rho=matrix, higher_is_better=False)
    yield "spc splines", ct.spc(data, **roles, rho=stats.beta(7, 3), arms=["b", "a"], splines=["x"])
    yield "spc no covariates", ct.spc(data, **roles | {"covariates": []}, rho=1)
    yield "mtal gaussian", ct.mtal(data, **roles, rho=0.3, **NETWORK)
    data = data.assign(y=data["y"].fillna(0) > 0, x=data["x"].mask(data.index % 9 == 0))
    yield "mtal binary, incomplete", ct.mtal(data, **roles, arms=["a", "b"], maxit=2, **NETWORK)


def dropouts():
    long, impute = dropout.trial(40, 1, gaps=0.2), partial(ct.reference_based, **dropout.SIMULATED, m=3, seed=1)
    for strategy in ("MAR", "JR", "CR", "CIR", "LMCF"):
        yield f"dropout {strategy}", impute(long, strategy=strategy)
    events = pd.DataFrame({"id": [1, 2, 3], "visit": [2, 3, 4], "strategy": ["CR", "MAR", "CIR"]})
    yield "dropout by arm", impute(dropout.trial(60, 2, missing=0.1), covariance="by_arm", events=events, maxit=2)


def trajectories():
    long = ct.simulate.crossover(per_group=6, seed=1).data.query("time in [0, 1, 13, 14]")
    fit = partial(ct.gmcg, id="id", time="time", outcome="y", dose="dose", start=1, refits=2, seed=1)
    yield "gmcg", (model := fit(long, states=1, components=1))
    yield "synthetic arm", model.impute(m=2, factual=True)
    long = long.assign(y=np.exp(long["y"]), sex=np.where(pd.factorize(long["id"])[0] % 2, "f", "m"))
    yield "gmcg curved", fit(long, covariates=["sex"], states=2, components=2, log=True, curved=True, multiply=True)


def since_the_first_release():
    for family, model in (("gaussian", "shared"), ("survival", "shared"), ("gaussian", "trees"), ("binary", "trees")):
        data, options, _ = endpoint_trial(family, 50, 1)
        yield f"spc {family}, {model}", (po := ct.spc(data, **options, model=model, m=2, seed=1))
    yield "heterogeneity", po.heterogeneity()


def results(*, every_method=True):
    for some in (by_other_doors, potential_outcomes, dropouts, trajectories, *([by_methods] if every_method else [])):
        yield from some()
    if ct.__version__ != "0.1.0":
        yield from since_the_first_release()


def tables(result):
    """What a result says, by name."""
    if isinstance(result, ct.Mids):
        model = [result.method, result.blocks, result.visit_sequence, result.formulas, result.seed, result.iteration]
        found = {
            "complete": result.complete("long", include=True),
            "model": pd.Series(
                [repr(one).replace(", model=None", "").replace(", activation='elu', dropout=0.0", "") for one in model]
            ),
        }
        found |= {name: getattr(result, name) for name in ("where", "predictor_matrix", "chain_mean", "chain_var")}
        return found | {"logged_events": result.logged_events, "ignore": result.ignore}
    if isinstance(result, ct.Mira):
        return {"estimates": result.estimates, "pooled": ct.pool(result).pooled, "D1": ct.D1(result).summary()}
    if isinstance(result, ct.Mipo):
        return {"pooled": result.pooled, "summary": result.summary()}
    if isinstance(result, ct.ReferenceBased):
        found = {"effect": result.effect(delta=1).summary(), "events": result.events}
        return found | {"jackknife": result.effect(inference="jackknife", visit=3).summary()}
    if isinstance(result, ct.Trajectories):
        found = {"course": result.counterfactual(0), "effects": result.effects(), "summary": result.summary()}
        return found | {"draws": result.effect_draws(draws=1)}
    if hasattr(result, "p_value"):
        return {"summary": result.summary.assign(p_value=result.p_value)}
    sensitivity, patients = result.sensitivity(rho=[0, 0.9]), result.imputations.complete(1)[result.in_trial].head(5)
    found = {"ate": result.ate().summary(), "ite": result.ite(), "recommend": result.recommend()}
    found |= {"variances": result.variance_decomposition(), "tgor": result.tgor().summary()}
    found |= {"rho": sensitivity.summary, "turns": sensitivity.patients, "predict": result.predict(patients)}
    return found | ({"selection": result.selection(), "tuning": result.tuning()} if "MTAL" in repr(result) else {})


def keep(folder, every_method):
    with (
        zipfile.ZipFile(folder / "results.zip", "w", zipfile.ZIP_DEFLATED) as archive,
        tempfile.TemporaryDirectory() as t,
    ):
        for name, result in results(every_method=every_method):
            ct.save(result, path := Path(t, "result.ct"))
            archive.write(path, f"{name}/result.ct")
            for title, table in tables(ct.load(path)).items():
                archive.writestr(f"{name}/{title}.csv", table.to_csv())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.ImputationWarning)
    keep(Path(sys.argv[1]), "--without-methods" not in sys.argv)
