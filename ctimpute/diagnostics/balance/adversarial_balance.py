"""`adversarial_balance`: how wrong a balanced trial could be, and how near to that the real one is."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ctimpute import checks
from ctimpute.diagnostics.balance import worst_cases
from ctimpute.diagnostics.balance.audit import AdversarialBalance
from ctimpute.diagnostics.balance.audited_trial import AuditedTrial, read_trial
from ctimpute.diagnostics.balance.baseline import SCORES, Weights, log_uncut
from ctimpute.diagnostics.balance.deadline import SEARCH_SHARE, Deadline, read_time_limit
from ctimpute.diagnostics.balance.designs import CompleteRandomisation, Design, most_assignments, read_design
from ctimpute.diagnostics.balance.randomisation import randomisation_test
from ctimpute.diagnostics.balance.search import solver_for
from ctimpute.errors import InputError
from ctimpute.imputations.log import LogEntry, log_frame, warn_once
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.balance.assignments import error_sd, error_slopes
from ctimpute.trials import PotentialOutcomes
from ctimpute.workers import one_blas_thread


def adversarial_balance(
    outcomes: PotentialOutcomes | pd.DataFrame,
    covariates: pd.DataFrame | Sequence[Hashable] | None = None,
    assignment: pd.Series | np.ndarray | Sequence[Hashable] | None = None,
    *,
    contrast: Sequence[Hashable] | None = None,
    score: str = "smd_l1",
    alpha: float = 0.02,
    weights: Weights = None,
    bins: int = 4,
    n_treated: int | None = None,
    design: str | Design = "complete",
    draws: int = 999,
    tolerance: float = 0.02,
    time_limit: float = 60,
    seed: int | np.random.Generator | None = None,
) -> AdversarialBalance:
    """Find the balanced assignments whose difference in means is most wrong; Babaei et al.

    It cannot see an assignment that was rigged on something that the covariates do not record.

    Args:
        outcomes: The result of `spc`, which brings its covariates and assignment, or a frame with both outcomes of each
            patient, in the columns (control, treated). A column named like "control", "placebo" or "y0" is the control
            wherever it stands. Frames and Series are matched by their index.
        covariates: A frame of complete baseline columns. With the result of `spc`, it may name some of its own.
        assignment: The real assignment: 1 for treated and 0 for control, or names of the columns of `outcomes`.
        contrast: `(arm, reference)`, needed if there are more than two arms. Patients of the others are left out.
        score: "smd_l1" or "smd_linf", the sum or maximum of the absolute standardised differences, or "pocock_simon",
            the sum of the differences in counts.
        alpha: An assignment is admissible if its imbalance exceeds the least by at most `alpha` times the mean.
        weights: The covariates' weights in the score, as a dict by name. The default is 1.
        bins: The number of quantile groups into which "pocock_simon" cuts a number.
        n_treated: The size of the treated arm, if there is no real assignment. The default is half, rounded down.
        design: How the trial says that it randomised, for the p-value: "complete", "rerandomisation",
            "minimisation", or a `StratifiedBlocks`, `Rerandomisation` or `Minimisation` with options.
        draws: The number of assignments to draw from the design.
        tolerance: The search stops when what it has found is within this share of its bound.
        time_limit: Seconds for the whole call. When they run out, it returns the best found, and warns.
        seed: One seed gives one result, unless time runs out.

    Returns:
        The audit. Its `conclusion` says in sentences what `xi`, `deviation_index` and `p_value` mean.

    Examples:
        >>> truth = ct.simulate.trial(12, seed=1).truth
        >>> audit = ct.diagnostics.adversarial_balance(truth[["y_0", "y_1"]], truth[["x"]], seed=1)
        >>> audit.gap, int(audit.worst_assignment.sum())
        (0.0, 6)

    References:
        Babaei, Alemohammad and Baraniuk, "Covariate balancing methods for randomized controlled trials are not
        adversarially robust".
    """
    deadline = Deadline(read_time_limit(time_limit), used=SEARCH_SHARE)
    checks.one_of(score, SCORES, "score")
    alpha = checks.finite_number(alpha, "alpha", least=0)
    tolerance, seed = checks.finite_number(tolerance, "tolerance", least=0, most=1), checks.recorded_seed(seed)
    design = read_design(design)
    trial, log_entries = read_trial(outcomes, covariates, assignment, contrast, n_treated, weights, bins)
    draws = checks.whole_number(draws, "draws", least=19, most=most_assignments(len(trial.index)))
    if trial.real is None and not isinstance(design, CompleteRandomisation):
        raise InputError("design serves the p-value of a real assignment. Give assignment, or leave design out.")
    slopes, imbalance = _slopes(trial), trial.baseline.imbalance(score, trial.n1)
    if score == "pocock_simon":
        log_uncut(trial.baseline, log_entries)

    testing, searching = np.random.default_rng(seed).spawn(2)
    with one_blas_thread():
        p_value, compared = None, 0
        if trial.real is not None:
            p_value, compared = randomisation_test(trial, design, draws, testing, deadline.share(0.5), log_entries)
        rest = deadline.share(1)
        solver = solver_for(imbalance, 4 * len(slopes), deadline.seconds, searching)
        admissible = worst_cases.find_admissible(solver, alpha, tolerance, trial.real, rest)
        ceilings = [(admissible.threshold, admissible.balanced)]
        if trial.real is not None:
            ceilings.append((float(imbalance(trial.real)), trial.real))
        # The mean outcomes come first: what is found for them also serves each imputation, if time runs out.
        tables = [slopes.mean(axis=0), *slopes] if trial.observed is not None else slopes
        found = worst_cases.find_extremes(
            solver, [(one, *each) for one in tables for each in ceilings], tolerance, rest
        )

    groups = [found[k : k + len(ceilings)] for k in range(0, len(found), len(ceilings))]
    table = _by_imputation(trial, slopes, groups[-len(slopes) :])
    if rest.missed:
        xi, bound = table["xi"].mean(), table["xi_bound"].mean()
        message = f"cut the search short, with xi {xi:.4g} found and {bound:.4g} its bound; raise it to narrow the gap"
        log_entries.append(LogEntry("time_limit", message, "balance"))
    warn_once(log_entries)
    return AdversarialBalance(
        by_imputation=table,
        imbalance=None if trial.real is None else ceilings[1][0],
        p_value=p_value,
        draws=compared,
        design=design,
        alpha=alpha,
        tolerance=tolerance,
        time_limit=deadline.seconds,
        timed_out=deadline.missed,
        seed=seed,
        logged_events=log_frame(log_entries),
        record=worst_cases.AuditRecord(trial, score, admissible, tuple(groups[0])),
    )


def _slopes(trial: AuditedTrial) -> Floats:
    """The error's slopes in each imputation."""
    slopes = np.array([error_slopes(table, trial.n1) for table in trial.outcomes])
    if (np.ptp(slopes, axis=1) <= 1e-14 * np.abs(trial.outcomes).max() / len(trial.index)).any():
        raise InputError(
            "Every assignment gives the same difference in means, so no error can be measured in standard errors. "
            "Check that outcomes varies between patients."
        )
    return slopes


def _by_imputation(trial: AuditedTrial, slopes: Floats, groups: list[list[worst_cases.Extremes]]) -> pd.DataFrame:
    rows = []
    for one, group in zip(slopes, groups, strict=True):
        sd = error_sd(one, trial.n1)
        xi, bound = worst_cases.xi_of(group[0].span, sd)
        row = {"sigma": sd, "xi": xi, "xi_bound": bound}
        if trial.real is not None:
            # Algorithm 1. Where no assignment this balanced has any error, the real one has none either.
            error, span, tiny = float(one @ trial.real), group[1].span, 1e-12 * sd
            worst, most = max(-span.error_low, span.error_high), max(-span.bound_low, span.bound_high)
            index, least = (min(abs(error) / size, 1.0) if size > tiny else 0.0 for size in (worst, most))
            row |= {"error": error, "deviation_index": index, "deviation_index_bound": least}
        rows.append(row)
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="imputation"))
