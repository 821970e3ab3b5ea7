"""The public interface, as lines of text. After adding to it: `python -m tests.signatures > tests/public.txt`."""

import dataclasses
import inspect
from functools import cached_property

import ctimpute as ct
import rbridge
from ctimpute.diagnostics.balance.designs import Design
from ctimpute.diagnostics.mcar import McarTest
from ctimpute.diagnostics.patterns import Pairs
from ctimpute.pooling.comparisons import Comparison
from ctimpute.simulate.amputation import Mads
from ctimpute.trials import Heterogeneity, Sensitivity, TippingPoint

MODULES = (ct, ct.methods, ct.diagnostics, ct.plot, ct.simulate, ct.datasets, rbridge)
RETURNED = (Comparison, Heterogeneity, Mads, McarTest, Pairs, Sensitivity, TippingPoint)
INTERNAL = ("record", "headline")  # how reports, plots, files and R read a result; no promise covers them


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([one.replace(annotation=one.empty) for one in parameters if one.name != "self"]))


def members(label, kind):
    if kind.__module__.startswith("ctimpute.methods") or kind is ct.MiceImputer or issubclass(kind, Design):
        yield label + signature(kind)
        return
    yield label
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for name in sorted({*fields, *vars(kind)}):
        member = vars(kind).get(name)
        if (
            name not in INTERNAL
            and not name.startswith("_")
            and (name in fields or isinstance(member, property | cached_property) or callable(member))
        ):
            yield f"{label}.{name}" + (signature(member) if inspect.isfunction(member) else "")


def lines():
    for module in MODULES:
        for name in sorted(module.__all__):
            label, value = f"{module.__name__}.{name}", getattr(module, name)
            if inspect.isclass(value):
                yield from members(label, value)
            else:
                yield label + (signature(value) if callable(value) else "")
    for kind in RETURNED:
        yield from members(kind.__name__, kind)


def functions():
    """Each public function and method, and each class that users call, by its name."""
    things = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}
    things |= {kind.__name__: kind for kind in RETURNED}
    for line in lines():
        label, called, _ = line.partition("(")
        owner, _, member = label.rpartition(".")
        if called:
            yield label, things[label] if label in things else getattr(things[owner], member)


if __name__ == "__main__":
    print(*lines(), sep="\n")
