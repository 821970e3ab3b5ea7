"""Pooled estimates."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ctimpute.checks import flag, probability
from ctimpute.display import as_html, as_text
from ctimpute.errors import InputError, counted, warn
from ctimpute.kernels import rubin
from ctimpute.kernels.arrays import Floats
from ctimpute.pooling.contrasts import contrast_weights

_LARGEST_ALPHA = 0.1  # a level up to this is a significance level, which statsmodels takes in this place


@dataclass(frozen=True, eq=False, repr=False)
class Mipo:
    """Estimates pooled by Rubin's rules. `pool` makes one.

    `notes` repeats whatever was dropped or doubtful in the analyses. An estimator that draws nothing, such as
    the jackknife, gives one with m = 1. In a clustered model each term has its own complete-data degrees of
    freedom: `pooled` shows them, and `dfcom` is the smallest.
    """

    terms: tuple[Hashable, ...]
    _estimates: Floats  # m by k
    _covariances: Floats  # m by k by k; NaN off the diagonal when only variances are known
    dfcom: float
    notes: tuple[str, ...] = ()
    _term_df: Floats | None = None  # where the terms differ in `dfcom`

    @property
    def m(self) -> int:
        """The number of imputations."""
        return len(self._estimates)

    @property
    def pooled(self) -> pd.DataFrame:
        """By term: the estimate, its variance within and between imputations and in total, and so on."""
        pooled = self._moments()
        return self._table(
            {
                "m": self.m,
                "estimate": pooled.estimate,
                "ubar": pooled.ubar,
                "b": pooled.b,
                "t": pooled.t,
                "dfcom": self._complete_df(),
                "df": pooled.df,
                "riv": pooled.riv,
                "lambda": pooled.lam,
                "fmi": pooled.fmi,
                "mcse": np.sqrt(pooled.b / self.m),
            }
        )

    def summary(self, *, conf_level: float = 0.95, exponentiate: bool = False) -> pd.DataFrame:
        """By term: the estimate, its t test and its confidence interval.

        `exponentiate` turns the estimate and the interval into odds, rate or hazard ratios. The standard
        error stays on the log scale, as in mice.
        """
        columns = self._inference(slice(None), _confidence(conf_level))
        if flag(exponentiate, "exponentiate"):
            with np.errstate(over="ignore"):
                columns |= {name: np.exp(columns[name]) for name in ("estimate", "conf_low", "conf_high")}
        return self._table(columns)

    def contrast(self, contrast: Any) -> "Mipo":
        """Pool linear combinations of the terms.

        `contrast` is text such as `"arm[T.high] - arm[T.low]"`, a dict of term to weight, or one weight for
        each term. Several go in a list, a dict by label, a matrix, or a frame with terms as columns.
        """
        labels, weights = contrast_weights(contrast, self.terms)
        unknown = np.isnan(self._covariances)
        used = (weights != 0).astype(float)
        needs_unknown = used @ unknown.any(axis=0) @ used.T > 0
        if needs_unknown.diagonal().any():
            raise InputError(
                "A contrast of several terms needs their covariances, but the analyses gave only variances. "
                "Return the whole covariance matrix from the analysis."
            )
        covariances = weights @ np.where(unknown, 0.0, self._covariances) @ weights.T
        covariances[:, needs_unknown] = np.nan
        diagonal = np.arange(len(labels))  # rounding can take a zero variance just below zero
        covariances[:, diagonal, diagonal] = covariances[:, diagonal, diagonal].clip(min=0)
        df = np.where(weights != 0, self._complete_df(), np.inf).min(axis=1)
        term_df = None if (df == df[0]).all() else df
        return Mipo(tuple(labels), self._estimates @ weights.T, covariances, float(df.min()), self.notes, term_df)

    def monte_carlo_error(self, *, conf_level: float = 0.95) -> pd.DataFrame:
        """The standard deviation of the figures in `summary` over repeats of the whole imputation.

        A jackknife that leaves out one imputation at a time; Royston, Carlin and White (2009).
        """
        level = _confidence(conf_level)
        if self.m < 3:
            raise InputError(f"Monte Carlo errors need at least 3 imputations, not {self.m}. Raise m.")
        left_out = [self._inference(np.arange(self.m) != i, level) for i in range(self.m)]
        names = [name for name in left_out[0] if name != "df"]
        with np.errstate(invalid="ignore"):
            errors = {n: rubin.jackknife_error(np.array([each[n] for each in left_out])) for n in names}
        return self._table(errors)

    def imputations_needed(self, *, cv: float = 0.05, conf_level: float = 0.95) -> pd.Series:
        """By term, the m at which the standard error varies by a fraction `cv` from one seed to another.

        The two-stage rule of von Hippel (2020), with these imputations as the pilot:
        m = 1 + (fmi / cv)^2 / 2, at the upper confidence limit of the fraction of missing information.
        """
        cv = probability(cv, "cv")
        quantile = special.ndtri((1 + _confidence(conf_level)) / 2)
        upper = special.expit(special.logit(self._moments().fmi) + quantile * np.sqrt(2 / self.m))
        needed = np.ceil(1 + (upper / cv) ** 2 / 2).clip(min=2).astype(np.int64)
        return self._table({"m": needed})["m"]

    def __repr__(self) -> str:
        return as_text(self._title(), self._overview(), self.notes)

    def _repr_html_(self) -> str:
        return as_html(self._title(), self._overview(), self.notes)

    def _complete_df(self) -> Floats:
        return np.full(len(self.terms), self.dfcom) if self._term_df is None else self._term_df

    def _moments(self, imputations: Any = slice(None)) -> rubin.Moments:
        variances = np.diagonal(self._covariances, axis1=1, axis2=2)
        return rubin.moments(self._estimates[imputations], variances[imputations], self._complete_df())

    def _inference(self, imputations: Any, level: float) -> dict[str, Floats]:
        pooled = self._moments(imputations)
        std_error = np.sqrt(pooled.t)
        with np.errstate(divide="ignore", invalid="ignore"):
            statistic = pooled.estimate / std_error
        # The quantile is past the range of a double, and comes back wrong, as df falls to zero.
        quantile = np.where(pooled.df < 0.02, np.inf, -special.stdtrit(pooled.df, (1 - level) / 2))
        margin = np.where(std_error > 0, quantile, 0.0) * std_error
        return {
            "estimate": pooled.estimate,
            "std_error": std_error,
            "statistic": statistic,
            "df": pooled.df,
            "p_value": 2 * special.stdtr(pooled.df, -np.abs(statistic)),
            "conf_low": pooled.estimate - margin,
            "conf_high": pooled.estimate + margin,
        }

    def _table(self, columns: dict[str, Any]) -> pd.DataFrame:
        return pd.DataFrame(columns, index=pd.Index(self.terms, name="term", tupleize_cols=False))

    def _title(self) -> str:
        source = f"pooled over {self.m} imputations" if self.m > 1 else "from one analysis"
        return f"Mipo: {counted(len(self.terms), 'term')} {source}, with 95% intervals"

    def _overview(self) -> pd.DataFrame:
        return self.summary().drop(columns="statistic").assign(fmi=self._moments().fmi)


def _confidence(conf_level: float) -> float:
    level = probability(conf_level, "conf_level")
    if level <= _LARGEST_ALPHA:
        warn(f"conf_level={level:g} gives {100 * level:g}% intervals. For a significance level, pass {1 - level:g}.")
    return level
