"""The randomisation designs that a user states, for a p-value or to plan a trial."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.random import Generator

from ctimpute import checks
from ctimpute.columns.coding import Categories
from ctimpute.columns.kinds import describe
from ctimpute.diagnostics.balance import arrival
from ctimpute.diagnostics.balance.audited_trial import AuditedTrial, read_vector, treated_count
from ctimpute.diagnostics.balance.baseline import SCORES, Baseline, Weights, log_uncut, read_baseline, read_weights
from ctimpute.diagnostics.balance.deadline import Deadline, read_time_limit
from ctimpute.diagnostics.balance.randomisers import Minimising, Randomiser, Rejecting, Shuffling, accepting
from ctimpute.diagnostics.inputs import user_frame, warn_of
from ctimpute.errors import InputError, listing, quoted
from ctimpute.imputations.log import LogEntry
from ctimpute.kernels.arrays import ArrayLike, Ints
from ctimpute.kernels.balance.minimisation import Rule
from ctimpute.workers import one_blas_thread

_MOST_CELLS = 200_000_000  # of assignments by patients, which take 1.6 GB as numbers


class Design(ABC):
    """A way to assign patients to two arms."""

    label: ClassVar[str]
    fixes_sizes: ClassVar[bool] = True

    def draw(
        self,
        covariates: pd.DataFrame,
        *,
        size: int | None = None,
        n_treated: int | None = None,
        time_limit: float = 60,
        seed: int | Generator | None = None,
    ) -> np.ndarray:
        """Assign these patients.

        Args:
            covariates: The baseline columns, with a row for each patient.
            size: The number of assignments, if several are wanted.
            n_treated: The default is half, rounded down. Minimisation and blocks do not fix it, and take `share`.
            time_limit: Seconds, after which it gives up.
            seed: One seed gives one result.

        Returns:
            A vector with 1 for the treated, or with `size`, that many such rows.

        Examples:
            >>> patients = pd.DataFrame({"sex": list("ffffmmmm")})
            >>> ct.diagnostics.Rerandomisation().draw(patients, size=3, seed=1).shape
            (3, 8)
        """
        deadline, rng = Deadline(read_time_limit(time_limit)), np.random.default_rng(checks.recorded_seed(seed))
        frame = user_frame(covariates, "covariates")
        count = 1 if size is None else checks.whole_number(size, "size", most=most_assignments(len(frame)))
        if n_treated is not None and not self.fixes_sizes:
            name = type(self).__name__
            raise InputError(f"{name} does not fix the arms' sizes. Give it share=, and leave out n_treated.")
        n, n1 = len(frame), treated_count(len(frame), n_treated)
        with one_blas_thread():
            randomiser = self.for_planning(frame, n1, rng, deadline)
            order = np.arange(n) if randomiser.order is None else randomiser.order
            drawn = randomiser.draw(order, np.zeros(n, dtype=bool), range(n), count, rng, deadline)
        if deadline.missed:
            raise InputError(
                f"time_limit ran out with {len(drawn):,} of {count:,} assignments drawn. Raise it, or ask for less."
            )
        assignments = drawn[:, np.argsort(order)].astype(np.int64)
        return assignments[0] if size is None else assignments

    @abstractmethod
    def for_planning(self, frame: pd.DataFrame, n1: int, rng: Generator, deadline: Deadline) -> Randomiser:
        """This design, for patients who have no arm yet."""

    @abstractmethod
    def for_audit(self, trial: AuditedTrial, rng: Generator, deadline: Deadline) -> Randomiser:
        """This design, for a trial with a real assignment."""


class _OnBaseline(Design):
    """A design that needs only the coded covariates and the arms' sizes."""

    def for_planning(self, frame: pd.DataFrame, n1: int, rng: Generator, deadline: Deadline) -> Randomiser:
        blind = isinstance(self, CompleteRandomisation)  # it needs no covariate, so none is checked
        return Shuffling(n1) if blind else self.randomiser(_read(frame, self), frame.index, n1, rng, deadline)

    def for_audit(self, trial: AuditedTrial, rng: Generator, deadline: Deadline) -> Randomiser:
        return self.randomiser(trial.blind, trial.index, trial.n1, rng, deadline)

    @abstractmethod
    def randomiser(self, baseline: Baseline, ids: pd.Index, n1: int, rng: Generator, deadline: Deadline) -> Randomiser:
        """This design, for these patients."""


