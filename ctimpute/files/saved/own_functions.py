"""What stands in a loaded result for a function of the user's, which no file holds."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

from ctimpute.errors import InputError, quoted
from ctimpute.imputations.model import Model
from ctimpute.methods.contract import Method
from ctimpute.methods.registry import resolve
from ctimpute.methods.update import Update


@dataclass(frozen=True)
class Absent:
    """A function in `post`."""

    name: str

    def __call__(self, values: Any) -> NoReturn:
        raise InputError(f"Your function {self.name} was not saved. Pass it again: ct.load(path, post={{column: f}}).")


@dataclass(frozen=True, repr=False)
class AbsentMethod(Method):
    """A function in `method`, with its blots."""

    name = "function"
    needs_variation = False
    users_code = True

    label: str
    options: Mapping[str, Any]

    def impute(self, update: Update) -> NoReturn:
        raise InputError(
            f"Your method {self.label} was not saved. Pass it again: "
            f"ct.load(path, method={{{quoted(update.step.target.name)}: f}})."
        )

    def __repr__(self) -> str:
        return f"<{self.label}, not saved>"


def function_name(given: Any) -> str:
    """What the user would call a function or a method."""
    given = getattr(given, "function", given)
    return str(next(filter(None, (getattr(given, one, None) for one in ("__name__", "label", "name"))), "function"))


@dataclass
class OwnFunctions:
    """`method` and `post` are those that the user gives again, by column. Each is taken out of them once it is used.

    `lost` gathers a sentence for each thing that a file cannot hold.
    """

    method: dict[Hashable, Any] = field(default_factory=dict)
    post: dict[Hashable, Any] = field(default_factory=dict)
    lost: list[str] = field(default_factory=list)

    def taken_out(self, model: Model, is_ours: Callable[[Method], bool]) -> Model:
        methods = dict(model.methods)
        for name, method in methods.items():
            if method and not is_ours(method):
                methods[name] = AbsentMethod(function_name(method), getattr(method, "options", {}))
        own = {"method": [name for name in methods if isinstance(methods[name], AbsentMethod)], "post": [*model.post]}
        again = [f"{role}={{{', '.join(f'{n!r}: ...' for n in names)}}}" for role, names in own.items() if names]
        if again:
            self.lost.append(
                "Your own functions are not stored. Every imputed value is, so analyses work. To resume, or to impute "
                f"new rows, pass them again: ct.load(path, {', '.join(again)})."
            )
        post = {name: Absent(function_name(function)) for name, function in model.post.items()}
        return replace(model, methods=methods, post=post)

    def put_back(self, model: Model) -> Model:
        methods = dict(model.methods)
        for members in model.blocks.values():
            for name in members:
                if isinstance(method := methods[name], AbsentMethod) and name in self.method:
                    methods[name] = resolve(self.method.pop(name), method.options)
                elif method and method.joint:  # a joint block has one object
                    methods[name] = methods[members[0]]
        return replace(
            model, methods=methods, post={name: self.post.pop(name, one) for name, one in model.post.items()}
        )
