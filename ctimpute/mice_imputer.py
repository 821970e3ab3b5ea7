"""`MiceImputer`: chained imputation as a step of a scikit-learn pipeline."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ctimpute.frames import as_pandas
from ctimpute.kernels.arrays import ArrayLike
from ctimpute.sampler.aliases import Bounds, Formulas, Methods, OneMethod, Options
from ctimpute.sampler.mice import impute


class MiceImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill missing values with one imputation, from models that only the training rows fit.

    A data frame comes back as one, with its categories. One imputation suits prediction; for intervals and
    p-values, use `mice` and `pool`. The outcome `y` is never used, since new rows lack it. Unlike `mice`, it
    also fills constant columns and ids, because the next step of a pipeline needs every cell.

    Args:
        method: One method, or a dict by column, as in `mice`. An array's columns are named 0, 1, and so on.
        predictor_matrix: Which columns predict which, as in `mice`.
        blocks: Columns that are imputed together, as in `mice`.
        formulas: Predictors by formula, as in `mice`.
        blots: The methods' options, as in `mice`.
        default_method: The method for each kind of column, as in `mice`.
        bounds: Each column's limits, as in `mice`.
        maxit: The number of sweeps.
        random_state: A seed or a `RandomState`. A fitted imputer gives the same rows the same values each time.

    Attributes:
        imputations_: The `Mids` of the training rows.

    Examples:
        >>> data = ct.simulate.trial(40, missing=0.2, seed=1).data
        >>> imputer = ct.MiceImputer(random_state=1).fit(data[:30])
        >>> int(imputer.transform(data[30:]).isna().sum().sum())
        0
    """

    def __init__(
        self,
        *,
        method: Methods | None = None,
        predictor_matrix: pd.DataFrame | ArrayLike | None = None,
        blocks: Mapping[Any, Sequence[Hashable]] | None = None,
        formulas: Formulas | None = None,
        blots: Options | None = None,
        default_method: Sequence[OneMethod] | Mapping[str, OneMethod] | None = None,
        bounds: Bounds | None = None,
        maxit: int = 5,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.method = method
        self.predictor_matrix = predictor_matrix
        self.blocks = blocks
        self.formulas = formulas
        self.blots = blots
        self.default_method = default_method
        self.bounds = bounds
        self.maxit = maxit
        self.random_state = random_state

    def fit(self, X: pd.DataFrame | ArrayLike, y: ArrayLike | None = None) -> Self:
        """Impute the training rows, and keep them as the models' data.

        Args:
            X: The training rows.
            y: Not used.

        Returns:
            This imputer.
        """
        options = self.get_params(deep=False)
        seed = int(check_random_state(options.pop("random_state")).randint(2**31 - 1))
        frame = self._frame(_labelled(X), reset=True)
        self.imputations_ = impute(frame, m=1, seed=seed, must_fill=frame.columns, **options)
        return self

    def transform(self, X: pd.DataFrame | ArrayLike) -> pd.DataFrame | np.ndarray:
        """Fill the missing values of any rows.

        Args:
            X: Rows with the columns that `fit` was given.

        Returns:
            A frame for a frame, and otherwise an array.
        """
        check_is_fitted(self)
        X = _labelled(X)
        frame = self._frame(X, reset=False)
        if frame.isna().any(axis=None):
            new = frame.set_axis(self.imputations_.record.data.columns, axis=1)
            # Without this, rows that come one at a time would all get the same noise.
            row = pd.util.hash_pandas_object(new[new.isna().any(axis=1)].iloc[:1], index=False).iloc[0]
            frame = (
                self.imputations_.impute_new(new, seed=int(row) ^ (self.imputations_.seed or 0))
                .complete(1)
                .set_axis(frame.columns, axis=1)
            )
        return frame.copy() if isinstance(X, pd.DataFrame) else frame.to_numpy(copy=True)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _frame(self, X: Any, *, reset: bool) -> pd.DataFrame:
        if isinstance(X, pd.DataFrame):
            return validate_data(self, X, reset=reset, skip_check_array=True)
        return pd.DataFrame(validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite="allow-nan"))


def _labelled(X: Any) -> Any:
    """Another library's table as a pandas frame, if it has categories. scikit-learn makes an array of the rest."""
    frame = as_pandas(X)
    return frame if isinstance(frame, pd.DataFrame) and any(one.kind not in "biuf" for one in frame.dtypes) else X
