"""The one contract between the sampler and its methods.

A method is a frozen dataclass whose fields are its options. Most subclass `ChainMethod` and impute one chain
at a time. Those that gain from array operations across chains subclass `Method` itself.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from ctimpute.checks import flag, whole_number
from ctimpute.columns.coding import Column, Kind
from ctimpute.errors import InputError, quoted, suggestion
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.methods.step import Step
from ctimpute.methods.update import Task, Update

NUMBERS = frozenset({Kind.NUMERIC})
ANY_KIND = frozenset(Kind)


@dataclass(frozen=True)
class Method(ABC):
    """An imputation method. Check the data in `check`, and in `__post_init__` the options that are no count or flag."""

    name: ClassVar[str]  # as in mice
    kinds: ClassVar[frozenset[Kind]] = ANY_KIND  # the columns that it can impute
    proper: ClassVar[bool] = True  # draws its parameters, so that pooled intervals cover
    joint: ClassVar[bool] = False  # imputes a block's columns together
    clustered: ClassVar[bool] = False  # needs a column marked -2
    needs_variation: ClassVar[bool] = True  # if so, the sampler fills a constant column without it
    closes: ClassVar[bool] = False  # is updated once more after the last sweep, for the values shown
    derived: ClassVar[bool] = False  # computes its column from `inputs`, and learns nothing
    users_code: ClassVar[bool] = False  # may have side effects, so it goes to workers only when asked
    costly_setup: ClassVar[bool] = False  # which each worker would repeat, so it too goes to them only when asked

    def __post_init__(self) -> None:
        """An option of type `int` is a count, and one of type `bool` a flag."""
        for option in fields(self):
            value = getattr(self, option.name)
            if option.type is int or (option.type == int | None and value is not None):
                self.keep(option.name, whole_number(value, option.name, **option.metadata))
            elif option.type is bool:
                self.keep(option.name, flag(value, option.name))

    def keep(self, option: str, value: object) -> None:
        """Put an option's checked value in place of the given one, from `__post_init__`."""
        object.__setattr__(self, option, value)

    def check(self, step: Step) -> None:  # noqa: B027
        """Raise `InputError` if this step cannot be done. Called once, before any sweep."""

    def unusable(self, column: Column, codes: Floats) -> Bools | None:
        """The observed rows that this method must not learn from, if there are any."""
        return None

    def inputs(self, columns: Mapping[Hashable, Column]) -> tuple[Hashable, ...]:
        """The columns that a derived column is computed from."""
        return ()

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """A copy with the options of a `blots` entry, which may be spelt as in R."""
        known = [field.name for field in fields(self) if field.init]
        changes = {str(option).replace(".", "_"): value for option, value in options.items()}
        for option in changes:
            if option not in known:
                remedy = suggestion(option, known) if known else "It has none."
                raise InputError(f"The method {self.name!r} has no option {quoted(option)}. {remedy}")
        return replace(self, **changes)

    def refusal(self, step: Step, cause: str) -> InputError:
        """The error for `check` to raise. `cause` ends with the remedy."""
        names = ", ".join(quoted(target.name) for target in step.targets)
        return InputError(f"The method {self.name!r} cannot impute {names}: {cause}")

    @abstractmethod
    def impute(self, update: Update) -> Floats:
        """Codes for `update.step.rows`: chains by rows, and by targets too if the method is joint.

        A chain's result may depend only on its own generator, memory and design.
        """


class ChainMethod(Method):
    """A method that imputes one chain at a time."""

    def impute(self, update: Update) -> Floats:
        return np.array([self.draw(task) for task in update.tasks()], dtype=float)

    @abstractmethod
    def draw(self, task: Task) -> Floats:
        """Codes for `task.step.rows`: one for each row, or rows by targets if the method is joint."""
