"""A `Mids` as R's `mids`, and back."""

import dataclasses
from collections.abc import Hashable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ctimpute.columns.coding import Categories, Column, Integers
from ctimpute.columns.table import Table, code_table
from ctimpute.errors import InputError, listing, warn
from ctimpute.files.saved.own_functions import Absent, AbsentMethod, function_name
from ctimpute.imputations.log import LogEntry
from ctimpute.imputations.model import Condition, Model
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Floats
from ctimpute.methods.contract import Method
from ctimpute.methods.passive import Passive
from ctimpute.methods.registry import METHODS, as_given, resolve
from ctimpute.sampler.arguments import make_model
from ctimpute.sampler.mids import Mids
from rbridge.columns import column_from_r, column_to_r
from rbridge.frames import dumped, frame_from_r, frame_to_r, loaded
from rbridge.plain import plain_from_r, plain_to_r
from rbridge.wire import NULL, Vector, doubles, integers, named, shaped, texts

_LOG_COLUMNS = ("it", "im", "dep", "meth", "out")  # of mice's loggedEvents
_R_CODE = "R code: "  # what R's `post` is called here, where it cannot run
_WARNING_START = 'if (i == 1) warning("mice leaves out'


def mids_to_r(imp: Mids) -> Vector:
    """The parts of a `mids`. R's end of the wire adds the formulas, the call and the date."""
    imputed = imp.record
    model, names, data = imputed.model, list(imputed.columns), frame_to_r(imputed.data)
    if len(set(data.text("names"))) < len(names):
        raise InputError("Two columns have the same name as text, which R cannot tell apart. Rename one.")
    blocks = model.blocks.items()
    used = {block: next((model.methods[n] for n in own if n in imputed.rows), None) for block, own in blocks}
    log_entries = imp.logged_events.astype({"column": str}).set_axis(_LOG_COLUMNS, axis=1)
    labels = texts(data.attributes["row.names"].values).values
    draws = {name: _imputed_to_r(imputed, name, like, labels) for name, like in zip(names, data.values, strict=True)}
    parts = {
        "data": data,
        "imp": named(draws),
        "m": doubles(imp.m),
        "where": shaped(integers(imp.where, "logical"), labels, names),
        "blocks": named({block: texts(members) for block, members in blocks}),
        "nmis": integers(imp.nmis).having(names=texts(names)),
        "method": _named_texts({block: _method_name(method) for block, method in used.items()}),
        "predictorMatrix": plain_to_r(model.predictors, matrix=True),
        "visitSequence": texts(model.visit_sequence),
        "formulas": named({block: texts([formula]) for block, formula in model.formulas.items()}),
        "post": _named_texts({name: _resume_warning(model, name) + _post_code(model.post.get(name)) for name in names}),
        "blots": named({block: _options(method) for block, method in used.items()}),
        "ignore": integers(imp.ignore, "logical"),
        "seed": doubles(np.nan if imp.seed is None else imp.seed),
        "iteration": doubles(imp.iteration),
        "chainMean": _trace_to_r(imputed, 0),
        "chainVar": _trace_to_r(imputed, 1),
        "loggedEvents": frame_to_r(log_entries, whole=False) if len(log_entries) else NULL,
    }
    vector = named(parts).having(class_=texts(["ct_mids_parts"]))
    applies = {name: tuple(condition) for name, condition in model.applies.items()}
    ours = [dict(model.by), dict(model.bounds), applies, {block: dict(own) for block, own in model.splines.items()}]
    return vector.having(ctimpute=texts([dumped([names, *ours])])) if any(ours) else vector


