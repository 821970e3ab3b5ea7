"""The package's own objects in the saved format. A record's name and fields are part of that format."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from ctimpute.columns import coding
from ctimpute.columns.imputed import Imputed
from ctimpute.errors import InputError
from ctimpute.files.saved.absent import Absent, AbsentMethod, function_name
from ctimpute.files.saved.soundness import require_sound
from ctimpute.files.saved.values import Reader, Writer
from ctimpute.kernels.mtal.ensemble import Member
from ctimpute.kernels.mtal.head import Head
from ctimpute.kernels.mtal.settings import Penalties
from ctimpute.kernels.state_mixture import exposure, fitting, model
from ctimpute.methods.contract import Method
from ctimpute.methods.function import Function
from ctimpute.methods.passive import Passive
from ctimpute.methods.reference import Reference
from ctimpute.methods.registry import METHODS, resolve
from ctimpute.pooling import Mipo, Mira
from ctimpute.pooling.families import family_from_parts, family_parts
from ctimpute.pooling.fit import Fit
from ctimpute.pooling.formula.design import read_formula
from ctimpute.pooling.r_squared import RSquared
from ctimpute.pooling.regression import Regression
from ctimpute.sampler.chain import Chain
from ctimpute.sampler.events import Event
from ctimpute.sampler.mids import Mids
from ctimpute.sampler.model import Condition, Model
from ctimpute.sampler.run import Run
from ctimpute.trials import PotentialOutcomes, ReferenceBased, Trajectories
from ctimpute.trials.endpoints import Endpoint
from ctimpute.trials.longitudinal import Grid
from ctimpute.trials.trajectories import fitted, panel, stacking
from ctimpute.trials.trial import Trial

RESULTS = (Mids, PotentialOutcomes, ReferenceBased, Trajectories, Mira, Mipo)
_PARTS: tuple[type, ...] = (
    *(Run, Imputed, Model, Condition, Chain, Event, Trial, Endpoint, Member, Head, Penalties),
    *(coding.Column, coding.Decimals, coding.Integers, coding.Times, coding.Categories),
    *(fitted.Fitted, stacking.Stacking, stacking.Cell, panel.Roles, panel.Panel, Grid),
    *(model.Sample, model.Parameters, model.Form, exposure.Exposure),
)
RECORDS: dict[str, type] = {kind.__name__: kind for kind in (*RESULTS, *_PARTS)} | {
    "Analysis": Fit,
    "RSquared": RSquared,
    "Mixture": fitting.Fit,
}
_NAMES = {kind: name for name, kind in RECORDS.items()}
_METHODS: dict[str, type[Method]] = METHODS | {Passive.name: Passive, Reference.name: Reference}


def field_names(kind: type) -> dict[str, str]:
    """A record's fields: the name in a file, and in the class."""
    names = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else kind._fields  # type: ignore[attr-defined]
    return {name.lstrip("_"): name for name in names}


class ResultWriter(Writer):
    """`lost` gathers a sentence for each thing that a file cannot hold."""

    def __init__(self) -> None:
        super().__init__()
        self.lost: list[str] = []

    def form(self, value: Any) -> tuple[str, dict[str, Any]]:
        if isinstance(value, Model):
            value = self._without_functions(value)
        if isinstance(value, Mira) and not (
            isinstance(value._source, Regression) and family_parts(value._source.family)
        ):
            self.lost.append(
                "The fitted models are kept as estimates and covariances: pool, D1 and D2 work, but not D3."
            )
            value = dataclasses.replace(value, _source=tuple((fit.estimates, fit.covariance) for fit in value._fits))
        if type(value) in _NAMES:
            return _NAMES[type(value)], {name: getattr(value, own) for name, own in field_names(type(value)).items()}
        if isinstance(value, Absent):
            return "function", {"name": value.name}
        if isinstance(value, AbsentMethod):
            return "own method", {"name": value.label, "options": dict(value.options)}
        if isinstance(value, Method):
            return "method", {
                "name": value.name,
                "options": {one: getattr(value, one) for one in field_names(type(value))},
            }
        if isinstance(value, Regression):
            design = value.design
            return "Regression", {"formula": design.source, "imputed": design.imputed, **family_parts(value.family)}
        if isinstance(value, coding.Kind):
            return "kind", {"value": value.value}
        if isinstance(value, np.random.SeedSequence):
            return "stream", {"entropy": value.entropy, "spawn_key": value.spawn_key}
        if hasattr(value, "ppf") and hasattr(value, "dist"):
            if type(_distribution(value.dist.name)) is not type(value.dist):
                raise InputError("Only scipy.stats' own named distributions can be stored. Use one of those for rho.")
            return "distribution", {"name": value.dist.name, "args": value.args, "kwds": value.kwds}
        return super().form(value)

    def _without_functions(self, model: Model) -> Model:
        methods = dict(model.methods)
        for name, method in methods.items():
            if method and _METHODS.get(method.name) is not type(method):
                options = method.options if isinstance(method, Function | AbsentMethod) else {}
                methods[name] = AbsentMethod(function_name(method), options)
        own = {
            "method": [name for name in methods if isinstance(methods[name], AbsentMethod)],
            "post": list(model.post),
        }
        again = ", ".join(
            f"{role}={{{', '.join(f'{n!r}: ...' for n in names)}}}" for role, names in own.items() if names
        )
        if again:
            self.lost.append(
                "Your own functions are not stored. Every imputed value is, so analyses work. To resume, or to impute "
                f"new rows, pass them again: ct.load(path, {again})."
            )
        post = {name: Absent(function_name(function)) for name, function in model.post.items()}
        return dataclasses.replace(model, methods=methods, post=post)


class ResultReader(Reader):
    """`method` and `post` are the user's functions by column. Those that are used are taken out of them."""

    def __init__(self, buffer: bytes, method: dict[Hashable, Any], post: dict[Hashable, Any]) -> None:
        super().__init__(buffer)
        self.method, self.post = method, post
        self.builders |= {name: _builder(kind) for name, kind in RECORDS.items()}
        self.builders |= {
            "Model": self._model,
            "function": Absent,
            "own method": lambda name, options: AbsentMethod(name, options),
            "method": lambda name, options: _METHODS[name](**options),
            "Regression": _regression,
            "kind": coding.Kind,
            "stream": np.random.SeedSequence,
            "distribution": lambda name, args, kwds: _distribution(name)(*args, **kwds),
        }

    def decode(self, node: Any) -> Any:
        value = super().decode(node)
        if type(value) in _NAMES:
            require_sound(value)
        return value

    def _model(
        self, blocks: Mapping[Hashable, Any], methods: dict[Hashable, Any], post: dict[Hashable, Any], **rest: Any
    ) -> Model:
        for members in blocks.values():
            for name in members:
                if isinstance(methods[name], AbsentMethod) and name in self.method:
                    methods[name] = resolve(self.method.pop(name), methods[name].options)
                elif methods[name] and methods[name].joint:  # a joint block has one object
                    methods[name] = methods[members[0]]
        return Model(blocks, methods, post={name: self.post.pop(name, one) for name, one in post.items()}, **rest)


def _builder(kind: type) -> Callable[..., Any]:
    names = field_names(kind)
    return lambda **parts: kind(**{names[name]: part for name, part in parts.items()})


def _regression(formula: str, imputed: Imputed, **parts: Any) -> Regression:
    family = family_from_parts(**parts)
    return Regression(read_formula(formula, imputed, family), family)


def _distribution(name: str) -> Any:
    from scipy import stats

    found = getattr(stats, name, None)
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None
