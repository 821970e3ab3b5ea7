"""`augmentation`: test generated outcomes on held-out patients, and say how many patients they are worth."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr, chdtrc, ndtri, stdtrit

from ctimpute.checks import recorded_seed, result_of
from ctimpute.columns.table import code_table
from ctimpute.diagnostics.augmentation import held_out
from ctimpute.diagnostics.augmentation.augmented_ate import augmented_effects, scaled
from ctimpute.display import Tabled
from ctimpute.errors import InputError, counted, listing, quoted
from ctimpute.kernels import discrimination
from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.trials import PotentialOutcomes
from ctimpute.trials.potential.averages import arm_means, average_effects, trial_outcomes
from ctimpute.workers import one_blas_thread

# The chance of each false concern, over all arms together.
_CLASSIFIER, _COVERAGE, _OVERLAP, _DISAGREEMENT = 0.03, 0.01, 0.01, 0.05
_MATERIAL = 0.1  # the shortfall in overlap that matters, however large the trial
_NOISY = 0.1  # a Monte Carlo error, as a share of effective_n, that deserves a note
_FEW = 20  # outcomes in an arm, below which the checks have little power
_MOST_DESIGNS = 20  # completed data sets that are enough for a check


@dataclass(frozen=True, eq=False, repr=False)
class Augmentation(Tabled):
    """How far a trial's generated outcomes can stand in for patients.

    arms: By arm: `n`, its real outcomes; `effective_n`, how many the augmented arm is worth; `auc` and `p_value`, of
        telling held-out real outcomes from generated ones; `coverage`, of the 95% predictive intervals; and
        `overlap`, the share of the trial's other patients who lie within the arm's range.
    means: By arm: its mean over all patients, with the pooled interval from `conf_low` to `conf_high`; the interval
        from `naive_low` to `naive_high`, which counts generated outcomes as real and is wrong; `n_naive`, that
        count; and `effective_n_error`, the Monte Carlo error of `effective_n`.
    effects: Each arm against the first, by `estimator`: "imputed" and "augmented".
    concerns: What failed, in sentences. None is no proof: nothing observed can test an outcome under another arm.
    notes: What is noisy, or was not checked.
    seed: Repeats the checks.
    chance_overlap: By arm, the `overlap` that randomisation would give.
    outcome: What the outcome is, in words.
    """

    arms: pd.DataFrame
    means: pd.DataFrame
    effects: pd.DataFrame
    concerns: list[str]
    notes: list[str]
    seed: int
    chance_overlap: pd.Series
    outcome: str

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        return self.headline(), self.arms, [*self.concerns, *self.notes]

    def headline(self) -> str:
        return f"Checks on the generated outcomes of {self.outcome}: {counted(len(self.concerns), 'concern')}"


def augmentation(
    po: PotentialOutcomes, *, seed: int | np.random.Generator | None = None, n_jobs: int | None = None
) -> Augmentation:
    """Can a trial's generated outcomes stand in for patients, and for how many?

    The model of `spc` or `mtal` is refitted five times, each without a fifth of the patients, whose outcomes it then
    draws under their own arm.

    Args:
        po: The result of `spc` or `mtal`.
        seed: One seed gives one result.
        n_jobs: The number of worker processes, as in `mice`.

    Returns:
        The checks by arm, the `concerns` that they raise, and each arm's `effective_n`.

    Examples:
        >>> trial = ct.simulate.trial(60, seed=1).data
        >>> po = ct.spc(trial, outcome="y", treatment="arm", covariates=["x"], rho=0.7, m=5, seed=1)
        >>> ct.diagnostics.augmentation(po, seed=1).arms["n"].tolist()
        [30, 30]
    """
    result_of(po, PotentialOutcomes, "ct.spc or ct.mtal")
    imputed, trial, seed = po.record.imputations, po.record.trial, recorded_seed(seed)
    rng, inside, seen = np.random.default_rng(seed), imputed.training, held_out.followed(imputed, trial)
    folds = held_out.deal_folds(trial, seen, rng)
    draws = held_out.held_out_draws(po.record, folds, rng, n_jobs)[:, inside]
    table = code_table(imputed.data, inside, earlier=imputed.columns)
    names = [name for name in trial.covariates if not table.is_identifier(name)]
    x, seen = imputed.design(names, None, inside), held_out.Followed(*(values[inside] for values in seen))
    real, members = held_out.completed(draws, seen), [trial.assigned[inside] == k for k in range(len(trial.arms))]
    members = [own & seen.known for own in members]
    with one_blas_thread():
        rows = [_fit(x[own], real[own], draws[:, own], folds[inside][own], rng) for own in members]
        rows = [row | _overlap(x, own, folds[inside], rng) for row, own in zip(rows, members, strict=True)]
        means = _means(po, members)
        effects, notes = _effects(po, names, seen.outcomes, x)
    found = pd.DataFrame(rows, means.index).assign(effective_n=means.pop("effective_n"))
    concerns = [*_concerns(found), *_disagreements(effects)]
    arms = found[["n", "effective_n", "auc", "p_value", "coverage", "overlap"]]
    notes = [*_notes(arms, means, imputed.m), *notes]
    return Augmentation(arms, means, effects, concerns, notes, seed, found["chance"], trial.description)


def _fit(x: Floats, real: Floats, draws: Floats, folds: Ints, rng: np.random.Generator) -> dict[str, Any]:
    covariates = np.hstack([scaled(x), scaled(np.isnan(x) * 1.0)])
    auc, p_value = discrimination.swap_test(np.vstack([real, draws]), covariates, folds, rng)
    low, high = np.quantile(draws, [0.025, 0.975], axis=0, method="inverted_cdf")
    return {"n": len(real), "auc": auc, "p_value": p_value, "coverage": np.mean((low <= real) & (real <= high))}


def _overlap(x: Floats, own: Bools, folds: Ints, rng: np.random.Generator) -> dict[str, float]:
    """Arms can share each covariate's range and still be far apart, so the line that parts them counts as one more."""
    if (standard := scaled(x)).shape[1] > 1:
        x = np.column_stack([x, discrimination.separating_score(standard, own, folds)])
    share, chance = discrimination.overlap(x, own), discrimination.random_overlaps(x, int(own.sum()), rng)
    return {"overlap": share, "chance": chance.mean(), "p_overlap": np.mean(chance <= share)}


