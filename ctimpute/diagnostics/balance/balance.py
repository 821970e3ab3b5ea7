"""`balance`: a trial's baseline table."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ctimpute import checks
from ctimpute.diagnostics.balance.baseline import SCORES, Baseline, Weights, log_uncut, read_baseline, varying
from ctimpute.display import as_html, as_text
from ctimpute.errors import InputError, counted, quoted
from ctimpute.imputations.log import LogEntry, log_frame, warn_once
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.balance.imbalance import count_differences
from ctimpute.kernels.scaling import standardised
from ctimpute.sampler import Mids
from ctimpute.sampler.arguments import checked_frame
from ctimpute.trials.arms import check_arms
from ctimpute.trials.doubts import arm_doubts, repeated_patients


@dataclass(frozen=True, eq=False, repr=False)
class Balance:
    """The result of `balance`. A term is a covariate, or one level of a category. A contrast is "arm - reference".

    n: The number of patients in each arm.
    mean, sd: Terms by arms. A level's mean is its share.
    smd: Terms by contrasts: the difference in means, over the whole sample's standard deviation.
    variance_ratio: Terms by contrasts: the arm's variance over the reference's.
    scores: Contrasts by the three scores of imbalance.
    m: The number of imputations averaged over, or None for a frame.
    """

    n: pd.Series
    mean: pd.DataFrame
    sd: pd.DataFrame
    smd: pd.DataFrame
    variance_ratio: pd.DataFrame
    scores: pd.DataFrame
    m: int | None
    logged_events: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """All of it by term: `mean_{arm}`, `sd_{arm}`, `smd` and `variance_ratio`, with `_{arm}` if arms are many."""
        arms, figures = self.n.index, (("mean", self.mean), ("sd", self.sd))
        columns = [one.iloc[:, k].rename(f"{kind}_{arm}") for k, arm in enumerate(arms) for kind, one in figures]
        for kind, table in (("smd", self.smd), ("variance_ratio", self.variance_ratio)):
            columns.append(table.set_axis([kind] if len(arms) == 2 else [f"{kind}_{arm}" for arm in arms[1:]], axis=1))
        return pd.concat(columns, axis=1)

    def __repr__(self) -> str:
        return as_text(self.headline(), self.table, self._notes())

    def _repr_html_(self) -> str:
        return as_html(self.headline(), self.table, self._notes())

    def headline(self) -> str:
        sizes = ", ".join(f"{quoted(arm)} ({n:g} patients)" for arm, n in self.n.items())
        return f"Balance of arms {sizes}" + ("" if self.m is None else f", over {counted(self.m, 'imputation')}")

    def _notes(self) -> list[str]:
        return [
            f"{contrast} has " + ", ".join(f"{score} {value:.4g}" for score, value in row.items())
            for contrast, row in self.scores.iterrows()
        ]


def balance(
    data: pd.DataFrame | Mids,
    *,
    treatment: Hashable,
    covariates: Sequence[Hashable],
    arms: Sequence[Hashable] | None = None,
    weights: Weights = None,
    bins: int = 4,
) -> Balance:
    """The baseline table: each arm against the reference, with the three scores of imbalance.

    Args:
        data: One row for each patient, or the result of `mice`, over whose imputations every figure is averaged.
        treatment: The column with each patient's arm.
        covariates: The baseline columns. Text and categories get an indicator for each level.
        arms: The arms, with the reference first. The default is every level, in declared or else sorted order.
        weights: The covariates' weights in the scores, as a dict by name. The default is 1.
        bins: The number of quantile groups into which Pocock and Simon's score cuts a number.

    Returns:
        Each arm's means and standard deviations, their standardised differences, and the scores. `table` has them
        together.

    Examples:
        >>> data = pd.DataFrame({"arm": list("aabb"), "age": [50, 60, 55, 65]})
        >>> ct.diagnostics.balance(data, treatment="arm", covariates=["age"]).mean.loc["age"].tolist()
        [55.0, 60.0]

    References:
        Babaei, Alemohammad and Baraniuk, "Covariate balancing methods for randomized controlled trials are not
        adversarially robust".
        Pocock and Simon (1975), Biometrics 31, 103-115.
    """
    m = data.m if isinstance(data, Mids) else None
    frame, log_entries = (data.data, list[LogEntry]()) if isinstance(data, Mids) else checked_frame(data)
    checks.known_column(treatment, frame.columns, "treatment")
    names = checks.known_columns(covariates, frame.columns, "covariates")
    if treatment in names:
        raise InputError(
            f"{quoted(treatment)} is the treatment, so it cannot be a covariate. Take it out of covariates."
        )
    copies, n, whole = m or 1, len(frame), frame
    frame = data.record.stack(range(copies), [*names, treatment]) if isinstance(data, Mids) else frame
    arms = check_arms(frame[treatment], arms)
    log_entries = [one for one in log_entries if one.column in (treatment, *names)]
    if unassigned := int(frame[treatment].isna().sum()) // copies:
        log_entries.append(LogEntry(treatment, f"is missing in {counted(unassigned, 'row')}, left out", "balance"))
    assigned = pd.Index(arms, dtype=object).get_indexer(pd.Index(frame[treatment], dtype=object))
    log_entries += [*arm_doubts(treatment, arms), *repeated_patients(whole, assigned[:n])]
    inside = np.flatnonzero(assigned >= 0)
    baseline = read_baseline(frame[names].iloc[inside], weights, bins, log_entries, copies)
    parts = [(baseline.rows(inside // n == k), assigned[inside[inside // n == k]]) for k in range(copies)]
    if empty := [arm for k, arm in enumerate(arms) if any(k not in groups for _, groups in parts)]:
        raise InputError(f"Arm {quoted(empty[0])} is empty in some imputations. Leave it out with arms=.")
    log_uncut(parts[0][0], log_entries)

    each = [_figures(part, groups, len(arms)) for part, groups in parts]
    sizes, mean, sd, smd, ratio, scores = (np.mean(figures, axis=0) for figures in zip(*each, strict=True))
    terms, contrasts = pd.Index(baseline.labels(), tupleize_cols=False), [f"{arm} - {arms[0]}" for arm in arms[1:]]
    groups = pd.Index(arms, tupleize_cols=False)
    warn_once(log_entries)
    return Balance(
        n=pd.Series(sizes if (sizes % 1).any() else sizes.astype(int), groups, name="n"),
        mean=pd.DataFrame(mean.T, terms, groups),
        sd=pd.DataFrame(sd.T, terms, groups),
        smd=pd.DataFrame(smd.T, terms, contrasts),
        variance_ratio=pd.DataFrame(ratio.T, terms, contrasts),
        scores=pd.DataFrame(scores, contrasts, SCORES),
        m=m,
        logged_events=log_frame(log_entries),
    )


def _figures(baseline: Baseline, assigned: Ints, arms: int) -> tuple[Floats, ...]:
    """The fields of `Balance` for one complete frame, with the arms or contrasts in rows."""
    x, weights = baseline.terms()
    scaled = np.zeros_like(x)
    scaled[:, varying(x)] = standardised(x[:, varying(x)])
    groups = [assigned == k for k in range(arms)]
    sd = np.array([(x[rows] - x[rows][0]).std(axis=0, ddof=1) if rows.sum() > 1 else x[0] * np.nan for rows in groups])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = (sd[1:] / sd[0]) ** 2
    smd = np.array([scaled[rows].mean(axis=0) - scaled[groups[0]].mean(axis=0) for rows in groups[1:]])
    categories, pairs = baseline.categories(), [(rows | groups[0], rows) for rows in groups[1:]]
    counts = [np.abs(rows[both] @ count_differences(categories[both], baseline.weights)).sum() for both, rows in pairs]
    scores = np.column_stack([np.abs(smd) @ weights, (np.abs(smd) * weights).max(axis=1), counts])
    return np.sum(groups, axis=1), np.array([x[rows].mean(axis=0) for rows in groups]), sd, smd, ratio, scores
