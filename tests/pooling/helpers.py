"""Imputed data that do not depend on the sampler."""

import io

import numpy as np
import pandas as pd

from ctimpute.columns.kinds import describe
from ctimpute.files.saved.save import read_result, write_result
from ctimpute.imputations.record import Imputations


def hot_deck(data, m=5, seed=0, skip=()):
    """Fill each hole with an observed value of its column, drawn at random."""
    rng = np.random.default_rng(seed)
    columns = {name: describe(values) for name, values in data.items()}
    rows, cells = {}, {}
    for name, column in columns.items():
        codes = column.encode(data[name])
        missing = np.isnan(codes)
        if missing.any() and name not in skip:
            rows[name] = np.flatnonzero(missing)
            cells[name] = rng.choice(codes[~missing], (m, missing.sum()))
    return Imputations(data, columns, rows, cells, m)


def frames(imputed):
    return [imputed.frame(i) for i in range(imputed.m)]


def long(imputed):
    """The completed frames for R, told apart by `imp`."""
    return pd.concat([frame.assign(imp=i) for i, frame in enumerate(frames(imputed))], ignore_index=True)


def trial(n=150, seed=1, holes=("y", "x", "sex", "event", "count", "cost", "grade")):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    arm = rng.integers(3, size=n)
    centre = np.arange(n) % 10
    signal = 0.5 * x + 0.3 * arm - 0.3
    data = pd.DataFrame(
        {
            "y": 2 + signal + rng.normal(size=10)[centre] + rng.normal(size=n),
            "x": x,
            "z": z,
            "dose": rng.integers(1, 5, size=n),
            "arm": pd.Categorical.from_codes(arm, ["placebo", "low", "high"]),
            "sex": rng.choice(["f", "m"], size=n),
            "event": pd.Categorical.from_codes((rng.logistic(size=n) < signal).astype(int), ["well", "ill"]),
            "count": rng.poisson(np.exp(0.5 + 0.5 * signal)).astype(float),
            "cost": rng.gamma(4, np.exp(0.2 * signal)),
            "grade": pd.cut(signal + rng.logistic(size=n), [-99, -1, 0, 1, 99], labels=list("abcd")),
            "time": rng.exponential(np.exp(-signal)),
            "died": (rng.random(n) < 0.7).astype(int),
            "centre": centre,
        }
    )
    for name in holes:
        data[name] = data[name].mask(rng.random(n) < 0.15)
    return data


# `fit(f)` is a mira of f applied to each imputation of the frame `d`.
R_FIT = """
each <- lapply(split(d, d$imp), function(x) x[names(x) != "imp"])
fit <- function(f) as.mira(unname(lapply(each, f)))
pooled <- function(fits) {
  p <- pool(fits)
  s <- summary(p, conf.int = TRUE)
  c(as.list(p$pooled), list(std_error = s$std.error, p_value = s$p.value, conf_low = s$`2.5 %`))
}
"""


def assert_pooled_like(mipo, expected, rtol=1e-6, order=slice(None)):
    ours = mipo.pooled.join(mipo.summary()[["std_error", "p_value", "conf_low"]]).drop(columns="mcse")
    for name, values in ours.items():
        np.testing.assert_allclose(values, np.atleast_1d(expected[name])[order], rtol=rtol, atol=1e-14, err_msg=name)


def reloaded(result):
    """The result after saving and loading, without the warning that fitted models are not kept."""
    file = io.BytesIO()
    write_result(result, file)
    file.seek(0)
    return read_result(file, "the file", {}, {})