def _means(po: PotentialOutcomes, members: list[Bools]) -> pd.DataFrame:
    imputed, result = po.record.imputations, arm_means(po.record)
    pooled, n, m = result.pooled, int(imputed.training.sum()), imputed.m
    completed = [trial_outcomes(po.record, i) for i in range(min(m, _MOST_DESIGNS))]  # they differ only if censored
    variances = [np.mean([y[own, k].var(ddof=1) for y in completed]) for k, own in enumerate(members)]
    with np.errstate(divide="ignore", invalid="ignore"):
        effective = np.where(np.greater(variances, 0), np.divide(variances, pooled["t"]), np.nan)
    margin = stdtrit(n - 1, 0.975) * np.sqrt(pooled["ubar"])
    table = result.summary()[["estimate", "conf_low", "conf_high"]].rename_axis("arm")
    return table.assign(
        naive_low=table["estimate"] - margin,
        naive_high=table["estimate"] + margin,
        n_naive=n,
        effective_n=effective,
        effective_n_error=effective * pooled["lambda"] * np.sqrt(2 / (m - 1)),
    )


def _effects(po: PotentialOutcomes, names: list[Hashable], y: Floats, x: Floats) -> tuple[pd.DataFrame, list[str]]:
    imputed, trial = po.record.imputations, po.record.trial
    contrasts, assigned = [(arm, trial.arms[0]) for arm in trial.arms[1:]], trial.assigned[imputed.training]
    tables, notes = {"imputed": average_effects(po.record).summary()}, []
    if trial.family == "survival":
        notes.append("There is no augmented estimate, because it does not allow for censoring.")
    else:
        count = min(imputed.m, _MOST_DESIGNS) if np.isnan(x).any() else 1
        designs = [imputed.design(names, i, imputed.training) for i in range(count)]
        if not (randomised := _alike(scaled(x), assigned)):
            notes.append("The arms' covariates differ, so the augmented estimate weights by fitted propensities.")
        try:
            augmented = augmented_effects(designs, y, assigned, trial, contrasts, randomised)
            tables["augmented"], notes = augmented.summary(), [*notes, *augmented.notes]
        except InputError as error:
            notes = [f"There is no augmented estimate. {error}"]
    table = pd.concat(tables, names=["estimator", "contrast"])
    return table[["estimate", "std_error", "conf_low", "conf_high", "p_value"]], notes


