"""What the R package calls, through reticulate. It needs no rpy2.

A result goes to R as a list of data frames, with its saved file as `state`. So it outlives the Python session.
"""

import dataclasses
import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import ctimpute as ct
from ctimpute.checks import one_of
from ctimpute.errors import ImputationWarning, InputError, listing, suggestion
from ctimpute.files.saved.save import read_result, write_result
from ctimpute.methods.registry import METHODS, resolve
from ctimpute.trials.block import free_name
from rbridge.columns import column_from_r, column_to_r
from rbridge.imputations import mids_from_r, mids_to_r, own_post
from rbridge.plain import plain_from_r
from rbridge.results import is_public, result_to_r
from rbridge.rmethod import Caller, RMethod
from rbridge.session import RError, answer, request
from rbridge.wire import NULL, Vector, named, pack, texts, unpack


def serve(node: Any, callback: Callable[[Any], Any]) -> list[Any]:
    """Answer a request as R's `serve` does. `callback` is that function, for R's own methods."""
    name, given = unpack(node).values
    value, error = NULL, []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ImputationWarning)
        try:
            arguments = {key: _argument(one) for key, one in given.entries().items()}
            functions = _FUNCTIONS | {"mice": partial(_mice, lambda *parts: answer(callback(pack(request(*parts)))))}
            value = _with_state(functions[name.values[0]](**arguments))
        except (InputError, ImportError, RError, OSError, TypeError) as failure:
            error = [str(failure)]
    return pack(named({"value": value, "error": texts(error), "warnings": texts(one.message for one in caught)}))


def _argument(vector: Vector) -> Any:
    if "mids" in vector.text("class"):
        return mids_from_r(vector)
    if "ct_result" in vector.text("class") and "state" in vector.entries():
        return read_result(io.BytesIO(vector.entries()["state"].values.tobytes()), "The result", {}, {})
    value = plain_from_r(vector)
    if isinstance(value, pd.DataFrame) and "data.frame" in vector.text("class"):
        # R's integers take fractions when they are imputed.
        return value.astype({name: float for name, dtype in value.dtypes.items() if dtype == "Int64"})
    return value


def _with_state(result: Any) -> Vector:
    vector = result_to_r(result)
    if not isinstance(result, ct.PotentialOutcomes | ct.ReferenceBased | ct.Trajectories):
        return vector
    write_result(result, file := io.BytesIO())
    state = Vector("raw", np.frombuffer(file.getvalue(), np.uint8))
    return named(vector.entries() | {"state": state}).having(class_=vector.attributes["class"])


def _mice(call: Caller, data: pd.DataFrame, method: Any, post: Any, options: Any, **arguments: Any) -> Vector:
    """`options` are mice's dots, which go to every method that has them. A method that we lack runs in R."""
    options, blots = options or {}, arguments.pop("blots", None) or {}
    arguments |= {name: options.pop(name) for name in ("by", "bounds", "applies", "n_jobs") if name in options}
    arguments.setdefault("n_jobs", 1)
    unused = set(options)

    def resolved(name: Any) -> Any:
        if not isinstance(name, str) or not name or name.strip().startswith("~"):
            return name
        if name not in METHODS:
            call("check_method", texts([name]))
            unused.clear()
            return RMethod(name, options, call)
        known = {field.name for field in dataclasses.fields(METHODS[name])}
        own = {option: value for option, value in options.items() if option.replace(".", "_") in known}
        unused.difference_update(own)
        return resolve(name, own) if own else name

    if isinstance(method, dict):
        method = {key: resolved(one) for key, one in method.items()}
    else:
        method = list(map(resolved, method)) if isinstance(method, list) else resolved(method)
    arguments["default_method"] = list(map(resolved, arguments["default_method"]))
    if unused:
        raise InputError(f"No method in use has the option {listing(sorted(unused))}.")
    functions = {name: partial(_post, call, name, code) for name, code in own_post(post or {}).items()}
    blots = {name: one for name, one in blots.items() if one}
    return mids_to_r(ct.mice(data, method=method, post=functions, blots=blots, **arguments))


def _post(call: Caller, name: str, code: str, values: Any) -> pd.Series:
    return column_from_r(call("run_post", texts([code]), texts([name]), column_to_r(pd.Series(values))), name)


def _impute_block(
    data: pd.DataFrame, where: pd.DataFrame, method: str, options: Any, formula: Any, **given: Any
) -> Vector:
    """One update in mice's own sampler. It has made the block's holes missing again, and filled the other columns."""
    block, name = list(where.columns), free_name("block", data)
    imp = ct.mice(
        data,
        blocks={name: block},
        method=dict.fromkeys(data.columns.difference(block), "") | {name: method},
        where=where.set_axis(data.index),
        blots={name: options or {}},
        formulas=formula and {name: formula},
        m=1,
        maxit=1,
        n_jobs=1,
        **given,
    )
    done = imp.complete(1)
    return named({one: column_to_r(done[one][where[one].to_numpy()]) for one in block})


def _member(x: Any, name: str, **arguments: Any) -> Any:
    public = list(filter(is_public, dir(x)))
    if name not in public:
        raise InputError(f"This result has no {name!r}. {suggestion(name, public)}")
    return found(**arguments) if callable(found := getattr(x, name)) else found


def _audit(*, design: Any = "complete", **arguments: Any) -> Any:
    """In R a design with options is a list: its `name`, and then the arguments of its class."""
    if isinstance(design, dict):
        options = dict(design)
        design = _DESIGNS[one_of(options.pop("name", None), _DESIGNS, "The design's name")](**options)
    return ct.diagnostics.adversarial_balance(design=design, **arguments)


_DESIGNS: dict[str, Callable[..., Any]] = {
    "complete": ct.diagnostics.CompleteRandomisation,
    "stratified_blocks": ct.diagnostics.StratifiedBlocks,
    "rerandomisation": ct.diagnostics.Rerandomisation,
    "minimisation": ct.diagnostics.Minimisation,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(getattr(ct, name), n_jobs=1) for name in ("spc", "mtal", "gmcg", "reference_based")},
    **{name: getattr(ct.diagnostics, name) for name in ct.diagnostics.__all__ if name.islower()},
    "adversarial_balance": _audit,
    "augmentation": partial(ct.diagnostics.augmentation, n_jobs=1),
    "report": lambda **arguments: str(ct.report(**arguments)),
    "member": _member,
    "impute_block": _impute_block,
}
