"""What stands in a loaded result for a function of the user's, which no file holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from ctimpute.errors import InputError, quoted
from ctimpute.methods.contract import Method
from ctimpute.methods.visit import Visit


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

    def impute(self, visit: Visit) -> NoReturn:
        raise InputError(
            f"Your method {self.label} was not saved. Pass it again: "
            f"ct.load(path, method={{{quoted(visit.step.target.name)}: f}})."
        )

    def __repr__(self) -> str:
        return f"<{self.label}, not saved>"


def function_name(given: Any) -> str:
    """What the user would call a function or a method."""
    given = getattr(given, "function", given)
    return str(next(filter(None, (getattr(given, one, None) for one in ("__name__", "label", "name"))), "function"))
