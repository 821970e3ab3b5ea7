"""Series, dicts and frames, in any order and from any library, for the trials, diagnostics and simulations."""

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.diagnostics import CompleteRandomisation, Minimisation, adversarial_balance, augmented_ate, balance
from tests.frames import same
from tests.trials.trajectories.helpers import fitted, ranging

DATA = ct.simulate.trial(90, arms=3, seed=1).data
ROLES = {"outcome": "y", "treatment": "arm", "covariates": ["x"]}
RHO = pd.DataFrame([[1, 0.2, 0.5], [0.2, 1, 0.7], [0.5, 0.7, 1]])
COMPLETE = pd.DataFrame(np.random.default_rng(1).normal(size=(120, 3)), columns=list("abc"))


def spc(data=DATA, **options):
    return ct.spc(data, **ROLES | {"rho": 0.5, "m": 2, "seed": 1} | options)


@pytest.fixture(scope="module")
def model():
    return fitted(ranging(60), states=2, components=1, curved=False, multiply=False, noise=pd.Series({"y": 0.3}))


@pytest.mark.parametrize("name", [7, 1.5, "two\nlines", "a`b", 'it\'s "x"', "back\\n\\", "x') + log(y", "ns", "\t", ""])
def test_a_spline_takes_any_column_name(name):
    odd = spc(DATA.rename(columns={"x": name}), covariates=[name], splines=True)
    assert odd.ite().equals(spc(splines=True).ite())
    assert not odd.ite().equals(spc().ite())


def test_rho_is_read_by_its_labels():
    for rho in (RHO.iloc[[2, 0, 1], [1, 2, 0]], RHO.iloc[::-1, ::-1].rename(index=str, columns=str)):
        assert same(spc(rho=rho).imputations, spc(rho=RHO.to_numpy()).imputations)
    with pytest.raises(ct.InputError, match="each once"):
        spc(rho=RHO.set_axis([0, 1, 1]))


def test_method_is_read_by_its_labels_and_always_checked():
    holed = DATA.assign(x=DATA["x"].mask(DATA.index < 9))
    assert spc(holed, method=pd.Series({"x": "norm"}), maxit=1).imputations.method["x"] == "norm"
    for method in ("nrom", pd.Series({"z": "norm"})):
        with pytest.raises(ct.InputError, match=r"no method named|not a column"):
            spc(method=method)


def test_partial_correlation_matches_covariates_by_name():
    first, second = pd.Series({"a": 0.5, "b": 0.1, "c": -0.2}), pd.Series({"a": 0.4, "b": 0.0, "c": 0.2})
    among = RHO.set_axis(list("abc")).set_axis(list("abc"), axis=1) / 2 + np.eye(3) / 2
    right = ct.partial_correlation(0.5, first.tolist(), second.tolist(), among=among.to_numpy())
    for one, other in ((first, second[::-1]), (first[::-1].to_dict(), second.to_frame())):
        assert ct.partial_correlation(0.5, one, other, among=among.iloc[[1, 2, 0]]) == pytest.approx(right)
    with pytest.raises(ct.InputError, match="'z', which is not a covariate"):
        ct.partial_correlation(0.5, first, second.rename({"c": "z"}), among=among)
    with pytest.raises(ct.InputError, match="Label all three"):
        ct.partial_correlation(0.5, first, second[::-1], among=among.to_numpy())


def test_a_column_of_censoring_given_as_the_event_warns():
    data = DATA.assign(y=np.exp(DATA["y"]), CNSR=(DATA.index % 4 == 0).astype(int))
    with pytest.warns(ct.ImputationWarning, match="marks censoring"):
        spc(data.assign(CNSR=1 - data["CNSR"]), family="survival", event="CNSR", horizon=1.5)
    with pytest.warns(ct.ImputationWarning, match="marks censoring"):
        ct.nelsonaalen(data, "y", "CNSR")
    for name in ("cens", "uncensored"):
        assert ct.nelsonaalen(data.rename(columns={"CNSR": name}), "y", name).max() > 0
    with pytest.raises(ct.InputError, match="2 where R has 1 and 2"):
        spc(data.assign(status=2 - data["CNSR"]), family="survival", event="status", horizon=1.5)


def test_a_schedule_is_read_by_its_labels(model):
    schedule = pd.Series({6: 2.0, 4: 0.0, 5: 1.0})
    with pytest.warns(ct.ImputationWarning, match="extrapolation"):
        assert model.counterfactual(schedule).equals(model.counterfactual([0, 1, 2]))
    with pytest.raises(ct.InputError, match="more than once"):
        model.counterfactual(pd.Series([1, 1, 1, 2], [4, 5, 6, 6]))


@pytest.mark.parametrize("names", [("control", "treated"), ("y0", "y1"), (0, 1), ("y_placebo", "y_drug")])
def test_an_audit_matches_rows_and_outcomes_by_label(names):
    y, x = COMPLETE.iloc[:10, :2].set_axis(names, axis=1), COMPLETE.iloc[:10, 2:]
    treated = pd.Series([1, 0, 0, 1, 0, 0, 0, 1, 1, 0])
    right = adversarial_balance(y.set_axis(["u", "v"], axis=1), x, treated.to_numpy(), seed=1)
    found = adversarial_balance(y.iloc[:, ::-1], x[::-1], treated.sort_values(), seed=1)
    assert (found.error, found.xi, found.imbalance) == (right.error, right.xi, right.imbalance)


