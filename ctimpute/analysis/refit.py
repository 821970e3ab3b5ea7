"""One imputation's fit as a statsmodels result that knows its formula, as those of `smf.ols` and `smf.glm` do.

statsmodels cannot read our formulas, so it gets the design matrix, and a description of the terms in patsy's form.
"""

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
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
from ctimpute.analysis.model import AnalysisModel
from ctimpute.formula.grammar import Node
from ctimpute.formula.model_matrix import ModelMatrix
from ctimpute.formula.terms import Computed

_BINARY_MODELS = {"logit": Logit, "probit": Probit}
_OF_BINARY_MODELS = ("prsquared", "llr", "llr_pvalue", "pred_table")


def refit(ours: AnalysisModel, imputation: int) -> Any:
    """A generalised linear model starts from our own estimates."""
    design, family = ours.design, ours.family
    x, y, offset, weights = (array[0] for array in ours.arrays([imputation])[0])
    used = weights > 0
    frame = ours.imputed.frame(imputation)
    index = frame.index[used]
    exog = pd.DataFrame(x.T[used], index=index, columns=design.labels)
    if family is None:
        name = ours.outcome + "".join(f" - offset({node.text})" for node in design.offsets)
        model = OLS(pd.Series((y - offset)[used], index=index, name=name), exog)
        result: Any = LinearResults(model.fit("qr")._results)  # noqa: SLF001  (statsmodels has no other way to rewrap)
    else:
        endog = pd.Series(y[used], index=index, name=ours.outcome)
        model = GLM(endog, exog, family, offset[used] if design.offsets else None, var_weights=weights[used])
        scale = "X2" if has_dispersion(family) else None
        result = GeneralisedResults(model.fit(start_params=ours.fit([imputation])[0].estimates, scale=scale)._results)  # noqa: SLF001  (likewise)
    model.data.__class__ = FormulaData
    model.data.model_matrix, model.data.frame = design, frame
    model.formula = model.data.formula = ours.formula.source
    model._data_attr.append("data.frame")  # noqa: SLF001  (statsmodels' list of what remove_data() removes)
    return result


class FormulaData(PandasData):  # type: ignore[misc]
    model_matrix: ModelMatrix

    @cached_property
    def model_spec(self) -> Any:
        return _design_info(self.model_matrix)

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
        design: ModelMatrix = self.model.data.model_matrix
        if not transform or not isinstance(exog, pd.DataFrame | pd.Series | Mapping):
            return exog, options
        frame = _as_frame(exog, design)
        if not all(name in frame for name in design.inputs):
            if all(term in frame for term in design.labels):
                return frame[list(design.labels)], options
            if design.intercept and frame.shape[1] == len(design.labels) and (frame.iloc[:, 0] == 1).all():
                return frame, options  # a design matrix under other names
        read, shape = design.new_rows(frame), (len(frame),)
        settled = set(frame.columns) == set(design.labels) or {"offset", "exposure"} & set(options)
        if design.offsets and isinstance(self.model, GLM) and not settled:
            options = options | {"offset": design.offset(read, shape)}
        return pd.DataFrame(design.matrix(read, shape), index=frame.index, columns=design.labels), options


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


def _as_frame(given: Any, design: ModelMatrix) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, pd.Series) and given.name in design.inputs:
        return given.to_frame()
    values = dict(given.items())
    return pd.DataFrame(values if any(map(np.ndim, values.values())) else [values])


@dataclass(frozen=True)
class _PatsyFactor:
    """A variable of the formula, by patsy's factor protocol."""

    node: Node
    design: ModelMatrix
    origin = None

    def name(self) -> str:
        return self.node.text

    def eval(self, state: Any, data: Any) -> Any:
        value = self.design.evaluator.variable(self.node, self.design.new_rows(data))
        return np.column_stack(list(value.values())) if isinstance(value, dict) else value.lookup(value.levels, object)


def _design_info(design: ModelMatrix) -> Any:
    infos = {}
    codings = OrderedDict()  # patsy insists on one
    if design.intercept:
        codings[patsy.INTERCEPT] = [patsy.SubtermInfo([], {}, 1)]
    for term in design.terms:
        factors = {_PatsyFactor(one.node, design): one.coding for one in term.factors if isinstance(one, Computed)}
        matrices = {}
        for factor, coding in factors.items():
            if levels := design.levels.get(factor.node):
                infos[factor] = patsy.FactorInfo(factor, "categorical", {}, categories=levels.values())
                matrices[factor] = patsy.ContrastMatrix(np.column_stack([*coding.values()])[[*levels]], [*coding])
            else:
                infos[factor] = patsy.FactorInfo(factor, "numerical", {}, num_columns=len(coding))
        codings[patsy.Term(factors)] = [patsy.SubtermInfo(factors, matrices, len(term.labels))]
    return patsy.DesignInfo(list(design.labels), infos, codings)
