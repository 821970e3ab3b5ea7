"""The hypothesis that turns one model into a smaller one.

A model is nested in another if its columns lie in the span of the other's, whatever they are called.
"""

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ctimpute.analysis.equations import equations
from ctimpute.analysis.mira import Mira
from ctimpute.analysis.statsmodels_results import is_constrained, parameters
from ctimpute.errors import InputError, counted, listing
from ctimpute.kernels.arrays import Floats
from ctimpute.pooling.likelihood import model_name, sample
from ctimpute.pooling.nuisance import INTERCEPTS, slope_positions

_TOLERANCE = 1e-7  # of a column's size: R's, for a column that follows from others


class Hypothesis(NamedTuple):
    """That `weights` times the coefficients at `positions` are zero."""

    positions: list[int]
    weights: Floats
    notes: tuple[str, ...] = ()

    @property
    def df(self) -> int:
        return len(self.weights)


def hypothesis(full: Mira, reduced: Mira | None) -> Hypothesis:
    """What `reduced` assumes and `full` does not. With no reduced model, that every slope is zero."""
    if reduced is None:
        positions, notes = slope_positions(full)
        if not positions:
            raise InputError("fit1 has no slope, so there is nothing to test. Add a predictor.")
        return Hypothesis(positions, np.eye(len(positions)), notes)
    _require_same_data(full, reduced)
    own, kept = [_key(term) for term in full.terms], [_key(term) for term in reduced.terms]
    foreign = [term for term, key in zip(reduced.terms, kept, strict=True) if key not in own]
    if foreign or not (_same_by_construction(full, reduced) or _share_columns(full, reduced)):
        found = _by_span(full, reduced, foreign)
    else:
        positions = [position for position, key in enumerate(own) if key not in kept]
        found = Hypothesis(positions, np.eye(len(positions)))
    if not found.df:
        raise InputError("fit1 has no term beyond those of fit0, so there is nothing to test. Add one.")
    return found


def _key(term: Hashable) -> Hashable:
    """a:b is b:a."""
    if not isinstance(term, str):
        return term
    return tuple(sorted("Intercept" if part in INTERCEPTS else part for part in term.split(":")))


def _share_columns(full: Mira, reduced: Mira) -> bool:
    """Whether terms of one name hold the same values, as far as can be seen."""
    keys = [_key(term) for term in full.terms]
    shared = [keys.index(_key(term)) for term in reduced.terms]
    return all(
        len(x) == len(x0) and np.allclose(x[:, shared], x0, rtol=1e-9, atol=1e-12 * np.abs(x0).max(axis=0))
        for x, x0 in _designs(full, reduced)
    )


def _by_span(full: Mira, reduced: Mira, foreign: list[Hashable]) -> Hypothesis:
    """If X0 = X A, the smaller model says that the coefficients lie in the span of A: L b = 0, where L A = 0."""
    constraints = scale = None
    for i, (x, x0) in enumerate(_designs(full, reduced)):
        scale = np.linalg.norm(x, axis=0) if scale is None else scale
        combinations = _combinations(x / scale, x0)
        if combinations is None:
            raise InputError(
                f"The models are not nested: in imputation {i + 1}, fit0 has terms that are no combination of fit1's. "
                "Put the larger model first, and fit both to the same imputations."
            )
        span = np.linalg.qr(combinations)[0]
        constraints = linalg.null_space(span.T).T if constraints is None else constraints
        if (np.abs(constraints @ span) > 10 * _TOLERANCE).any():
            raise InputError(
                "fit1's basis differs between imputations, so its coefficients cannot be pooled to test it against "
                "fit0. Fix the knots or constants, or give with_ a formula, which shares one basis."
            )
    if constraints is None or scale is None:
        raise InputError(
            f"The models are not nested by name: fit0 has {listing(foreign)}, which fit1 lacks, and these results do "
            "not keep their columns. Put the larger model first, and write the terms that they share in the same way."
        )
    positions = np.flatnonzero(np.linalg.norm(constraints, axis=0) > _TOLERANCE).tolist()
    note = f"fit0 is fit1 under {counted(len(constraints), 'linear constraint')} on these terms."
    return Hypothesis(
        positions, (constraints * scale)[:, positions], (note,) if len(constraints) < len(positions) else ()
    )