def _alike(x: Floats, assigned: Ints) -> bool:
    """Whether the arms' means could be those of a randomised trial: Pillai's trace, at 1%."""
    if not x.shape[1]:
        return True
    vectors, values, _ = np.linalg.svd(x, full_matrices=False)
    basis, arms = vectors[:, values > 1e-8 * values[0]], np.unique(assigned)
    trace = sum((basis[assigned == k].sum(axis=0) ** 2).sum() / (assigned == k).sum() for k in arms)
    return bool(chdtrc(basis.shape[1] * (len(arms) - 1), (len(x) - 1) * trace) > 0.01)


def _concerns(found: pd.DataFrame) -> Iterator[str]:
    k = len(found)
    for arm, row in found.iterrows():
        if row["p_value"] * k <= max(_CLASSIFIER, k / 2000):
            yield (
                f"In arm {quoted(arm)}, a classifier tells real outcomes from generated ones (AUC {row['auc']:.2f}, "
                f"p = {row['p_value']:.2g}). The model misses a curve, an interaction or the outcome's shape."
            )
        n = int(row["n"])
        if row["coverage"] < 0.92 and bdtr(round(row["coverage"] * n), n, 0.95) * k <= _COVERAGE:
            yield f"In arm {quoted(arm)}, the 95% intervals hold only {row['coverage']:.0%} of the held-out outcomes."
        if row["p_overlap"] * k <= _OVERLAP and row["overlap"] < row["chance"] - _MATERIAL:
            yield (
                f"Arm {quoted(arm)} has poor overlap: {row['overlap']:.0%} of the patients that it is imputed for lie "
                f"within its covariates' range, where randomisation would give {row['chance']:.0%}. The others' "
                "outcomes are extrapolated."
            )


def _disagreements(effects: pd.DataFrame) -> Iterator[str]:
    """The two share their data, so they should differ by much less than either's own error."""
    if "augmented" not in effects.index.get_level_values(0):
        return
    ours, theirs = effects.loc["imputed"], effects.loc["augmented"]
    allowed = ndtri(1 - _DISAGREEMENT / 2 / len(ours)) * np.maximum(ours["std_error"], theirs["std_error"])
    for label in ours.index[(ours["estimate"] - theirs["estimate"]).abs() > allowed]:
        a, b = ours.loc[label, "estimate"], theirs.loc[label, "estimate"]
        yield f"For {label}, the imputed effect ({a:.3g}) and the augmented estimate ({b:.3g}) disagree."


def _notes(arms: pd.DataFrame, means: pd.DataFrame, m: int) -> Iterator[str]:
    if (error := (means["effective_n_error"] / arms["effective_n"]).max()) > _NOISY or m < _FEW * 2:
        size = f": its Monte Carlo error is up to {error:.0%}" if np.isfinite(error) else ""
        yield f"With m = {m}, effective_n is noisy{size}. Impute with m = {max(200, 2 * m)} before you report it."
    if flat := arms.index[arms["effective_n"].isna()].tolist():
        yield f"The outcome does not vary in arm {listing(flat)}, so effective_n is not defined there."
    if small := arms.index[arms["n"] < _FEW].tolist():
        yield f"With under {_FEW} outcomes in arm {listing(small)}, the checks can find only gross faults there."
