"""The simulations of benchmarks/validity: their truths are true, and their command runs."""

import numpy as np
import pytest

from benchmarks.validity.__main__ import SCENARIOS, main
from benchmarks.validity.measure import before_deletion, performance
from ctimpute.methods.registry import METHODS


def test_every_method_is_simulated():
    """spc and mtal have commands of their own."""
    assert {case.method for s in SCENARIOS for case in s.cases} == set(METHODS) - {"spc", "mtal"} | {"defaults"}


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.name)
def test_the_analyses_find_the_truth_when_nothing_is_missing(scenario):
    results = performance(scenario, before_deletion(scenario, 80, seed=2))
    np.testing.assert_array_less([abs(r.bias) for r in results], [4 * r.bias_error for r in results])
    assert min(r.coverage for r in results) > 0.85


def test_an_improper_method_is_seen_to_fail(capsys):
    main(["--methods", "norm", "mean", "--scenario", "Numeric outcome", "--trials", "30", "--r-trials", "0"])
    rows = {line.split("|")[1].strip(): line for line in capsys.readouterr().out.splitlines() if line.startswith("|")}
    norm, mean = (float(rows[name].split("**")[5]) for name in ("`norm`", "`mean`"))
    assert mean < 40 < 80 < norm
