"""The schema of a set of imputations: see docs/format.md."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ctimpute.columns.coding import Categories, Column, Decimals, Integers, Kind, Times
from ctimpute.files.saved.own_functions import Absent, AbsentMethod, OwnFunctions
from ctimpute.files.saved.schema import Schema, by_name, each, keys, one_of, optional, with_defaults
from ctimpute.files.saved.values import Keys
from ctimpute.imputations.log import LogEntry
from ctimpute.imputations.model import Condition, Model
from ctimpute.imputations.record import ChainState, Imputations
from ctimpute.kernels.mtal.ensemble import Member
from ctimpute.kernels.mtal.head import Head
from ctimpute.kernels.mtal.settings import Penalties
from ctimpute.methods.contract import Method
from ctimpute.methods.passive import Passive
from ctimpute.methods.reference import Reference
from ctimpute.methods.registry import METHODS

_EVERY_COLUMN: dict[str, Any] = {"name": "name", "dtype": "dtype", "kind": ("kind", Schema(lambda k: k.value, Kind))}
COLUMN = one_of(
    "coding",
    number=(Column, keys(Column, **_EVERY_COLUMN)),
    decimal=(Decimals, keys(Decimals, **_EVERY_COLUMN)),
    integer=(Integers, keys(Integers, **_EVERY_COLUMN, long=("long", each()))),
    category=(Categories, keys(Categories, **_EVERY_COLUMN, levels="levels")),
    time=(Times, keys(Times, **_EVERY_COLUMN, origin="origin", step="step", phase="phase", plain_dates="plain_dates")),
)
COLUMNS = Schema(
    lambda columns: each(COLUMN).write(columns.values()),
    lambda found: {column.name: column for column in each(COLUMN).read(found)},
)
LOG = each(
    keys(
        LogEntry,
        iteration="iteration",
        imputation="imputation",
        column="column",
        method="method",
        message="message",
        concern="concern",
    )
)
_HEAD = keys(Head, gate="gate", weights=("weights", each()), biases=("biases", each()), activation="activation")
NETWORK = keys(
    Member,
    layers=("head", with_defaults(_HEAD, activation="elu")),
    shift="shift",
    sigma="sigma",
    penalties=("penalties", keys(Penalties, penalty="penalty", l1_ratio="l1_ratio", adversary="adversary")),
)
_CHAIN = keys(
    ChainState,
    seed=("seed", keys(np.random.SeedSequence, entropy="entropy", spawn_key=("spawn_key", each()))),
    generator="generator",
    uniform="uniform",
    working_cells="cells",
    warm_starts="memory",
    networks=("cache", by_name(NETWORK)),
)
# A method of `ct.methods` is kept under its public name, with its public arguments. These three have none.
_PRIVATE_METHODS: dict[str, tuple[type, Schema]] = {
    "passive": (Passive, keys(Passive, formula="formula")),
    "function": (AbsentMethod, keys(AbsentMethod, function="label", blots="options")),
    "reference_based": (
        Reference,
        keys(
            Reference, treatment="treatment", arms=("arms", each()), strategy="strategy", onset="onset", by_arm="by_arm"
        ),
    ),
}


def _write_method(method: Method) -> Keys:
    if method.name in _PRIVATE_METHODS:
        return Keys(name=method.name, options=_PRIVATE_METHODS[method.name][1].write(method))
    return Keys(
        name=method.name, options=Keys({one.name: getattr(method, one.name) for one in dataclasses.fields(method)})
    )


def _read_method(found: Mapping[str, Any]) -> Method:
    name, options = found["name"], found["options"]
    return _PRIVATE_METHODS[name][1].read(options) if name in _PRIVATE_METHODS else METHODS[name](**options)


def _is_ours(method: Method) -> bool:
    return type(method) in (METHODS.get(method.name), *(kind for kind, _ in _PRIVATE_METHODS.values()))


_MODEL = keys(
    Model,
    blocks=("blocks", by_name(each())),
    methods=("methods", by_name(optional(Schema(_write_method, _read_method)))),
    predictor_matrix="predictors",
    formulas="formulas",
    visit_sequence=("visit_sequence", each()),
    post=("post", by_name(Schema(lambda function: function.name, Absent))),
    bounds=("bounds", by_name(each())),
    by=("by", by_name(each())),
    applies=("applies", by_name(keys(Condition, column="gate", values=("values", each())))),
    optional="optional",
    left_alone="left_alone",
    splines="splines",
)
_VALUES: dict[str, Any] = {"data": "data", "columns": ("columns", COLUMNS), "m": "m", "rows": "rows", "cells": "cells"}
VALUES = keys(Imputations, **_VALUES)


def imputations(own: OwnFunctions) -> Schema:
    """`own` takes the user's functions out of the model on writing, and puts them back on reading."""
    return keys(
        Imputations,
        **_VALUES,
        ignored="ignored",
        model=(
            "model",
            Schema(
                lambda model: _MODEL.write(own.taken_out(model, _is_ours)),
                lambda found: own.put_back(_MODEL.read(found)),
            ),
        ),
        log=("log", LOG),
        seed="seed",
        iteration="iteration",
        trace="trace",
        chains=("chains", by_name(_CHAIN)),
        cut_from="cut_from",
    )
