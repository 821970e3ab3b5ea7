"""One of R's `mice.impute.*` functions as a method of our sampler."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctimpute.columns.coding import Categories, Kind
from ctimpute.imputations.model import CLUSTER
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.regression import screen
from ctimpute.methods.contract import ChainMethod
from ctimpute.methods.linear import log_screening
from ctimpute.methods.step import Step
from ctimpute.methods.update import Task
from rbridge.plain import plain_to_r
from rbridge.wire import Vector, doubles, integers, shaped, texts

Caller = Callable[..., Vector]  # takes the name of a function of the R package, and its arguments


@dataclass(frozen=True, repr=False)
class RMethod(ChainMethod):
    """Each call is seeded from the chain's stream, and leaves R's own stream as it was."""

    name = "R"
    users_code = True

    label: str
    options: Mapping[str, Any]
    call: Caller

    @property
    def clustered(self) -> bool:  # type: ignore[override]
        return self.label.startswith("2l")

    def with_options(self, options: Mapping[str, Any]) -> "RMethod":
        return replace(self, options={**self.options, **options})

    def check(self, step: Step) -> None:
        step.prepared["options"] = plain_to_r(dict(self.options))

    def draw(self, task: Task) -> Floats:
        step, target, column = task.step, task.target, task.target.column
        centred = task.x_fit - task.x_fit[0]
        centred -= centred.mean(axis=0)
        kept = screen(centred.T @ centred, target.n_fit)[0]
        log_screening(task, kept, False)
        x, labels, roles = task.raw_x[:, kept], list(np.array(step.labels, dtype=object)[kept]), list(step.roles[kept])
        if step.cluster is not None:
            clusters = np.unique(task.column(step.cluster.name), return_inverse=True)[1] + 1
            x, labels, roles = np.column_stack([x, clusters]), [*labels, step.cluster.name], [*roles, CLUSTER]
        y, fill = doubles(task.column(target.name)), np.isin(np.arange(len(x)), target.rows)
        if isinstance(column, Categories):
            classes = ["ordered", "factor"] if column.kind is Kind.ORDERED else ["factor"]
            levels = texts(str(one).upper() if isinstance(one, bool) else one for one in column.levels.tolist())
            y = integers(y.values + 1).having(levels=levels, class_=texts(classes))
        labels = [re.sub(r"\[(.*)\]$", r"\1", str(label)) for label in labels]  # as model.matrix names them
        drawn = self.call(
            "impute_by",
            texts([self.label]),
            y,
            integers(target.fit, "logical"),
            shaped(doubles(x), range(1, len(x) + 1), labels),
            integers(fill, "logical"),
            doubles(roles),
            step.prepared["options"],
            integers(task.rng.integers(2**31 - 1)),
        ).values
        foreign = isinstance(column, Categories) and not np.isin(drawn, range(len(column.levels))).all()
        if foreign or len(drawn) != len(target.rows):
            raise self.refusal(step, f"mice.impute.{self.label} must return one of its values for each row in wy.")
        return drawn

    def __repr__(self) -> str:
        return f"rbridge.method({', '.join([repr(self.label), *(f'{k}={v!r}' for k, v in self.options.items())])})"
