"""Tables that are not what a trial's analysis takes them for."""

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from benchmarks.dropout import SIMULATED, trial
from ctimpute.diagnostics import augmented_ate, balance
from ctimpute.trials.doubts import repeated_patients
from tests.frames import quietly

LONG = trial(120, 0, effect=1)
FIRST = LONG[LONG["visit"] == 1].reset_index(drop=True)
ROLES = {"outcome": "y", "treatment": "arm", "covariates": ["x"]}


def by_spc(data, **options):
    return ct.spc(data, **ROLES | options, rho=0.5, m=3, maxit=2, seed=1).ate().summary()


def by_weighting(data, **options):
    return augmented_ate(data, **ROLES | options, m=2, seed=1).summary()


def by_reference(data, **options):
    long = LONG[["id", "visit", "y"]].merge(data.drop(columns=["visit", "y"]))
    reference = data["arm"].iloc[0]
    return ct.reference_based(long, **SIMULATED | options | {"reference": reference}, m=3, seed=1).effect().summary()


def by_balance(data):
    return balance(data, treatment="arm", covariates=["x"])


@pytest.mark.parametrize("analysis", [by_spc, by_weighting, by_balance])
def test_long_data_warn(analysis):
    for long, name in ((LONG, "id"), (LONG.set_index("id"), "id"), (LONG.rename(columns={"id": "chick"}), "chick|x")):
        with pytest.warns(ct.ImputationWarning, match=f"'({name})': repeats, with 120 ids"):
            analysis(long)
    analysis(FIRST.assign(subjid=FIRST["id"] % 30, notes=[[]] * len(FIRST)))


@pytest.mark.parametrize(
    ("name", "arm"), [("actg175", "arms"), ("cdisc_adsl", "TRT01P"), ("cdisc_adtte", "TRTP"), ("ihdp_1", "treatment")]
)
def test_one_row_a_patient_is_not_taken_for_long_data(dataset, name, arm):
    data = dataset(name)
    for columns in (data, data.drop(columns=["pidnum", "USUBJID", "SUBJID"], errors="ignore")):
        assert repeated_patients(columns, pd.factorize(data[arm])[0]) == []


@pytest.mark.parametrize("analysis", [by_spc, by_reference, by_balance])
@pytest.mark.parametrize("stray", ["", "placebo "])
def test_a_blank_or_misspelt_arm_warns(analysis, stray):
    arms = FIRST["arm"].map({0: "Placebo", 1: "Drug"}).mask(FIRST.index >= 90, stray)
    with pytest.warns(ct.ImputationWarning, match="each taken as an arm" if stray else "has '' in \\d+ rows"):
        analysis(FIRST.assign(arm=arms))


@pytest.mark.parametrize("analysis", [by_spc, by_weighting, by_reference])
def test_a_flag_that_is_yes_or_blank_is_left_out_with_a_warning(analysis):
    flagged = FIRST.assign(flag=np.where(FIRST["id"] % 3, None, "Y"))
    with pytest.warns(ct.ImputationWarning, match='a blank may mean "no"|a blank means "no"'):
        found = analysis(flagged, covariates=["x", "flag"])
    np.testing.assert_allclose(found, analysis(flagged))


@pytest.mark.parametrize("analysis", [by_spc, by_weighting, by_reference])
def test_a_covariate_named_like_an_id_is_still_imputed(analysis):
    site = (FIRST["id"] // 2 % 12).mask(FIRST.index < 4)
    named, plain = (analysis(FIRST.assign(**{name: site}), covariates=[name]) for name in ("siteid", "z"))
    assert named.equals(plain)


def test_the_ancova_refuses_a_covariate_that_was_left_missing():
    with pytest.raises(ct.InputError, match="cannot adjust for 'x'"):
        quietly(by_reference, FIRST.assign(x=FIRST["x"].mask(FIRST.index < 4)), method="")


def test_an_outcome_that_is_one_or_blank_warns():
    responders = FIRST.assign(y=np.where(FIRST["y"] > 0, 1, np.nan))
    for analysis, options in ((by_spc, {"family": "binary"}), (by_weighting, {})):
        with pytest.warns(ct.ImputationWarning, match="shows no effect"):
            analysis(responders, **options)


@pytest.mark.parametrize("analysis", [by_spc, by_weighting, by_reference, by_balance])
def test_a_code_for_missing_warns_only_in_a_column_that_is_used(analysis):
    coded = FIRST["x"].mask(FIRST.index < 4, 999)
    with pytest.warns(ct.ImputationWarning, match="999"):
        analysis(FIRST.assign(x=coded))
    analysis(FIRST.assign(unused=coded))


def test_a_plot_takes_patients_by_label():
    po = ct.spc(FIRST.set_axis(FIRST.index[::-1] + 1), **ROLES, rho=0.5, m=2, seed=1)
    assert ct.plot.fan(po, patients=pd.Index([3])).axes[0].get_title().startswith("Patient 3,")
