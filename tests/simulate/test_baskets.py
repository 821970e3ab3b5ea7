import numpy as np
import pytest

import ctimpute as ct


@pytest.mark.parametrize("binary", [False, True])
def test_the_stated_rates_are_the_means_of_the_outcomes(binary):
    sim = ct.simulate.basket([30_000, 10_000, 20_000], bias=1, binary=binary, seed=1)
    outcomes = sim.truth.filter(like="y_").to_numpy()
    np.testing.assert_allclose(outcomes.mean(axis=0), sim.truth.filter(like="tgor").iloc[0], atol=0.01)
    np.testing.assert_array_equal(sim.data["y"], outcomes[np.arange(60_000), sim.data["tumour"]])
    np.testing.assert_allclose(sim.data.groupby("tumour")["x1"].mean(), [0, 0.5, 1], atol=0.03)


def test_under_the_null_types_differ_only_in_their_patients():
    truth = ct.simulate.basket(20, types=4, null=True, seed=1).truth
    assert truth["mu_0"].equals(truth["mu_3"])
