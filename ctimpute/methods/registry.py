"""Methods by their names in mice. Listing a class here enrols it in the contract test."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

from ctimpute.errors import InputError, listing, quoted, suggestion
from ctimpute.methods import multilevel
from ctimpute.methods.contract import Method
from ctimpute.methods.function import Function
from ctimpute.methods.gmcg import GMCG
from ctimpute.methods.lasso import LassoLogReg, LassoNorm, LassoSelectLogReg, LassoSelectNorm
from ctimpute.methods.lda import LDA
from ctimpute.methods.logistic import LogReg, LogRegBoot, Polr, PolyReg
from ctimpute.methods.miceforest import MiceForest
from ctimpute.methods.midastouch import Midastouch
from ctimpute.methods.mnar import MNARLogReg, MNARNorm
from ctimpute.methods.mpmm import MPMM
from ctimpute.methods.mtal import MTAL
from ctimpute.methods.mvn import MVN
from ctimpute.methods.norm import Norm, NormBoot, NormNob, NormPredict
from ctimpute.methods.passive import Passive
from ctimpute.methods.pmm import PMM
from ctimpute.methods.quadratic import Quadratic
from ctimpute.methods.simple import Mean, Sample
from ctimpute.methods.spc import SPC
from ctimpute.methods.trees import CART, RF

_CLASSES: list[type[Method]] = [
    PMM,
    Midastouch,
    Quadratic,
    Norm,
    NormNob,
    NormBoot,
    NormPredict,
    Mean,
    Sample,
    LogReg,
    LogRegBoot,
    PolyReg,
    Polr,
    LDA,
    LassoNorm,
    LassoSelectNorm,
    LassoLogReg,
    LassoSelectLogReg,
    CART,
    RF,
    MiceForest,
    MNARNorm,
    MNARLogReg,
    MVN,
    MPMM,
    GMCG,
    SPC,
    MTAL,
    *multilevel.METHODS,
]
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
