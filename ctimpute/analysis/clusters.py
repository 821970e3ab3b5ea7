"""The complete-data degrees of freedom of each term in a model of clustered rows.

The between-within rule: a term that is constant within clusters is estimated from the clusters, not the rows.
Its degrees of freedom are the number of clusters less the number of such terms.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ctimpute.analysis.equations import Equation, is_a
from ctimpute.kernels.arrays import Floats, Ints

# A term with less than this share of its information within clusters counts as constant in them. A few patients who
# crossed over, or a few imputed cells, do not turn 8 sites into 200 independent rows.
_LEAST_WITHIN = 0.1
_ROUNDING = 1e-12


class Grouping(NamedTuple):
    """Rows that share a random effect, or among which a robust covariance allows any correlation."""

    codes: Ints  # each row's cluster, from 0
    multiplier: Floats  # of the random effect: ones for an intercept
    robust: bool = False

    @property
    def clusters(self) -> int:
        return len(np.unique(self.codes[self.multiplier != 0]))


def grouping(labels: Any, multiplier: Floats | None = None, *, robust: bool = False) -> Grouping:
    codes = pd.factorize(np.asarray(labels), use_na_sentinel=False)[0]
    return Grouping(codes, np.ones(len(codes)) if multiplier is None else multiplier, robust)


def term_df(equations: Sequence[Equation], groupings: Sequence[Grouping], k: int, dfcom: float) -> Floats | None:
    """For each of k terms, at most `dfcom`. None if there are no clusters."""
    if not groupings:
        return None
    df = np.full(k, dfcom)
    for one in groupings:
        if one.robust:  # the sandwich is a sum of one product for each cluster, whatever the term
            df = np.minimum(df, one.clusters - 1)
        for equation in equations:
            df[equation.positions] = np.minimum(df[equation.positions], _between_df(equation, one))
    return df.clip(min=1)


def _between_df(equation: Equation, grouped: Grouping) -> Floats:
    """Infinite for a term that is estimated within clusters."""
    x, z = equation.x, grouped.multiplier
    if equation.has_baseline:
        x = np.column_stack([x, np.ones(len(x))])
    basis, sizes, axes = np.linalg.svd(x / np.linalg.norm(x, axis=0).clip(min=np.finfo(float).tiny), False)
    kept = sizes > _ROUNDING * sizes[0]
    basis, to_terms = basis[:, kept], axes[kept].T / sizes[kept]
    effects = sparse.csr_array((z, (grouped.codes, np.arange(len(z)))))
    squares = np.bincount(grouped.codes, z**2)
    between = (effects @ basis) / np.sqrt(np.where(squares > 0, squares, 1))[:, None]
    within, directions = np.linalg.eigh(np.eye(basis.shape[1]) - between.T @ between)
    weights = (to_terms @ directions) ** 2
    # A coefficient's variance from all the information, against that from the information within clusters alone.
    is_between = weights.sum(axis=1) < _LEAST_WITHIN * (weights / within.clip(min=_ROUNDING)).sum(axis=1)
    # Far from its origin a random slope resembles an intercept, so for a slope only exact multiples of it count.
    spent = np.count_nonzero(within < (_LEAST_WITHIN if np.isin(z, (0, 1)).all() else np.sqrt(_ROUNDING)))
    return np.where(is_between, grouped.clusters - spent, np.inf)[: equation.x.shape[1]]


def statsmodels_groupings(result: Any) -> list[Grouping]:
    model: Any = getattr(result, "model", None)
    if is_a(model, "MixedLM"):
        return _random_effects(model)
    if is_a(model, "_BayesMixedGLM"):
        columns = sparse.csc_array(model.exog_vc)
        return _components([columns[:, model.ident == one] for one in np.unique(model.ident)])
    if is_a(model, "GEE", "PHReg") and model.groups is not None:
        return [grouping(model.groups, robust=getattr(result, "cov_type", None) != "naive")]
    if str(getattr(result, "cov_type", "")).startswith("cluster"):
        groups = np.asarray(result.cov_kwds["groups"])
        ways = groups.reshape(len(groups), -1).T if len(groups) == len(model.endog) else groups
        return [grouping(labels, robust=True) for labels in ways]
    return []


def _random_effects(model: Any) -> list[Grouping]:
    found = [grouping(model.groups, z) for z in np.asarray(model.exog_re).T] if model.k_re else []
    if not model.k_vc:
        return found
    order = np.argsort(np.concatenate([model.row_indices[label] for label in model.group_labels]))
    return found + _components([sparse.block_diag(blocks, "csr")[order] for blocks in model.exog_vc.mats])


def _components(matrices: Sequence[Any]) -> list[Grouping]:
    """The variance components that give each row one effect, as nested or crossed clusters do."""
    found = []
    for matrix in matrices:
        rows, columns, values = sparse.find(matrix)
        if len(np.unique(rows)) == len(rows):
            codes, multiplier = np.zeros(matrix.shape[0], np.intp), np.zeros(matrix.shape[0])
            codes[rows], multiplier[rows] = columns, values
            found.append(Grouping(codes, multiplier))
    return found
