"""Transformations that learn constants from the data, such as a mean or the knots of a spline.

Each is a class whose arguments are R's. `learn` gives the constants from a sample of values, and
`apply` uses them on an array of any shape. A basis of several columns comes back as a dict by label.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ctimpute.checks import flag, is_number, whole_number
from ctimpute.errors import InputError
from ctimpute.formula.limits import MOST_DEGREE, MOST_SPLINE_COLUMNS
from ctimpute.kernels.arrays import Floats


def _degree(degree: Any) -> int:
    if whole_number(degree, "degree") > MOST_DEGREE:
        raise InputError(f"The degree is at most {MOST_DEGREE}. Lower it, or use a spline with more knots.")
    return int(degree)


def _require_few_columns(columns: int) -> None:
    if columns > MOST_SPLINE_COLUMNS:
        raise InputError(f"A spline has at most {MOST_SPLINE_COLUMNS} columns. Lower df, or give fewer knots.")


def _numbered(columns: Any) -> dict[str, Floats]:
    return {f"[{number}]": column for number, column in enumerate(columns, 1)}


@dataclass
class Statistic:
    """A summary of a column, such as its mean."""

    function: Any

    def learn(self, x: Floats) -> Floats:
        return np.array([self.function(x)])

    def apply(self, x: Floats, constants: Floats) -> Floats:
        return np.full(x.shape, constants[0])


@dataclass
class Scale:
    center: Any = True
    scale: Any = True

    def learn(self, x: Floats) -> Floats:
        centre = self.center if is_number(self.center) else x.mean() * flag(self.center, "center")
        if is_number(self.scale):
            return np.array([centre, self.scale])
        spread = np.sqrt(((x - centre) ** 2).sum() / (len(x) - 1)) if flag(self.scale, "scale") else 1.0
        return np.array([centre, spread])

    def apply(self, x: Floats, constants: Floats) -> Floats:
        return (x - constants[0]) / constants[1]


@dataclass
class Polynomial:
    """Orthonormal polynomials by their three-term recurrence; Kennedy and Gentle (1980)."""

    degree: Any = 1
    raw: Any = False

    def learn(self, x: Floats) -> Floats:
        degree = _degree(self.degree)
        if len(np.unique(x)) <= degree:
            raise InputError(f"A polynomial of degree {degree} needs more than {degree} distinct values.")
        if flag(self.raw, "raw"):
            return np.empty(0)
        constants = [(0.0, np.sqrt(len(x)))]
        before, current = np.zeros(len(x)), np.full(len(x), 1 / constants[0][1])
        for _ in range(degree):
            centre = (x * current**2).sum()
            following = (x - centre) * current - constants[-1][1] * before
            constants.append((centre, np.sqrt((following**2).sum())))
            before, current = current, following / constants[-1][1]
        return np.array(constants)

    def apply(self, x: Floats, constants: Floats) -> dict[str, Floats]:
        if self.raw:
            return _numbered(x**power for power in range(1, int(self.degree) + 1))
        columns = [np.zeros(x.shape), np.full(x.shape, 1 / constants[0, 1])]
        for (centre, norm), last_norm in zip(constants[1:], constants[:-1, 1], strict=True):
            columns.append(((x - centre) * columns[-1] - last_norm * columns[-2]) / norm)
        return _numbered(columns[2:])


@dataclass
class BSpline:
    """B-splines, with knots at quantiles. The constants are the lower bound, the knots and the upper."""

    df: Any = None
    knots: Any = None
    degree: Any = 3
    intercept: Any = False
    boundary_knots: Any = None

    def learn(self, x: Floats) -> Floats:
        bounds = np.sort(np.ravel([x.min(), x.max()] if self.boundary_knots is None else self.boundary_knots))
        if len(bounds) != 2 or not bounds[0] < bounds[1]:
            raise InputError("A spline needs values that vary, and two different boundary knots.")
        fewest = self._columns_without_knots() + flag(self.intercept, "intercept")
        if self.knots is not None:
            knots = np.sort(np.ravel(self.knots))
            _require_few_columns(len(knots) + fewest)
        else:
            count = 0 if self.df is None else whole_number(self.df, "df", least=fewest) - fewest
            _require_few_columns(count + fewest)
            inside = x[(x >= bounds[0]) & (x <= bounds[1])]
            if not len(inside):
                raise InputError("No value lies between the boundary knots. Widen them.")
            knots = np.quantile(inside, np.arange(1, count + 1) / (count + 1))
        if not ((bounds[0] < knots) & (knots < bounds[1])).all():
            raise InputError("A knot lies on or outside the boundary. Lower df, or give knots inside the data.")
        return np.concatenate([bounds[:1], knots, bounds[1:]])

    def apply(self, x: Floats, constants: Floats) -> dict[str, Floats]:
        values = self._splines(constants, int(self.degree))(x)
        return _numbered(np.moveaxis(values, -1, 0))

    def _columns_without_knots(self) -> int:
        return _degree(self.degree)

    def _splines(self, constants: Floats, degree: int) -> Any:
        from scipy import interpolate

        knots = np.pad(constants, degree, mode="edge")
        return interpolate.BSpline(knots, np.eye(len(knots) - degree - 1)[:, 1 - self.intercept :], degree)


class NaturalSpline(BSpline):
    """Cubic B-splines with no curvature at the boundary, and straight beyond it."""

    def __init__(self, df: Any = None, knots: Any = None, intercept: Any = False, boundary_knots: Any = None) -> None:
        super().__init__(df, knots, 3, intercept, boundary_knots)

    def apply(self, x: Floats, constants: Floats) -> dict[str, Floats]:
        splines, bounds = self._splines(constants, 3), constants[[0, -1]]
        inside = x.clip(*bounds)
        values = splines(inside) + (x - inside)[..., None] * splines(inside, 1)
        uncurved = np.linalg.qr(splines(bounds, 2).T, mode="complete")[0][:, 2:]
        return _numbered((values * direction).sum(axis=-1) for direction in uncurved.T)

    def _columns_without_knots(self) -> int:
        return 1
