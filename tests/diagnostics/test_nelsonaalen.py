import numpy as np
import pandas as pd
import pytest

from ctimpute import InputError
from ctimpute.diagnostics.nelsonaalen import nelsonaalen

SMALL = pd.DataFrame({"time": [2, 1, 1, 2, 3], "status": [0, 1, 1, 1, 0]}, index=list("aabbc"))
HAZARD = np.cumsum([1 / 5, 1 / 4, 1 / 3])[[2, 1, 1, 2, 2]]


def test_agrees_with_r(r, dataset):
    rng = np.random.default_rng(0)
    tied = pd.DataFrame({"time": rng.integers(0, 8, 90), "status": rng.integers(0, 2, 90)})
    frames = {
        "actg": dataset("actg175")[["days", "cens"]].set_axis(["time", "status"], axis=1),
        "tied": tied,
        "from_one": tied.assign(status=tied["status"] + 1),
        "all_events": tied.assign(status=1),
        "holes": tied.mask(rng.random(tied.shape) < 0.1),
    }
    code = "lapply(mget(frames), function(d) nelsonaalen(d, time, status))"
    for name, expected in r(code, packages=["survival"], frames=list(frames), **frames).items():
        np.testing.assert_allclose(nelsonaalen(frames[name], "time", "status"), np.array(expected, float), 1e-6)


def test_recovers_an_exponential_hazard_under_censoring():
    event, censoring = np.random.default_rng(1).exponential(2, (2, 20_000))
    data = pd.DataFrame({0: np.minimum(event, censoring), 1: event < censoring})
    early = data[0] < 2
    np.testing.assert_allclose(nelsonaalen(data, 0, 1)[early], data[0][early] / 2, atol=0.04)


@pytest.mark.parametrize("dtype", ["int64", "bool", "boolean", "Int64", "category"])
def test_durations_and_any_type_of_status(dtype):
    data = SMALL.assign(time=pd.to_timedelta(SMALL["time"], unit="D"), status=SMALL["status"].astype(dtype))
    hazard = nelsonaalen(data, "time", "status")
    np.testing.assert_allclose(hazard, HAZARD)
    assert hazard.index.equals(SMALL.index)


def test_a_row_without_status_gets_the_hazard_at_its_time():
    data = pd.concat([SMALL, pd.DataFrame({"time": [1.5, np.nan], "status": [np.nan, 1]})])
    np.testing.assert_allclose(nelsonaalen(data, "time", "status"), [*HAZARD, 0.45, np.nan])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"status": [0, 1, 2, 1, 0]}, "Recode"),
        ({"status": list("ynyyn")}, "Recode"),
        ({"status": np.nan}, "No row has both"),
        ({"time": pd.Timestamp("2020-01-01")}, "date of entry"),
        ({"time": np.inf}, "infinite"),
    ],
)
def test_bad_columns_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        nelsonaalen(SMALL.assign(**change), "time", "status")
