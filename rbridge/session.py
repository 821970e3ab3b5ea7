"""The embedded R, through rpy2. It runs the R package's own source, which need not be installed."""

import os
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ctimpute.errors import import_extra, warn
from rbridge.wire import Vector, pack, texts, unpack

PACKAGE = Path(__file__).with_name("rpackage")
_SHARED = ("wire.R", "mids.R", "served.R")


class RError(RuntimeError):
    """R stopped. The message is R's own."""


def call(function: str, *arguments: Vector) -> Vector:
    """Call a function of served.R."""
    return answer(_from_sexp(_functions()["serve"](_to_sexp(pack(request(function, *arguments))))))


def request(function: str, *arguments: Vector) -> Vector:
    return Vector("list", [texts([function]), *arguments])


def answer(node: Any) -> Vector:
    """What R's `serve` gave: raise its error, and pass on its warnings."""
    parts = unpack(node).entries()
    if parts["error"].values:
        raise RError(parts["error"].values[0])
    for message in dict.fromkeys(parts["warnings"].values):
        warn(f"R: {message}")
    return parts["value"]


def to_object(vector: Vector) -> Any:
    """The R object, as rpy2 shows it."""
    made = _functions()["unpack"](_to_sexp(pack(vector)))
    return import_extra("rpy2.robjects", "r").default_converter.rpy2py(made)


def from_object(value: Any) -> Vector | None:
    """None if it is no R object."""
    return unpack(_from_sexp(_functions()["pack"](value))) if isinstance(value, _interface().Sexp) else None


@cache
def _interface() -> Any:
    import_extra("rpy2", "r")
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import rinterface

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Environment variable .* redefined by R")
            rinterface.initr()  # type: ignore[attr-defined]
    except Exception as error:  # rpy2 has no one error for an R that is absent or too old
        raise ImportError(
            f"rpy2 could not start R ({error}). Install R and its package mice; on Debian: apt install r-cran-mice. "
            'With an R older than 4.5, also: pip install "rpy2==3.5.17"'
        ) from error
    # R has loaded its libraries. Its path to them could give our workers the system's libpython, and not their own.
    os.environ.pop("LD_LIBRARY_PATH", None)
    os.environ.update({"LD_LIBRARY_PATH": libraries} if libraries else {})
    return rinterface


@cache
def _functions() -> Any:
    r = _interface()
    home = r.baseenv["new.env"](parent=r.globalenv)
    for name in _SHARED:
        r.baseenv["sys.source"](r.StrSexpVector([str(PACKAGE / "R" / name)]), home)
    return home


def _to_sexp(node: Any) -> Any:
    r = _interface()
    if isinstance(node, list):
        return r.ListSexpVector([_to_sexp(one) for one in node])
    return r.ByteSexpVector.from_memoryview(memoryview(node)) if node else r.ByteSexpVector(b"")


def _from_sexp(sexp: Any) -> Any:
    r = _interface()
    if sexp.typeof == r.RTYPES.RAWSXP:  # rpy2 gives a view of integers, but none of bytes
        return np.asarray(r.baseenv["as.integer"](sexp).memoryview(), np.uint8).tobytes() if len(sexp) else b""
    return [_from_sexp(one) for one in sexp]
