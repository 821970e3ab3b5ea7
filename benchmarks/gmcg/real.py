"""Real trials: the mean effect beside an MMRM's, and patients' intervals where the true effect is 0.

It needs R with the package mmrm, which also has the fev data.
"""

import io
import subprocess
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import ctimpute as ct
from benchmarks.tables import Rows

ROLES: dict[str, Any] = {"id": "id", "time": "time", "outcome": "y", "dose": "dose", "start": 1, "n_jobs": 1}
SPLITS = 10
_MMRM = """
d <- read.csv("stdin")
d <- transform(d, id = factor(id), time = relevel(factor(time), as.character(max(time))))
fit <- mmrm::mmrm(y ~ baseline * time + dose * time + us(time | id), d)
write.csv(summary(fit)$coefficients["dose", 1:3, drop = FALSE], row.names = FALSE)
"""


def _from_r(code: str, given: str = "") -> pd.DataFrame:
    done = subprocess.run(["Rscript", "-e", code], input=given, capture_output=True, text=True, check=True)
    return pd.read_csv(io.StringIO(done.stdout))


def _with_baseline(later: pd.DataFrame) -> pd.DataFrame:
    """The baseline value as a row at time 0, and no row for a missed visit."""
    first = later.drop_duplicates("id").assign(time=0, dose=0, y=lambda rows: rows["baseline"])
    return pd.concat([first, later], ignore_index=True).dropna()


def antidepressant(raw: pd.DataFrame | None = None) -> pd.DataFrame:
    raw = ct.datasets.load("antidepressant") if raw is None else raw
    columns = {"id": raw["PATIENT"], "time": raw["VISIT"].astype(int) - 3, "dose": 1 * (raw["THERAPY"] == "DRUG")}
    return _with_baseline(pd.DataFrame(columns | {"baseline": raw["BASVAL"], "y": raw["BASVAL"] + raw["CHANGE"]}))


def fev() -> pd.DataFrame:
    raw = _from_r("write.csv(mmrm::fev_data)")
    columns = {"id": raw["USUBJID"], "time": raw["VISITN"], "dose": 1 * (raw["ARMCD"] == "TRT")}
    return _with_baseline(pd.DataFrame(columns | {"baseline": raw["FEV1_BL"], "y": raw["FEV1"]}))


def chicks() -> pd.DataFrame:
    return _from_r("write.csv(ChickWeight)").rename(columns={"Chick": "id", "Time": "time", "weight": "y"})


def placebo_arm(long: pd.DataFrame) -> pd.DataFrame:
    return long[long.groupby("id", observed=True)["dose"].transform("max") == 0]


def split(long: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Half of the patients get a dose that does nothing."""
    patient, ids = pd.factorize(long["id"])
    return long.assign(dose=np.random.default_rng(seed).permutation(len(ids))[patient] % 2 * (long["time"] > 0))


def beside_mmrm() -> Rows:
    """The mean effect at the last visit. The MMRM has the baseline and the arm by visit, and Satterthwaite's df."""
    for name, long in (("antidepressant", antidepressant()), ("fev", fev())):
        ours = ct.gmcg(long, **ROLES, seed=1).average_effect().summary().iloc[0]
        estimate, error, df = _from_r(_MMRM, long[long["time"] > 0].to_csv()).iloc[0]
        margin = stats.t.ppf(0.975, df) * error
        yield {
            "trial": name,
            "GMCG": f"{ours['estimate']:.2f} ({ours['conf_low']:.2f}, {ours['conf_high']:.2f})",
            "MMRM": f"{estimate:.2f} ({estimate - margin:.2f}, {estimate + margin:.2f})",
            "ratio of widths": (ours["conf_high"] - ours["conf_low"]) / (2 * margin),
        }


def no_effect() -> Rows:
    """Patients split at random, ten times: the share of 95% intervals that exclude the true 0."""
    for name, long in (("ChickWeight", chicks()), ("antidepressant, placebo arm", placebo_arm(antidepressant()))):
        models = (ct.gmcg(split(long, seed), **ROLES, seed=seed) for seed in range(SPLITS))
        patients, mean = np.mean([excluding_zero(model) for model in models], axis=0)
        yield {"data": name, "patients' effects": f"{patients:.1%}", "the mean effect": f"{mean:.1%}"}


def excluding_zero(model: ct.Trajectories) -> tuple[float, float]:
    effects, mean = model.effects(), model.average_effect().summary().iloc[0]
    return ((effects["lower"] > 0) | (effects["upper"] < 0)).mean(), float(mean["p_value"] < 0.05)
