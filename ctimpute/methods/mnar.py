"""Not at random: shift the imputation model by a stated amount. NARFCS; Tompsett et al. (2018)."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit

from ctimpute.checks import finite_number, is_number
from ctimpute.columns.coding import Categories, Column
from ctimpute.errors import InputError, counted, quoted
from ctimpute.formula.expression import Expression
from ctimpute.kernels.arrays import Floats
from ctimpute.methods.contract import NUMBERS, Method
from ctimpute.methods.linear import fit_linear
from ctimpute.methods.logistic import LogReg
from ctimpute.methods.norm import line, with_noise
from ctimpute.methods.step import Step
from ctimpute.methods.update import Task, Update


class Shift:
    """An expression in the data's columns. As in mice, `sexmale` is 1 where `sex` is "male", and else 0."""

    def __init__(self, source: str, columns: Mapping[Hashable, Column]) -> None:
        self._levels: dict[Hashable, tuple[Hashable, int]] = {}
        for name, column in columns.items():
            for code, level in enumerate(column.levels if isinstance(column, Categories) else ()):
                for word in {f"{name}{level}", f"{name}{str(level).upper() if level is True else level}"}:
                    used = word in source and word not in columns
                    if used and self._levels.setdefault(word, (name, code)) != (name, code):
                        raise InputError(f"In ums, {word!r} could mean two levels. Write (column == 'level') instead.")
        indicators = {word: Column(word, np.dtype(float)) for word in self._levels}
        self.expression = Expression(source, {**columns, **indicators})
        self.inputs = [self._levels.get(word, (word,))[0] for word in self.expression.inputs]

    def __call__(self, update: Update, chains: slice) -> Floats:
        def read(word: Hashable) -> Floats:
            name, code = self._levels.get(word, (word, None))
            codes = update.design.column(name, chains=chains)[:, update.step.rows]
            return codes if code is None else np.where(np.isnan(codes), np.nan, codes == code)

        return self.expression(read)


@dataclass(frozen=True)
class Shifted(Method):
    """The option that both methods share."""

    needs_variation = False  # or a constant column would be filled without its shift

    ums: str | float

    def __post_init__(self) -> None:
        if is_number(self.ums):
            self.keep("ums", finite_number(self.ums, "ums"))
        elif not isinstance(self.ums, str) or not self.ums.strip():
            raise InputError(f"ums must be a number, or text such as '-3 + 2*age', not {quoted(self.ums)}.")

    def with_options(self, options: Mapping[str, Any]) -> Self:
        if "umx" in options:
            raise InputError(
                "There is no umx, because ums can name any column of the data. Add those variables to the "
                "data, with zeros in their columns of predictor_matrix."
            )
        return super().with_options(options)

    def check(self, step: Step) -> None:
        super().check(step)
        layout = step.layout
        shift = step.prepared["shift"] = Shift(str(self.ums).strip(), layout.columns)
        if shift.expression.is_text:
            raise self.refusal(step, f"ums {self.ums!r} gives text. Compare it, as in 2 * (arm == 'active').")
        for name in shift.inputs:
            if name == step.target.name:
                raise self.refusal(step, "ums names the column itself. Let it depend on other columns only.")
            holes = step.rows[np.isnan(layout.codes[name][step.rows])]
            if n := len(np.setdiff1d(holes, layout.rows.get(name, []))):
                raise self.refusal(
                    step, f"ums needs {quoted(name)}, which stays missing in {counted(n, 'row')}. Impute it too."
                )

    def shift(self, update: Update, chains: slice = slice(None)) -> Floats:
        """One number, or chains by the rows to fill."""
        values = update.step.prepared["shift"](update, chains)
        if not np.isfinite(values).all():
            raise self.refusal(
                update.step, f"ums {self.ums!r} is not finite in some rows. Give it a value in every row."
            )
        return values


@dataclass(frozen=True)
class MNARNorm(Shifted):
    """Bayesian linear regression, with the mean of the missing values shifted.

    Args:
        ums: The shift, in the column's units (days for dates). A number, or an expression in other columns, such as "-3
            + 2*age" or "-5 * (arm == 'active')".

    Examples:
        >>> data = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6, 7], "y": [1.2, 1.9, 3.1, 4.0, 4.8, 6.1, None]})
        >>> mar, worse = (ct.mice(data, method={"y": ct.methods.MNARNorm(ums)}, seed=1) for ums in (0, -3))
        >>> (worse.complete(1) - mar.complete(1))["y"].round(6).tolist()
        [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, -3.0]

    References:
        Tompsett, Leacy, Moreno-Betancur, Heron and White (2018), Statistics in Medicine 37, 2338-2353.
    """

    name = "mnar.norm"
    kinds = NUMBERS

    def impute(self, update: Update) -> Floats:
        target = update.step.target
        if np.ptp(target.observed) == 0:
            for task in update.tasks():
                task.log("has one observed value, so each imputation is that value plus the shift")
            return np.full((len(update.rngs), len(target.rows)), target.observed[0]) + self.shift(update)
        sigma, coefficients = fit_linear(update, target).draw(update.rngs)
        return with_noise(update, line(update, coefficients[:, 1]) + self.shift(update), sigma)


@dataclass(frozen=True)
class MNARLogReg(Shifted, LogReg):
    """Bayesian logistic regression, with the log odds of the missing values shifted.

    Args:
        ums: What is added to the log odds of the second level. A number, or an expression in other columns.

    Examples:
        >>> data = ct.simulate.trial(80, missing=0.2, seed=1).data
        >>> data["x"] = pd.cut(data["x"], [-np.inf, 2, np.inf], labels=["low", "high"])
        >>> imp = ct.mice(data, method={"x": ct.methods.MNARLogReg(50)}, m=2, maxit=1, seed=1)
        >>> set(imp.complete(1)["x"][data["x"].isna()])
        {'high'}

    References:
        Tompsett, Leacy, Moreno-Betancur, Heron and White (2018), Statistics in Medicine 37, 2338-2353.
    """

    name = "mnar.logreg"

    def check(self, step: Step) -> None:
        super().check(step)
        if len(step.target.classes[0]) < 2:
            raise self.refusal(
                step,
                "the rows that fit its model all have one value, so it has no odds to shift. "
                "Impute it over more rows, or fill it in yourself.",
            )

    def cumulative(self, task: Task, means: Floats, cross: Floats) -> Floats:
        fit = self.fit(task, means, cross)
        shift = self.shift(task.update, slice(task.chain, task.chain + 1))
        return expit(-(fit.draw_parameters(task.rng) @ fit.x_fill + shift)).reshape(1, -1)
