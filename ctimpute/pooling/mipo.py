"""Pooled estimates."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ctimpute.checks import flag, probability
from ctimpute.display import Tabled, noted
from ctimpute.errors import InputError, counted, warn
from ctimpute.kernels import rubin
from ctimpute.kernels.arrays import Bools, Floats
from ctimpute.kernels.monte_carlo import Margins, t_margins
from ctimpute.pooling.cautions import seed_cautions, width_cautions
from ctimpute.pooling.contrasts import Contrast, contrast_weights

_LARGEST_ALPHA = 0.1  # a level up to this is a significance level, which statsmodels takes in this place
ONLY_VARIANCES = (
    "A {} of several terms needs their covariances, but the analyses gave only variances. "
    "Return the whole covariance matrix from the analysis."
)


@dataclass(frozen=True, eq=False)
class Repeats:
    """Each imputation's estimates, and Rubin's rules on all of them or on some."""

    estimates: Floats  # m by k
    covariances: Floats  # m by k by k; NaN off the diagonal when only variances are known
    dfcom: float | Floats  # by term, in a clustered model

    def moments(self, imputations: Bools | slice = slice(None)) -> rubin.PooledMoments:
        variances = np.diagonal(self.covariances, axis1=1, axis2=2)
        return rubin.moments(self.estimates[imputations], variances[imputations], self.dfcom)

    def margins(self, alpha: float) -> Margins:
        """How the tests at this level would come out with endless imputations."""
        return t_margins(self.estimates, np.diagonal(self.covariances, axis1=1, axis2=2), self.dfcom, alpha)

    def inference(self, level: float, imputations: Bools | slice = slice(None)) -> dict[str, Floats]:
        """The columns of `Mipo.summary`."""
        pooled = self.moments(imputations)
        std_error = np.sqrt(pooled.t)
        with np.errstate(divide="ignore", invalid="ignore"):
            statistic = pooled.estimate / std_error
        quantile = np.where(pooled.df < rubin.FEWEST_DF, np.inf, -special.stdtrit(pooled.df, (1 - level) / 2))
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


@dataclass(frozen=True, eq=False, repr=False)
class Mipo(Tabled):
    """Estimates pooled by Rubin's rules. `pool` makes one.

    An estimator that draws nothing, such as the jackknife, gives one with m = 1.

    Attributes:
        terms: The names of the estimates.
        notes: Whatever was dropped or doubtful in the analyses.
    """

    terms: tuple[Hashable, ...]
    record: Repeats
    notes: tuple[str, ...] = ()

    @property
    def dfcom(self) -> float:
        """The complete-data degrees of freedom. In a clustered model, the smallest of those that `pooled` shows."""
        return float(np.min(self.record.dfcom))

    @property
    def m(self) -> int:
        """The number of imputations."""
        return len(self.record.estimates)

    @property
    def cautions(self) -> tuple[str, ...]:
        """Whether Monte Carlo error could move a p-value across 0.05, and why an interval is infinite."""
        return tuple(self.summary().attrs.get("notes", ()))

    @property
    def pooled(self) -> pd.DataFrame:
        """By term: the estimate, its variance within and between imputations and in total, and so on."""
        estimate, ubar, b, t, df, riv, lam, fmi = self.record.moments()
        variances = {"m": self.m, "estimate": estimate, "ubar": ubar, "b": b, "t": t}
        information = {"dfcom": self.record.dfcom, "df": df, "riv": riv, "lambda": lam, "fmi": fmi}
        return self._table(variances | information | {"mcse": np.sqrt(b / self.m)})

    def summary(self, *, conf_level: float = 0.95, exponentiate: bool = False) -> pd.DataFrame:
        """By term: the estimate, its t test and its confidence interval.

        Args:
            conf_level: The level of the intervals.
            exponentiate: Turn the estimate and the interval into odds, rate or hazard ratios. The standard error
                stays on the log scale, as in mice.

        Returns:
            A row for each term: `estimate`, `std_error`, `statistic`, `df`, `p_value`, `conf_low` and `conf_high`.
            Any `cautions`, for this level, are printed beneath it and kept in its `attrs["notes"]`.

        Examples:
            >>> table = ct.pool_scalar([1, 2, 3], [1, 1, 1]).summary()
            >>> table.loc["estimate", ["estimate", "std_error", "df"]].round(3).tolist()
            [2.0, 1.528, 6.125]

        References:
            Barnard and Rubin (1999), Biometrika 86, 948-955.
        """
        columns = self.record.inference(level := _confidence(conf_level))
        if flag(exponentiate, "exponentiate"):
            with np.errstate(over="ignore"):
                columns |= {name: np.exp(columns[name]) for name in ("estimate", "conf_low", "conf_high")}
        notes = width_cautions(self.record.moments(), self.record.dfcom, columns, self.terms)
        if self.m > 1 and not np.isnan(columns["p_value"]).all():
            notes += seed_cautions(self.record.margins(1 - level), self.terms)
        return noted(self._table(columns), notes)

    def contrast(self, contrast: Contrast) -> "Mipo":
        """Pool linear combinations of the terms.

        Args:
            contrast: Text such as `"arm[T.high] - arm[T.low]"`, a dict of term to weight, or one weight for each
                term. Several go in a list, a dict by label, a matrix, or a frame with terms as columns.

        Returns:
            The pooled combinations, each with the fewest complete-data degrees of freedom among its terms.

        Examples:
            >>> fits = [({"low": 1, "high": high}, np.eye(2)) for high in (3, 4, 5)]
            >>> ct.pool(fits).contrast("high - low").summary()["estimate"].to_dict()
            {'high - low': 3.0}
        """
        labels, weights = contrast_weights(contrast, self.terms)
        unknown = np.isnan(self.record.covariances)
        used = (weights != 0).astype(float)
        needs_unknown = used @ unknown.any(axis=0) @ used.T > 0
        if needs_unknown.diagonal().any():
            raise InputError(ONLY_VARIANCES.format("contrast"))
        covariances = weights @ np.where(unknown, 0.0, self.record.covariances) @ weights.T
        covariances[:, needs_unknown] = np.nan
        diagonal = np.arange(len(labels))  # rounding can take a zero variance just below zero
        covariances[:, diagonal, diagonal] = covariances[:, diagonal, diagonal].clip(min=0)
        df = np.where(weights != 0, self.record.dfcom, np.inf).min(axis=1)
        return Mipo(tuple(labels), Repeats(self.record.estimates @ weights.T, covariances, df), self.notes)

    def monte_carlo_error(self, *, conf_level: float = 0.95) -> pd.DataFrame:
        """The standard deviation of the figures in `summary` over repeats of the whole imputation.

        A jackknife that leaves out one imputation at a time. It needs at least 3.

        Args:
            conf_level: The level of the intervals whose limits are assessed.

        Returns:
            The columns of `summary`, except `df`.

        Examples:
            >>> errors = ct.pool_scalar([1, 2, 3], [1, 1, 1]).monte_carlo_error()
            >>> errors["estimate"].round(3).tolist()
            [0.577]

        References:
            Royston, Carlin and White (2009), Stata Journal 9, 252-264.
        """
        level = _confidence(conf_level)
        if self.m < 3:
            raise InputError(f"Monte Carlo errors need at least 3 imputations, not {self.m}. Raise m.")
        left_out = [self.record.inference(level, np.arange(self.m) != i) for i in range(self.m)]
        names = [name for name in left_out[0] if name != "df"]
        with np.errstate(invalid="ignore"):
            errors = {n: rubin.jackknife_error(np.array([each[n] for each in left_out])) for n in names}
        return self._table(errors)

    def imputations_needed(self, *, cv: float = 0.05, conf_level: float = 0.95) -> pd.Series:
        """By term, the m at which the standard error varies by a fraction `cv` from one seed to another.

        A two-stage rule, with these imputations as the pilot:
        m = 1 + (fmi / cv)^2 / 2, at the upper confidence limit of the fraction of missing information.

        Args:
            cv: The standard error's coefficient of variation to aim at.
            conf_level: The level of that confidence limit.

        Returns:
            The number of imputations for each term, at least 2.

        Examples:
            >>> ct.pool_scalar([1.0, 1.1, 1.2, 1.3, 1.4], [1] * 5).imputations_needed(cv=0.05).tolist()
            [3]

        References:
            von Hippel (2020), Sociological Methods & Research 49, 699-718.
        """
        cv = probability(cv, "cv")
        quantile = special.ndtri((1 + _confidence(conf_level)) / 2)
        upper = special.expit(special.logit(self.record.moments().fmi) + quantile * np.sqrt(2 / self.m))
        needed = np.ceil(1 + (upper / cv) ** 2 / 2).clip(min=2).astype(np.int64)
        return self._table({"m": needed})["m"]

    def _table(self, columns: dict[str, Any]) -> pd.DataFrame:
        return pd.DataFrame(columns, index=pd.Index(self.terms, name="term", tupleize_cols=False))

    def headline(self) -> str:
        source = f"pooled over {self.m} imputations" if self.m > 1 else "from one analysis"
        return f"Mipo: {counted(len(self.terms), 'term')} {source}, with 95% intervals"

    def _shown(self) -> tuple[str, pd.DataFrame, tuple[str, ...]]:
        table = self.summary().drop(columns="statistic").assign(fmi=self.record.moments().fmi)
        return self.headline(), table, (*self.notes, *self.cautions)


def _confidence(conf_level: float) -> float:
    level = probability(conf_level, "conf_level")
    if level <= _LARGEST_ALPHA:
        warn(f"conf_level={level:g} gives {100 * level:g}% intervals. For a significance level, pass {1 - level:g}.")
    return level
