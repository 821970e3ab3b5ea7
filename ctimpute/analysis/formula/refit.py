"""One imputation's fit as a statsmodels result that knows its formula, as those of `smf.ols` and `smf.glm` do.

statsmodels cannot read our formulas, so it gets the design matrix, and a description of the terms in patsy's form.
"""

from collections import OrderedDict
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.data import PandasData
from statsmodels.discrete.discrete_model import Logit, Probit
from statsmodels.genmod.generalized_linear_model import GLM, GLMResultsWrapper
from statsmodels.regression.linear_model import OLS, RegressionResultsWrapper

from ctimpute.analysis.families import has_dispersion, kind, link_name
from ctimpute.analysis.formula.design import Design
from ctimpute.analysis.formula.new_rows import NewRows
from ctimpute.formula.contrasts import Contrasts
from ctimpute.formula.grammar import Node
from ctimpute.formula.labels import Labels

_BINARY_MODELS = {"logit": Logit, "probit": Probit}
_OF_BINARY_MODELS = ("prsquared", "llr", "llr_pvalue", "pred_table")


def refit(design: Design, imputation: int, start: np.ndarray | None) -> Any:
    """`start` are our own estimates of a generalised linear model."""
    x, y, offset, weights = (array[0] for array in design.arrays([imputation]))
    used = weights > 0
    frame = design.imputed.frame(imputation)
    index = frame.index[used]
    exog = pd.DataFrame(x.T[used], index=index, columns=design.terms)
    if design.family is None:
        name = design.outcome + "".join(f" - offset({node.text})" for node in design.offsets)
        model = OLS(pd.Series((y - offset)[used], index=index, name=name), exog)
        result: Any = LinearResults(model.fit("qr")._results)
    else:
        endog = pd.Series(y[used], index=index, name=design.outcome)
        model = GLM(endog, exog, design.family, offset[used] if design.offsets else None, var_weights=weights[used])
        scale = "X2" if has_dispersion(design.family) else None
        result = GeneralisedResults(model.fit(start_params=start, scale=scale)._results)
    model.data.__class__ = FormulaData
    model.data.new_rows, model.data.frame = NewRows(design), frame
    model.formula = model.data.formula = design.source
    model._data_attr.append("data.frame")  # for remove_data()
    return result


class FormulaData(PandasData):  # type: ignore[misc]
    new_rows: NewRows

    @cached_property
    def model_spec(self) -> Any:
        return _design_info(self.new_rows)

    @property
    def design_info(self) -> Any:
        """The name of `model_spec` before statsmodels 0.15."""
        return self.model_spec

    def __getstate__(self) -> dict[str, Any]:
        """patsy's objects cannot be pickled, and are made again on first use."""
        return {name: value for name, value in vars(self).items() if name != "model_spec"}


class _Predicting:
    """Predicts from a frame by the formula, and from a design matrix as it is."""

    model: Any
    _results: Any

    def predict(self, exog: Any = None, transform: bool = True, *args: Any, **options: Any) -> Any:
        exog, options = self._coded(exog, transform, options)
        found = self._results.predict(exog, False, *args, **options)
        return pd.Series(found, index=self.model.data.row_labels) if exog is None and np.ndim(found) == 1 else found

    def get_prediction(self, exog: Any = None, *args: Any, **options: Any) -> Any:
        exog, options = self._coded(exog, options.pop("transform", True), options)
        return self._results.get_prediction(exog, *args, transform=False, **options)

    def _coded(self, exog: Any, transform: bool, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        rows: NewRows = self.model.data.new_rows
        if not transform or not isinstance(exog, pd.DataFrame | pd.Series | Mapping):
            return exog, options
        frame = _as_frame(exog, rows)
        if not all(name in frame for name in rows.inputs):
            if all(term in frame for term in rows.terms):
                return frame[list(rows.terms)], options
            if rows.intercept and frame.shape[1] == len(rows.terms) and (frame.iloc[:, 0] == 1).all():
                return frame, options  # a design matrix under other names
        is_design = set(frame.columns) == set(rows.terms)
        if rows.offsets and isinstance(self.model, GLM) and not is_design and not {"offset", "exposure"} & set(options):
            options = options | {"offset": rows.offset(frame)}
        return pd.DataFrame(rows.matrix(frame), index=frame.index, columns=rows.terms), options


class LinearResults(_Predicting, RegressionResultsWrapper):  # type: ignore[misc]
    pass


class GeneralisedResults(_Predicting, GLMResultsWrapper):  # type: ignore[misc]
    def __getattr__(self, name: str) -> Any:
        """A plain logistic or probit model also has the figures that only `smf.logit` and `smf.probit` give."""
        if name in _OF_BINARY_MODELS:
            model = self.model
            plain = kind(model.family) == "Binomial" and not has_dispersion(model.family)
            if plain and link_name(model.family) in _BINARY_MODELS and (model.var_weights == 1).all():
                offset = getattr(model, "offset", None)
                binary = _BINARY_MODELS[link_name(model.family)](model.endog, model.exog, offset=offset)
                return getattr(binary.fit(start_params=self._results.params, disp=0), name)
        raise AttributeError(f"This GLM result has no attribute {name!r}.")


def _as_frame(given: Any, rows: NewRows) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, pd.Series) and given.name in rows.inputs:
        return given.to_frame()
    values = dict(given.items())
    return pd.DataFrame(values if any(map(np.ndim, values.values())) else [values])


class _Factor:
    """A variable of the formula, by patsy's factor protocol."""

    origin = None

    def __init__(self, node: Node, rows: NewRows) -> None:
        self.node, self.rows = node, rows

    def name(self) -> str:
        return self.node.text

    def eval(self, state: Any, data: Any) -> Any:
        value = self.rows.variable(self.node, data)
        if not isinstance(value, Labels):
            return np.column_stack(list(value.values()))
        return np.fromiter([*value.levels, None], object)[np.nan_to_num(value.codes, nan=-1).astype(np.intp)]


def _design_info(rows: NewRows) -> Any:
    factors = {node: _Factor(node, rows) for block in rows.blocks for node in block}
    infos = {}
    codings = OrderedDict()  # patsy insists on one
    if rows.intercept:
        codings[patsy.INTERCEPT] = [patsy.SubtermInfo([], {}, 1)]
    for block in rows.blocks:
        matrices = {}
        for node, coding in block.items():
            factor = factors[node]
            if node in rows.levels:
                infos[factor] = patsy.FactorInfo(factor, "categorical", {}, categories=rows.levels[node].values())
                matrices[factor] = _contrast_matrix(coding, list(rows.levels[node]))
            else:
                infos[factor] = patsy.FactorInfo(factor, "numerical", {}, num_columns=len(coding))
        own = [factors[node] for node in block]
        width = int(np.prod([len(coding) for coding in block.values()]))
        codings[patsy.Term(own)] = [patsy.SubtermInfo(own, matrices, width)]
    return patsy.DesignInfo(list(rows.terms), infos, codings)


def _contrast_matrix(coding: Contrasts, positions: list[int]) -> Any:
    return patsy.ContrastMatrix(np.column_stack(list(coding.values()))[positions], list(coding))
