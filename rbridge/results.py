"""Our results as R's data frames and lists."""

import dataclasses
from typing import Any

import pandas as pd

import ctimpute as ct
from ctimpute.trials.potential.averages import average_effects
from rbridge.frames import frame_to_r
from rbridge.imputations import mids_to_r
from rbridge.plain import plain_to_r
from rbridge.wire import Vector, named, texts

_AUDIT = "xi xi_bound sigma threshold imbalance error deviation_index p_value worst_error worst_assignment timed_out"


def result_to_r(result: Any) -> Vector:
    match result:
        case ct.Mids():
            return mids_to_r(result)
        case ct.Mipo():
            table = result_to_r(result.summary().join(result.pooled["fmi"]))
            return table.having(
                class_=texts(["ct_pooled", "data.frame"]), notes=texts([*result.notes, *result.cautions])
            )
        case pd.DataFrame():
            return frame_to_r(_flat(result), whole=False)
        case pd.Series():
            return plain_to_r(result).having(names=texts(result.index))
        case ct.PotentialOutcomes():
            parts = {"ate": average_effects(result.record), "ite": result.ite(), "imputations": result.imputations}
            return _listed(result, parts | {"arms": result.arms}, "ct_potential")
        case ct.ReferenceBased():
            parts = {"effect": result.effect(), "events": result.events, "imputations": result.imputations}
            return _listed(result, parts, "ct_reference_based")
        case ct.Trajectories():
            choices = result.summary().astype(str).rename_axis("choice")
            return _listed(result, {"choices": choices, "logged_events": result.logged_events}, "ct_trajectories")
        case ct.diagnostics.AdversarialBalance():
            parts = {name: getattr(result, name) for name in ("by_imputation", "conclusion", *_AUDIT.split())}
            return _listed(result, parts, "ct_audit")
        case ct.diagnostics.Balance():
            return _listed(result, {"table": result.table} | _fields(result), "ct_balance")
        case _ if dataclasses.is_dataclass(result) and not isinstance(result, Vector):
            return _listed(result, _fields(result))
    return plain_to_r(result)


def is_public(member: str) -> bool:
    return not member.startswith("_") and member not in ("record", "headline")


def _fields(result: Any) -> dict[str, Any]:
    return {one.name: getattr(result, one.name) for one in dataclasses.fields(result) if is_public(one.name)}


def _listed(result: Any, parts: dict[str, Any], *classes: str) -> Vector:
    """R's `summary` gives the first part, and its `print` the description."""
    entries = {name: result_to_r(part) for name, part in parts.items()} | {"description": texts([repr(result)])}
    return named(entries).having(class_=texts([*classes, "ct_result"]))


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """A named index becomes columns, and mixed values become text."""
    frame = frame.set_axis([" ".join(map(str, n)).strip() if isinstance(n, tuple) else n for n in frame], axis=1)
    frame = frame.reset_index() if any(frame.index.names) or frame.index.nlevels > 1 else frame
    mixed = [name for name, values in frame.items() if pd.api.types.infer_dtype(values) in ("mixed", "mixed-integer")]
    return frame.astype(dict.fromkeys(mixed, str))