@dataclass(frozen=True)
class CompleteRandomisation(_OnBaseline):
    """Every assignment with the trial's group sizes is equally likely.

    Examples:
        >>> patients = pd.DataFrame({"sex": list("ffffmmmm")})
        >>> int(ct.diagnostics.CompleteRandomisation().draw(patients, seed=1).sum())
        4
    """

    label: ClassVar[str] = "complete randomisation"

    def randomiser(self, baseline: Baseline, ids: pd.Index, n1: int, rng: Generator, deadline: Deadline) -> Randomiser:
        return Shuffling(n1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Rerandomisation(_OnBaseline):
    """Randomise completely, again and again, until the assignment is balanced enough.

    Args:
        acceptance: The share of random assignments that are balanced enough. The default is 0.1.
        threshold: The largest imbalance accepted, in place of `acceptance`.
        score: "smd_l1", "smd_linf" or "pocock_simon".
        covariates: The names of those that the design balances. The default is all.
        weights: The covariates' weights in the score, as a dict by name or a list in their order. The default is 1.
        bins: The number of quantile groups into which Pocock and Simon's score cuts a number.

    Examples:
        >>> patients = pd.DataFrame({"sex": list("ffffmmmm")})
        >>> treated = ct.diagnostics.Rerandomisation(threshold=0.01).draw(patients, seed=1)
        >>> patients[treated == 1]["sex"].tolist()
        ['f', 'f', 'm', 'm']

    References:
        Morgan and Rubin (2012), Annals of Statistics 40, 1263-1282.
    """

    label: ClassVar[str] = "rerandomisation"
    acceptance: float | None = None
    threshold: float | None = None
    score: str = "smd_l1"
    covariates: Sequence[Hashable] | None = None
    weights: Weights = None
    bins: int = 4

    def __post_init__(self) -> None:
        checks.one_of(self.score, SCORES, "score")
        checks.whole_number(self.bins, "bins", least=2)
        if self.threshold is None:
            checks.finite_number(0.1 if self.acceptance is None else self.acceptance, "acceptance", least=1e-6, most=1)
        elif self.acceptance is None:
            checks.finite_number(self.threshold, "threshold", least=0)
        else:
            raise InputError("Rerandomisation takes acceptance or threshold, not both. Leave one out.")

    def randomiser(self, baseline: Baseline, ids: pd.Index, n1: int, rng: Generator, deadline: Deadline) -> Randomiser:
        imbalance = _balanced_on(baseline, self).imbalance(self.score, n1)
        if self.threshold is None:
            return accepting(imbalance, self.acceptance or 0.1, rng, deadline.share(0.4))
        if self.threshold < imbalance.floor - imbalance.slack:
            raise InputError(
                f"No assignment meets threshold={self.threshold:g}: whole patients cannot be split to a {self.score} "
                f"below {imbalance.floor:.4g}. Raise it, or give acceptance instead."
            )
        return Rejecting(imbalance, self.threshold, self.threshold)


@dataclass(frozen=True, eq=False, kw_only=True)
class Minimisation(_OnBaseline):
    """Pocock and Simon's method: each arrival probably gets the arm that leaves their categories more balanced.

    Args:
        p: The probability of taking that arm, from 0.5 to 1.
        share: The share of the patients to treat. Counts are compared with it, and it settles ties.
        burn_in: How many of the first patients are assigned by `share` alone.
        order: Each patient's time or rank of arrival. The default is the order of the rows.
        covariates: The names of those that the design balances. The default is all.
        weights: The covariates' weights in the score, as a dict by name or a list in their order. The default is 1.
        bins: The number of quantile groups into which Pocock and Simon's score cuts a number.

    Examples:
        >>> patients = pd.DataFrame({"sex": list("ffffmmmm")})
        >>> treated = ct.diagnostics.Minimisation(p=1).draw(patients, seed=1)
        >>> patients[treated == 1]["sex"].tolist()
        ['f', 'f', 'm', 'm']

    References:
        Pocock and Simon (1975), Biometrics 31, 103-115.
    """

    label: ClassVar[str] = "minimisation"
    fixes_sizes: ClassVar[bool] = False
    p: float = 0.8
    share: float = 0.5
    burn_in: int = 0
    order: ArrayLike | None = field(default=None, repr=False)
    covariates: Sequence[Hashable] | None = None
    weights: Weights = None
    bins: int = 4

    def __post_init__(self) -> None:
        checks.finite_number(self.p, "p", least=0.5, most=1)
        checks.probability(self.share, "share")
        checks.whole_number(self.burn_in, "burn_in", least=0)
        checks.whole_number(self.bins, "bins", least=2)

    def arrival_order(
        self,
        covariates: pd.DataFrame,
        assignment: ArrayLike,
        *,
        time_limit: float = 10,
        seed: int | Generator | None = None,
    ) -> arrival.Arrival:
        """Search for an order of arrival in which this design would give the `assignment`.

        In such an order every patient's arm is the preferred one, or a tie, so that even p = 1 can lead to it.

        Args:
            covariates: The baseline columns, with a row for each patient.
            assignment: 1 for each treated patient, and 0 for each control.
            time_limit: Seconds. When they run out, it returns the best order found, and warns.
            seed: One seed gives one result.

        Returns:
            The `order`, and whether it `reached` the assignment.

        Examples:
            >>> patients = pd.DataFrame({"sex": list("ffffmmmm")})
            >>> ct.diagnostics.Minimisation().arrival_order(patients, [1, 1, 0, 0, 1, 1, 0, 0], seed=1).reached
            True

        References:
            Babaei, Alemohammad and Baraniuk, "Covariate balancing methods for randomized controlled trials are not
            adversarially robust", figure 3.
        """
        deadline, seed = Deadline(read_time_limit(time_limit)), checks.recorded_seed(seed)
        frame = user_frame(covariates, "covariates")
        labels = read_vector(assignment, frame.index, "assignment")
        if not labels.astype(object).isin((0, 1)).all():
            raise InputError("assignment may hold only 0 for control and 1 for treated. Convert it.")
        treated = labels.to_numpy(dtype=bool)
        treated_count(len(treated), None, treated)
        with one_blas_thread():
            return arrival.search(self._rule(_read(frame, self)), treated, seed, deadline)

    def randomiser(self, baseline: Baseline, ids: pd.Index, n1: int, rng: Generator, deadline: Deadline) -> Randomiser:
        return Minimising(self._rule(baseline), arrival_positions(self.order, ids))

    def _rule(self, baseline: Baseline) -> Rule:
        baseline = _balanced_on(baseline, self)
        return Rule(baseline.categories(), baseline.weights, float(self.p), float(self.share), int(self.burn_in))


def arrival_positions(order: Any, index: pd.Index) -> Ints:
    """The rows from the first to arrive to the last. Ties, and all rows if `order` is None, keep their order."""
    if order is None:
        return np.arange(len(index))
    times = read_vector(order, index, "order")
    if isinstance(column := describe(times), Categories):
        raise InputError(f"order must hold each patient's time or rank of arrival, not {times.dtype}. Convert it.")
    return np.argsort(column.encode(times), kind="stable")


_BY_NAME = {"complete": CompleteRandomisation, "rerandomisation": Rerandomisation, "minimisation": Minimisation}


def most_assignments(patients: int) -> int:
    """How many assignments may be drawn at once."""
    return max(_MOST_CELLS // patients, 10_000)


def read_design(design: Any) -> Design:
    if isinstance(design, Design):
        return design
    if not isinstance(design, str) or design not in _BY_NAME:
        raise InputError(
            f"design cannot be {quoted(design)}. Choose from {listing(_BY_NAME)}, or give one with options, "
            "such as ct.diagnostics.Minimisation(p=0.9) or ct.diagnostics.StratifiedBlocks('site', size=4)."
        )
    return _BY_NAME[design]()


def _chosen(design: Any, given: Sequence[Hashable]) -> list[Hashable]:
    names = given if design.covariates is None else design.covariates
    return checks.known_columns(names, given, "The design's covariates")


def _read(frame: pd.DataFrame, design: Any) -> Baseline:
    """Read the columns that a design uses. There is no result to log to, so the warning says it all."""
    names, log_entries = _chosen(design, list(frame.columns)), list[LogEntry]()
    baseline = read_baseline(frame[names], None, design.bins, log_entries)
    if isinstance(design, Minimisation) or design.score == "pocock_simon":
        log_uncut(baseline, log_entries)
    warn_of(log_entries, joint=" ")
    return baseline


def _balanced_on(every: Baseline, design: Rerandomisation | Minimisation) -> Baseline:
    """The design's own covariates, weights and bins."""
    names = _chosen(design, every.given)
    weights = dict(zip(names, read_weights(design.weights, names), strict=True))
    baseline = every.columns([k for k, name in enumerate(every.names) if weights.get(name)])
    if not baseline.names:
        raise InputError("The design has no covariate that varies and has a weight above 0. Give it one.")
    return replace(baseline, weights=np.array([weights[name] for name in baseline.names]), bins=int(design.bins))
