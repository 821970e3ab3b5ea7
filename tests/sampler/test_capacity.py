"""A job that cannot fit in memory is refused before it starts."""

import joblib
import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.sampler import capacity
from tests.frames import numeric, same


@pytest.fixture
def three_gigabytes(monkeypatch):
    monkeypatch.setattr(capacity, "_memory", lambda: 3e9)


@pytest.mark.usefixtures("three_gigabytes")
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ct.mice(numeric(), m=100_000_000), "the most is 1,000,000"),
        (lambda: ct.mice(numeric(5000), m=200_000), "GB of memory.*Lower m"),
        (lambda: ct.mice(numeric(), maxit=10**9), "GB of memory.*Lower m or maxit"),
        (lambda: ct.mice(numeric()).resume(10**9), "GB of memory"),
        (lambda: ct.mice(pd.DataFrame(np.zeros((3, 19_000)))), "19,000 columns, and the most is 5,000"),
        (
            lambda: ct.spc(
                numeric(missing=0).assign(t=[0, 1] * 100), outcome="a", treatment="t", covariates=[], rho=0, m=10**8
            ),
            "the most",
        ),
    ],
)
def test_too_large_a_job(call, message):
    with pytest.raises(ct.InputError, match=message):
        call()


def test_too_many_levels_in_all(monkeypatch):
    monkeypatch.setattr(capacity, "_memory", lambda: 1e7)
    data = numeric(400).assign(**{f"site {i}": (np.arange(400) % (150 + i)).astype(str) for i in range(5)})
    with pytest.raises(ct.InputError, match=r"400 rows and 759 predictors needs.*many levels"):
        ct.mice(data)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:.*fork:RuntimeWarning")
def test_joblibs_multiprocessing_backend():
    expected = ct.mice(numeric(), seed=1)
    with joblib.parallel_config("multiprocessing", n_jobs=2):
        assert same(ct.mice(numeric(), seed=1), expected)
        with pytest.raises(ct.InputError, match="'loky'"):
            expected.with_(lambda d: (d["a"].mean(), 1.0))
