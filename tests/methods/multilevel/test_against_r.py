"""The distribution of the imputations, beside that of R's mice, on schools of brandsma."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.methods.multilevel.helpers import draws, impute

pytestmark = pytest.mark.slow


class Case(NamedTuple):
    method: str
    frame: str
    roles: dict
    m: int  # in R


FIXED = {"iqv": 1, "ses": 1}
CASES = {
    "2l.pan": Case("2l.pan", "scores", FIXED, 60),
    "2l.pan-slope-and-means": Case("2l.pan", "scores", {"iqv": 4, "ses": 3}, 40),
    "2l.lmer": Case("2l.lmer", "scores", FIXED, 30),
    "2l.norm": Case("2l.norm", "scores", {"iqv": 2}, 15),
    "2l.pan-lost-schools": Case("2l.pan", "lost_scores", FIXED, 60),
    "2l.bin": Case("2l.bin", "passes", {"iqv": 1}, 25),
    "2lonly.norm": Case("2lonly.norm", "status", FIXED, 150),
    "2lonly.pmm": Case("2lonly.pmm", "status", FIXED, 150),
    "2lonly.mean": Case("2lonly.mean", "scores", FIXED, 2),
}
IN_R = """
set.seed(1)
lapply(jsonlite::fromJSON(cases, simplifyVector = FALSE), function(case) {
  data <- get(case$frame)
  type <- c(site = -2, unlist(case$roles))
  draw <- get(paste0("mice.impute.", case$method))
  suppressWarnings(suppressMessages(replicate(case$m,
    as.numeric(draw(data$y, !is.na(data$y), as.matrix(data[names(type)]), type = type)))))
})
"""


@pytest.fixture(scope="module")
def frames(dataset):
    """Language scores with a quarter of the pupils or of the schools taken out, and the schools' status."""
    everyone = dataset("brandsma").rename(columns={"sch": "site"}).dropna(subset=["iqv", "ses"])
    pupils = everyone.dropna(subset="lpo")
    schools = pupils["site"].unique()
    few, more = (pupils[pupils["site"].isin(schools[:n])].reset_index(drop=True) for n in (30, 60))
    frames = {
        "scores": few.assign(y=few["lpo"].mask(np.random.default_rng(0).random(len(few)) < 0.25)),
        "lost_scores": more.assign(y=more["lpo"].mask(more["site"].isin(schools[::4]))),
        "passes": more.assign(y=(more["lpo"] > 41).astype(float).mask(more["site"].isin(schools[::4]))),
        "status": everyone.assign(y=everyone["ssi"]),
    }
    return {name: frame[["site", "iqv", "ses", "y"]] for name, frame in frames.items()}


@pytest.fixture(scope="module")
def both(r, frames):
    cases = pd.Series({name: case._asdict() for name, case in CASES.items()}).to_json()
    theirs = r(IN_R, packages=["pan", "lme4"], cases=cases, **frames)

    def of(name):
        """Our cells by imputations, R's, and each cell's school."""
        case = CASES[name]
        data = frames[case.frame][["site", *case.roles, "y"]]
        ours = draws(impute(data, case.method, case.roles, m=200)).to_numpy()
        return ours, np.array(theirs[name], dtype=float), data.loc[data["y"].isna(), "site"].to_numpy()

    return of


def assert_alike(ours, theirs, *, spread=0.1):
    """Rows are cells, or means of cells, and columns are imputations."""
    m = theirs.shape[1]
    error = np.sqrt(1 / m + 1 / ours.shape[1])
    # The cells' centres differ by no more than Monte Carlo error, and they vary as much.
    distance = np.mean((ours.mean(axis=1) - theirs.mean(axis=1)) ** 2) / ours.var(axis=1).mean()
    assert distance / error**2 < max(2, stats.chi2.isf(0.001, len(ours)) / len(ours))
    assert theirs.var(axis=1, ddof=1).mean() / ours.var(axis=1, ddof=1).mean() == pytest.approx(1, abs=spread)
    # So does their mean, whose variance holds that of the parameters.
    ours, theirs = ours.mean(axis=0), theirs.mean(axis=0)
    assert abs(ours.mean() - theirs.mean()) < 4 * error * ours.std()
    assert 0.0005 < stats.f.cdf(theirs.var(ddof=1) / ours.var(ddof=1), m - 1, len(ours) - 1) < 0.9995


def by_school(cells, site):
    return np.array([cells[site == one].mean(axis=0) for one in np.unique(site)])


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("2l.")])
def test_pupils(both, name):
    """2l.bin is compared in schools with no outcome. Elsewhere mice disregards a school's own, and we do not."""
    ours, theirs, site = both(name)
    assert_alike(ours, theirs)
    assert_alike(by_school(ours, site), by_school(theirs, site), spread=0.3)


@pytest.mark.parametrize("name", ["2lonly.norm", "2lonly.pmm"])
def test_a_schools_status(both, name):
    ours, theirs, site = both(name)
    assert_alike(by_school(ours, site), by_school(theirs, site), spread=0.15)


def test_cluster_means(both):
    ours, theirs, _ = both("2lonly.mean")
    np.testing.assert_allclose(ours[:, :2], theirs, rtol=1e-12)