def mids_from_r(vector: Vector, original: pd.DataFrame | None = None) -> Mids:
    """`original` is the frame that R's data were coded from, column for column."""
    parts = vector.entries()
    data = frame_from_r(parts["data"]) if original is None else original.copy()
    names = dict(zip(parts["data"].text("names"), data.columns, strict=True))
    m, training = int(parts["m"].values[0]), parts.get("ignore", NULL).values
    training = training == 0 if len(training) else np.ones(len(data), dtype=bool)
    where = parts["where"].values.reshape(len(names), len(data)) == 1
    columns, rows, cells = code_table(data, training).columns, {}, {}
    for (label, name), given, asked in zip(names.items(), parts["data"].values, where, strict=True):
        draws = parts["imp"].entries().get(label, NULL).values
        if not (asked.any() and draws):
            continue
        codes = np.array([_codes(one, given, columns[name]) for one in draws]).reshape(m, -1)
        if (filled := ~np.isnan(codes).all(axis=0)).any():
            rows[name], cells[name] = np.flatnonzero(asked)[filled], codes[:, filled]
            if isinstance(columns[name], Integers) and (cells[name] % 1 != 0).any():  # R's integers take fractions
                data[name] = data[name].astype(float)
    table = code_table(data, training)
    seed = plain_from_r(parts["seed"])
    seed = int(seed) if isinstance(seed, int | float) and seed >= 0 else None
    iteration = int(parts["iteration"].values[0])
    trace = _trace_from_r(parts, {label: table.columns[name] for label, name in names.items() if name in rows}, m)
    log = parts["loggedEvents"]
    lines = [] if log.kind == "NULL" else frame_from_r(log)[list(_LOG_COLUMNS)].to_numpy()
    entries = [LogEntry(names.get(dep, dep), out, meth, "model", int(it), int(im)) for it, im, dep, meth, out in lines]
    model = _with_restrictions(_model_from_r(parts, table, names), vector)
    return Mids(Imputations(data, table.columns, rows, cells, m, ~training, model, entries, seed, iteration, trace))


def _named_texts(entries: Mapping[Hashable, str]) -> Vector:
    return texts(entries.values()).having(names=texts(entries))


def _imputed_to_r(imputed: Imputations, name: Hashable, like: Vector, labels: list[str]) -> Vector:
    """The imputations are converted together with the observed values, so that all get one type."""
    rows, cells = imputed.rows.get(name, np.empty(0, dtype=np.intp)), imputed.cells.get(name, np.empty(0))
    observed = imputed.data[name]
    drawn = imputed.columns[name].decode(cells.ravel())
    every = column_to_r(pd.concat([drawn, observed]) if observed.dtype.kind == "M" else drawn, like)
    ends = len(rows) * np.arange(imputed.m + 1)
    each = [Vector(every.kind, every.values[start:end], every.attributes) for start, end in pairwise(ends)]
    frame = named(dict(enumerate(each, 1)))
    return frame.having(class_=texts(["data.frame"]), row_names=texts(labels[row] for row in rows))


def _codes(drawn: Vector, given: Vector, column: Column) -> Floats:
    values = column_from_r(drawn, column.name)
    if "factor" in given.text("class"):
        codes = pd.Index(given.text("levels")).get_indexer(values.astype(object).map(str, na_action="ignore"))
        return np.where(codes < 0, np.nan, codes)
    if values.dtype.kind in "biuf" and (given.kind == "logical" or not given.text("class")):
        return values.to_numpy(float, na_value=np.nan)
    return column.encode(values)


def _first_code(column: Column) -> int:
    """R traces a factor by codes from 1, and we from 0."""
    return int(isinstance(column, Categories) and column.levels.inferred_type != "boolean")


def _trace_to_r(record: Imputations, statistic: int) -> Vector:
    if not record.iteration:
        return NULL
    columns, m = record.columns, record.m
    values = np.full((len(columns), record.iteration, m), np.nan)
    for j, (name, column) in enumerate(columns.items()):
        if name in record.trace:
            values[j] = record.trace[name][:, :, statistic].T + (0 if statistic else _first_code(column))
    return shaped(doubles(values), columns, range(1, record.iteration + 1), (f"Chain {i + 1}" for i in range(m)))


def _trace_from_r(parts: Mapping[str, Vector], columns: Mapping[str, Column], m: int) -> dict[Hashable, Floats]:
    """`columns` are the imputed ones, by their names in R."""
    iteration = int(parts["iteration"].values[0])
    if parts["chainMean"].text("dim")[1:] != [iteration, m]:
        return {}
    labels = parts["chainMean"].text("dimnames")[0].values
    both = np.stack([parts[one].values.reshape(m, iteration, len(labels)) for one in ("chainMean", "chainVar")], axis=3)
    traced = [(j, columns[label]) for j, label in enumerate(labels) if label in columns]
    return {column.name: both[:, :, j] - [_first_code(column), 0] for j, column in traced}


def _method_name(method: Method | None) -> str:
    if method is None or isinstance(method, Passive):
        return as_given(method)
    return method.name if METHODS.get(method.name) is type(method) else function_name(method)