def test_the_order_of_arrival_is_read_by_its_labels():
    order = COMPLETE["a"].rank()
    one, other = (Minimisation(order=given).draw(COMPLETE, seed=1) for given in (order.sort_values(), order.to_numpy()))
    np.testing.assert_array_equal(one, other)


def test_ampute_matches_patterns_by_label():
    patterns = pd.DataFrame([[0, 1, 1], [1, 0, 0]], ["early", "late"], list("abc"))
    labelled = {
        "freq": pd.Series([0.9, 0.1], patterns.index),
        "weights": pd.DataFrame([[0, 1, -2], [3, 0, 0]], patterns.index, list("abc")),
        "type": pd.Series(["LEFT", "MID"], patterns.index),
    }
    odds = {"odds": pd.DataFrame([[1, 2, 3], [3, 1, 1]], patterns.index)}
    for cont, given in ((True, labelled), (False, odds)):
        options = {"patterns": patterns, "cont": cont, "prop": 0.3, "seed": 1}
        right = ct.ampute(COMPLETE, **options, **{name: one.to_numpy() for name, one in given.items()})
        turned = {name: one.iloc[::-1, ::-1] if one.ndim == 2 else one[::-1] for name, one in given.items()}
        assert ct.ampute(COMPLETE, **options, **turned).amp.equals(right.amp)
    for freq in ({"c": 0, "b": 1, "a": 3}, pd.Series([0, 1, 3], [3, 2, 1]), pd.Series([3, 1, 0])):
        assert ct.ampute(COMPLETE, freq=freq, seed=1).freq.tolist() == [0.75, 0.25, 0]
    with pytest.raises(ct.InputError, match="'later', which is not a pattern"):
        ct.ampute(COMPLETE, patterns=patterns, freq={"early": 1, "later": 2})


def test_mcar_matches_imputed_rows_by_label():
    holed = ct.ampute(COMPLETE, mech="MCAR", seed=1).amp[::-1]
    forms = COMPLETE[::-1], COMPLETE, COMPLETE[::-1].reset_index(drop=True)
    right, *others = (ct.mcar(holed, imputed=[one], replications=100, seed=1).tests for one in forms)
    assert all(one.equals(right) for one in others)


def test_simulations_match_arms_by_label():
    assert ct.simulate.trial(20, sd=pd.Series({1: 3, 0: 1}), seed=1).data.equals(
        ct.simulate.trial(20, sd=[1, 3], seed=1).data
    )
    assert ct.simulate.basket(pd.Series({1: 9, 0: 4}), seed=1).data["tumour"].sum() == 9


def test_polars_frames_work_at_every_entrance(extra, model):
    extra("polars")
    extra("pyarrow")
    import polars as pl

    holed, doses = ct.ampute(COMPLETE, mech="MCAR", seed=1).amp, ranging(60)
    calls = [
        lambda frame: spc(frame(DATA), rho=frame(RHO.rename(columns=str))).predict(frame(DATA)),
        lambda frame: augmented_ate(frame(DATA), **ROLES).summary(),
        lambda frame: balance(frame(DATA), treatment="arm", covariates=["x"]).table,
        lambda frame: adversarial_balance(frame(COMPLETE.iloc[:8, :2]), frame(COMPLETE[:8]), seed=1).by_imputation,
        lambda frame: model.counterfactual(frame(doses), data=frame(doses)),
        lambda frame: ct.ampute(frame(COMPLETE), patterns=frame(pd.DataFrame({"c": [0], "a": 1, "b": 1})), seed=1).amp,
        lambda frame: ct.mcar(frame(holed), imputed=[frame(COMPLETE)], replications=100, seed=1).tests,
        lambda frame: ct.nelsonaalen(frame(doses.assign(died=doses["dose"] > 0)), "week", "died"),
        lambda frame: ct.quickpred(frame(holed)),
        lambda frame: ct.md_pattern(frame(holed)),
        lambda frame: ct.flux(frame(holed)),
    ]
    for call in calls:
        assert call(pl.from_pandas).equals(call(pd.DataFrame))


def test_a_size_that_no_machine_holds_is_refused(model):
    huge = 10**10
    calls = [
        lambda: model.effect_draws(draws=huge),
        lambda: model.impute(m=huge),
        lambda: fitted(ranging(60), refits=huge),
        lambda: adversarial_balance(COMPLETE.iloc[:, :2], COMPLETE, draws=huge),
        lambda: CompleteRandomisation().draw(COMPLETE, size=huge),
        lambda: ct.mcar(COMPLETE, replications=huge),
        lambda: ct.simulate.trial(huge),
        lambda: ct.simulate.basket(huge),
        lambda: ct.simulate.basket(predictors=huge),
        lambda: ct.simulate.ldl(huge),
        lambda: ct.simulate.crossover(huge),
        lambda: ct.simulate.tumour(huge),
    ]
    for call in calls:
        with pytest.raises(ct.InputError, match="the most"):
            call()
