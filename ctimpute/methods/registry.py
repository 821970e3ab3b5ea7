"""Methods by their names in mice: those listed here, and all that `ct.methods` exports. Each gets the contract test."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

from ctimpute import methods
from ctimpute.errors import InputError, listing, quoted, suggestion
from ctimpute.methods.contract import Method
from ctimpute.methods.function import Function
from ctimpute.methods.lda import LDA
from ctimpute.methods.logistic import LogReg, LogRegBoot, Polr, PolyReg
from ctimpute.methods.multilevel.cluster_mean import ClusterMean
from ctimpute.methods.multilevel.level_two import ClusterNorm
from ctimpute.methods.norm import Norm, NormBoot, NormNob, NormPredict
from ctimpute.methods.passive import Passive
from ctimpute.methods.pmm import PMM
from ctimpute.methods.simple import Mean, Sample

_COMMONEST = [PMM, Norm, LogReg, PolyReg, Polr]  # first, for the choices that an error lists
_OTHERS = [NormNob, NormBoot, NormPredict, Mean, Sample, LogRegBoot, LDA, ClusterMean, ClusterNorm]
_CLASSES: list[Any] = [*_COMMONEST, *_OTHERS, *(getattr(methods, name) for name in methods.__all__)]
METHODS: dict[str, type[Method]] = {method.name: method for method in _CLASSES}
_JOINT_REMEDY = "For a block of numbers without clusters use 'mvn', and for clusters the '2l.' methods."
_REMEDIES = {"jomoImpute": _JOINT_REMEDY, "panImpute": _JOINT_REMEDY}  # for methods of mice that we lack


def resolve(given: Any, options: Mapping[str, Any]) -> Method | None:
    """The method that a user's name, formula, object or function stands for, with its `blots`."""
    if isinstance(given, str):
        if given.strip().startswith("~"):
            given = Passive(given)
        elif not given:
            return None
        elif given not in METHODS:
            remedy = _REMEDIES.get(given) or suggestion(given, METHODS)
            raise InputError(f"There is no method named {given!r}. {remedy}")
        else:
            given = METHODS[given]
    if isinstance(given, type) and issubclass(given, Method):
        needed = _required_options(given)
        spelt = {str(option).replace(".", "_"): value for option, value in options.items()}
        if absent := [option for option in needed if option not in spelt]:
            raise InputError(
                f"The method {given.name!r} needs {listing(absent)}. "
                f"Give it in blots, or use ct.methods.{given.__name__}({absent[0]}=...)."
            )
        given = given(**{option: spelt[option] for option in needed})
    if not isinstance(given, Method):
        if not callable(given):
            raise InputError(
                f"{quoted(given)} is not a method. Give a name such as 'pmm', '' for none, a formula that "
                "starts with ~, an object from ct.methods, or a function."
            )
        given = Function(given)
    return given.with_options(options) if options else given


def as_given(method: Method | None) -> Any:
    """The shortest thing that `resolve` turns into this method."""
    if method is None:
        return ""
    if isinstance(method, Passive):
        return method.formula
    if isinstance(method, Function):
        return method if method.options else method.function
    plain = METHODS.get(method.name) is type(method) and not _required_options(type(method))
    return method.name if plain and repr(method) == repr(type(method)()) else method


def _required_options(method: type[Method]) -> list[str]:
    return [f.name for f in fields(method) if f.init and f.default is MISSING and f.default_factory is MISSING]