def _options(method: Method | None) -> Vector:
    """Those that are not the defaults, under their names in mice. One that R has no value for is left out."""
    if method is None or isinstance(method, Passive):
        return named({})
    changed = [one.name for one in dataclasses.fields(method) if repr(getattr(method, one.name)) != repr(one.default)]
    options = getattr(method, "options", {name: getattr(method, name) for name in changed})
    plain = (str, int, float, tuple, list, np.ndarray)
    spelt = {"quad_outcome": "quad.outcome", "midas_kappa": "midas.kappa"}
    return named({spelt.get(name, name): plain_to_r(one) for name, one in options.items() if isinstance(one, plain)})


def _post_code(function: Any) -> str:
    from_r = isinstance(function, Absent) and function.name.startswith(_R_CODE)
    return function.name.removeprefix(_R_CODE) if from_r else ""


def _resume_warning(model: Model, name: Hashable) -> str:
    """A line for R's `post`, which is the only code of ours that runs when `mice.mids` goes on with another model."""
    grouped = any(groups and name in model.blocks[block] for block, groups in model.by.items())
    used = {"by": grouped, "bounds": name in model.bounds, "applies": name in model.applies}
    used["splines"] = any(name in model.blocks[block] for block in model.splines)
    if not (lost := [argument for argument, present in used.items() if present]):
        return ""
    return (
        f'{_WARNING_START} {" and ".join(lost)} for ", j, ", and so imputes it by another model. '
        'Impute again in ctimpute, with a larger maxit.", call. = FALSE)\n'
    )


def own_post(post: Mapping[str, str]) -> dict[str, str]:
    """The user's own part of R's `post`, for the columns that have one."""
    own = {
        name: code.partition("\n")[2] if str(code).startswith(_WARNING_START) else code for name, code in post.items()
    }
    return {name: code for name, code in own.items() if code}


def _with_restrictions(model: Model, vector: Vector) -> Model:
    """What mice has no place for travels in the attribute "ctimpute". Its functions drop that, but keep `post`."""
    names, *ours = loaded(next(iter(vector.text("ctimpute")), None), [None])
    if names == list(model.predictors.columns):
        by, bounds, applies, splines = ours
        applies = {name: Condition(*condition) for name, condition in applies.items()}
        return dataclasses.replace(model, by=by, bounds=bounds, applies=applies, splines=splines)
    if lost := [name for name, code in vector.entries()["post"].entries().items() if _WARNING_START in (code or "")]:
        warn(
            f"This mids has lost the by, bounds, applies or splines of {listing(lost)}. Its values can be analysed, "
            "but resuming, overimputing or reporting it would use another model. For those, impute again in ctimpute."
        )
    return model


def _model_from_r(parts: Mapping[str, Vector], table: Table, names: Mapping[str, Hashable]) -> Model:
    """A method or an option that we lack does not stop the conversion. It stops `resume`."""
    given = parts["blocks"].entries()
    blocks = {names.get(block, block): [names[one] for one in own.values] for block, own in given.items()}
    sequence = [names.get(block, block) for block in parts["visitSequence"].values]
    matrix = plain_from_r(parts["predictorMatrix"]).rename(index=names, columns=names)
    nothing = dict.fromkeys(table.columns, np.zeros(len(table.training), dtype=bool))
    model = make_model(table, nothing, [], blocks=blocks, predictor_matrix=matrix, visit_sequence=sequence)
    methods, blots = dict(model.methods), parts["blots"].entries()
    for block, name in parts["method"].entries().items():
        options = plain_from_r(blots.get(block, NULL)) or {}
        try:
            method = resolve(name, options)
        except InputError:
            method = AbsentMethod(name, options)
        methods |= {one: method for one in blocks[names.get(block, block)] if method or table.missing[one].any()}
    kinds = parts.get("calltype", parts["blocks"].attributes.get("calltype", NULL)).entries()
    written = {block: one.values[0] for block, one in parts["formulas"].entries().items()}
    formulas = {names.get(block, block): text for block, text in written.items() if kinds.get(block) == "formula"}
    post = {names[name]: Absent(_R_CODE + code) for name, code in own_post(parts["post"].entries()).items()}
    return dataclasses.replace(model, methods=methods, formulas=formulas, post=post)
