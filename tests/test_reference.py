"""Every public function and method says what it takes and returns, and has an example that runs."""

import doctest
import inspect
import re
import typing

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import ctimpute as ct
from tests import signatures

FUNCTIONS = dict(signatures.functions())
OPTIONAL = {"jax": r"mtal|MTAL", "miceforest": "MiceForest", "stochtree": "BART|trees", "rpy2": "rbridge"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_its_arguments_and_result_are_described_and_typed(name):
    function, text = FUNCTIONS[name], inspect.getdoc(FUNCTIONS[name]) or ""
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    arguments = re.search(r"^Args:\n((?: .*\n?)*)", text, re.MULTILINE)
    described = re.findall(r"^    \**(\w+): ", arguments[1], re.MULTILINE) if arguments else []
    assert described == [one.name for one in parameters]
    assert [one.name for one in parameters if one.annotation in (typing.Any, "Any", one.empty)] == []
    if not inspect.isclass(function):
        assert "\nReturns:\n" in text or inspect.signature(function).return_annotation is None


@pytest.mark.parametrize("name", FUNCTIONS)
def test_its_example_runs(name, tmp_path, monkeypatch, extra, request):
    """`ct`, `np` and `pd` need no import."""
    text = inspect.getdoc(FUNCTIONS[name]) or ""
    example = doctest.DocTestParser().get_doctest(text, {"ct": ct, "np": np, "pd": pd}, name, None, None)
    assert any(one.want for one in example.examples), "it needs an example that shows a result"
    code = "".join(one.source for one in example.examples)
    for module, pattern in OPTIONAL.items():
        extra(module if re.search(pattern, code) else "numpy")
    if "rbridge" in code:
        request.getfixturevalue("r")
    for data in re.findall(r"datasets\.load\(\"(\w+)\"\)", code):
        request.getfixturevalue("dataset")(data)
    monkeypatch.chdir(tmp_path)
    runner, said = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS), []
    failed = runner.run(example, out=said.append).failed
    pyplot.close("all")
    assert not failed, "".join(said)
