import numpy as np
import pandas as pd
import pytest

from ctimpute import InputError
from ctimpute.diagnostics.quickpred import quickpred
from ctimpute.sampler import mice
from tests.diagnostics.frames import awkward, normal

IN_R = """lapply(mget(frames), function(d) suppressWarnings({
  p <- ncol(d); ramp <- seq(0.013, 0.6, length.out = p)
  lapply(list(
    quickpred(d), quickpred(d, mincor = 0.31, minpuc = 0.25), quickpred(d, mincor = ramp, minpuc = rev(ramp)),
    quickpred(d, mincor = outer(ramp, sqrt(rev(ramp)))), quickpred(d, mincor = 0.21, method = "spearman"),
    quickpred(d, mincor = 0.21, method = "kendall"),
    quickpred(d, mincor = 0.41, include = names(d)[1:2], exclude = names(d)[2:3])), unname)
}))"""


def test_agrees_with_r(r, dataset):
    rng = np.random.default_rng(2)
    edges = normal(40, 6, rng, 0.2).mask(rng.random((40, 6)) < 0.3)
    edges = edges.assign(constant=0.1, empty=np.nan, apart=np.where(edges["x0"].isna(), rng.random(40), np.nan))
    edges = edges.assign(huge=1e10 + edges["x1"], lone=[1.0] + [np.nan] * 39)
    frames = {"nhanes2": dataset("nhanes2"), "boys": dataset("boys"), "edges": edges}
    for name, expected in r(IN_R, frames=list(frames), **frames).items():
        data = frames[name]
        ramp = np.linspace(0.013, 0.6, data.shape[1])
        options = [
            {},
            {"mincor": 0.31, "minpuc": 0.25},
            {"mincor": ramp, "minpuc": ramp[::-1]},
            {"mincor": np.outer(ramp, np.sqrt(ramp[::-1]))},
            {"mincor": 0.21, "method": "spearman"},
            {"mincor": 0.21, "method": "kendall"},
            {"mincor": 0.41, "include": data.columns[:2], "exclude": data.columns[1:3]},
        ]
        for option, matrix in zip(options, expected, strict=True):
            assert quickpred(data, **option).to_numpy().tolist() == matrix, (name, option)


def test_a_cause_of_missingness_is_chosen_though_unrelated_to_the_values():
    data = normal(3000, 3, np.random.default_rng(0), 0)
    data["x0"] = data["x0"].mask(data["x1"] > 0)
    assert quickpred(data).loc["x0"].tolist() == [0, 1, 0]


def test_labelled_thresholds_are_matched_by_name():
    data = awkward()
    ramp = pd.Series(np.linspace(0, 0.8, 8), index=data.columns)
    square = pd.DataFrame(np.outer(ramp, ramp[::-1]) * 1.5, index=data.columns, columns=data.columns)
    assert quickpred(data, mincor=ramp.iloc[::-1]).equals(quickpred(data, mincor=ramp.to_numpy()))
    assert quickpred(data, mincor=square.iloc[::-1, ::-1]).equals(quickpred(data, mincor=square.to_numpy()))


def test_the_sampler_takes_the_matrix():
    data = awkward()
    matrix = quickpred(data, mincor=0.4, include=7)
    imp = mice(data, predictor_matrix=matrix, m=1, maxit=1, seed=1)
    assert imp.predictor_matrix.loc["seen"].tolist() == matrix.loc["seen"].tolist()
    assert data.equals(awkward())


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"mincor": 10}, "from 0 to 1"),
        ({"mincor": "0.1"}, "finite number"),
        ({"minpuc": [0.1, 0.2]}, "8 numbers"),
        ({"mincor": {"age": 0.2}}, "labelled by"),
        ({"include": "agee"}, "Did you mean 'age'"),
        ({"method": "rank"}, "'spearman'"),
    ],
)
def test_bad_options_are_refused(option, message):
    with pytest.raises(InputError, match=message):
        quickpred(awkward(), **option)
