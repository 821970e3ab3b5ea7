import io

import numpy as np
import pytest

import ctimpute as ct
from ctimpute import plot as plots
from tests.diagnostics.balance import oracle

Y, X = oracle.trial(14)
A = np.arange(14) % 2


def drawn(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [line.get_xydata() for line in figure.axes[0].lines]


def test_love_puts_the_least_balanced_term_on_top():
    data = X.rename(columns={"x0": "$^$"})
    result = ct.diagnostics.balance(data.assign(arm=A), treatment="arm", covariates=list(data))
    marks = drawn(plots.love(result))[0]
    assert np.allclose(np.abs(marks[:, 0]), np.sort(result.smd.abs().to_numpy().ravel()))


def test_the_frontier_encloses_the_cloud_and_marks_the_real_trial():
    audit = ct.diagnostics.adversarial_balance(Y, X, A, seed=1)
    figure = plots.frontier(audit, draws=200)
    lines, cloud = drawn(figure), np.asarray(figure.axes[0].collections[0].get_offsets())
    assert len(cloud) == 200
    assert lines[0][-1, 1] - 1e-9 <= cloud[:, 1].min() < cloud[:, 1].max() <= lines[2][-1, 1] + 1e-9
    assert np.allclose(lines[-2], [oracle.imbalance(X, A, "smd_l1") / audit.mean_imbalance, oracle.error(Y, A)])


def test_xi_by_size_ends_at_the_whole_trial():
    audit = ct.diagnostics.adversarial_balance(Y, X, seed=1)
    assert np.allclose(drawn(plots.xi_by_size(audit))[1][-1], [14, audit.xi])


def test_arrival_draws_a_path_for_each_order():
    orders = [ct.diagnostics.Minimisation().arrival_order(X[["x1"]], A, seed=seed) for seed in (1, 2)]
    assert np.allclose(drawn(plots.arrival(orders))[2][:, 1], orders[1].path)


@pytest.mark.parametrize("plot", [plots.love, plots.frontier, plots.xi_by_size, plots.arrival])
def test_other_objects_are_refused(plot):
    with pytest.raises(ct.InputError, match="must come from"):
        plot(X)