def _combinations(x: Floats, x0: Floats) -> Floats | None:
    """The A for which X A is X0, with each column of X0 scaled to length 1; or None if there is none."""
    if len(x) != len(x0):
        return None
    x0 = x0 / np.linalg.norm(x0, axis=0)
    found = np.linalg.lstsq(x, x0)[0]
    # Measured against a column's spread, so that one far from its origin does not pass for the intercept.
    allowed = _TOLERANCE * np.linalg.norm(x0 - x0.mean(axis=0), axis=0) + 1e-13 * np.abs(found).sum(axis=0)
    return found if (np.linalg.norm(x @ found - x0, axis=0) <= allowed).all() else None


def _designs(full: Mira, reduced: Mira) -> Iterator[tuple[Floats, Floats]]:
    """Both models' columns in each imputation. There are none if either model does not keep its data."""
    for i in range(full.m):
        x, x0 = _columns(full, i), _columns(reduced, i)
        if x is None or x0 is None:
            return
        yield x, x0


def _columns(mira: Mira, imputation: int) -> Floats | None:
    """Rows by terms. Each equation has rows of its own, and each other parameter, such as a dispersion, has one."""
    if (data := sample(mira, imputation)) is not None:
        return data.x
    result, k = mira.analyses[imputation], len(mira.terms)
    found = equations(getattr(result, "model", None), k)
    if not found:
        return None
    blocks, others = [], np.ones(k, bool)
    for equation in found:
        blocks.append(np.zeros((len(equation.x), k)))
        blocks[-1][:, equation.positions] = equation.x - (equation.x.mean(axis=0) if equation.has_baseline else 0)
        others[equation.positions] = False
    own = parameters(result)[0]
    return np.vstack([*blocks, np.eye(k)[others]])[:, [own.index(term) for term in mira.terms]]


def _require_same_data(full: Mira, reduced: Mira) -> None:
    if full.m != reduced.m:
        raise InputError(f"fit1 has {full.m} imputations and fit0 has {reduced.m}. Fit both to the same ones.")
    names = model_name(full), model_name(reduced)
    if all(names) and names[0] != names[1]:
        raise InputError(f"fit1 ({names[0]}) and fit0 ({names[1]}) are different kinds of model. Use one kind.")
    if any(map(is_constrained, reduced.record.results)):
        raise InputError("fit0 comes from fit_constrained. Write it as a smaller formula, such as 'y ~ I(a + b)'.")
    evident = _same_by_construction(full, reduced)
    for i, (one, other) in enumerate(zip(full.record.fits, reduced.record.fits, strict=True)):
        if one.rows != other.rows:
            raise InputError(
                f"In imputation {i + 1}, fit1 uses {one.rows} rows and fit0 uses {other.rows}. Fit both to "
                "the same rows, with every column of the larger model imputed."
            )
        outcomes = () if evident else zip(_outcome(full, i), _outcome(reduced, i), strict=False)
        if not all(a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=0) for a, b in outcomes):
            raise InputError(
                f"In imputation {i + 1}, fit1 and fit0 differ in the outcome, the offset or the weights. "
                "Fit both to the same outcome and the same imputations."
            )


def _same_by_construction(full: Mira, reduced: Mira) -> bool:
    """Whether both are formulas on one set of imputations, with one outcome and offset, that leave no row out."""
    a, b = full.record.model, reduced.record.model
    if a is None or b is None:
        return False
    complete = not any(fit.dropped for fit in (*full.record.fits, *reduced.record.fits))
    return complete and a.imputed is b.imputed and (a.response, a.design.offsets) == (b.response, b.design.offsets)


def _outcome(mira: Mira, imputation: int) -> list[Floats]:
    """The outcome, with its offset and weights or its status. Empty if the analysis does not keep them."""
    if (data := sample(mira, imputation)) is not None:
        return [values[0][data.arrays.weights[0] > 0] for values in data.arrays[1:]]
    model: Any = getattr(mira.analyses[imputation], "model", None)
    parts = (getattr(model, name, None) for name in ("endog", "status"))
    return [np.asarray(part, dtype=float) for part in parts if part is not None]
