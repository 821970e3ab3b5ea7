"""The search for an order of arrival by which minimisation reaches a given assignment."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from ctimpute.diagnostics.balance.deadline import Deadline
from ctimpute.errors import warn
from ctimpute.kernels.arrays import Bools, Ints
from ctimpute.kernels.balance.minimisation import Rule

_ATTEMPTS = 200  # greedy orders to try
_PATH_POINTS = 150  # enough for a smooth plot


@dataclass(frozen=True, eq=False, repr=False)
class Arrival:
    """The result of `Minimisation.arrival_order`.

    order: The patients' row positions, from the first to arrive to the last.
    against: How many get the arm that minimisation does not prefer, which takes the coin's unlikely side.
    path: By the number who have arrived, the mean final score if a coin assigned the rest.
    """

    order: Ints
    against: int
    path: pd.Series
    seed: int

    @property
    def reached(self) -> bool:
        """Whether every patient's arm is the preferred one, or a tie. False is no proof that no order will do."""
        return self.against == 0

    def __repr__(self) -> str:
        return f"<Arrival: {self.headline()}>"

    def _repr_html_(self) -> str:
        return f"<p><b>Arrival</b>: {escape(self.headline())}</p>"

    def headline(self) -> str:
        if self.reached:
            return f"in this order, minimisation prefers or allows the arm of each of the {len(self.order):,} patients"
        return f"in the best order found, {self.against:,} of {len(self.order):,} patients go against minimisation"


def search(rule: Rule, treated: Bools, seed: int, deadline: Deadline) -> Arrival:
    """Try greedy orders until one goes against the rule nowhere."""
    rng, n = np.random.default_rng(seed), len(treated)
    best, fewest, trying = np.arange(n), n + 1, deadline.share(0.8)
    for attempt in range(_ATTEMPTS):
        if fewest == 0 or (attempt and trying.passed()):
            break
        order = rule.propose_order(treated, int(rng.integers(min(n, 10 * (attempt + 1), 300) + 1)), rng)
        if (against := int((rule.verdicts(order, treated) < 0).sum())) < fewest:
            best, fewest = order, against
    if deadline.missed:
        warn(f"time_limit ran out. In the best order found, {fewest:,} of {n:,} patients go against minimisation.")
    places = np.unique(np.linspace(0, n, _PATH_POINTS).round().astype(np.intp))
    path = pd.Series(rule.expected_scores(best, treated, places), pd.Index(places, name="arrived"), name="imbalance")
    return Arrival(best, fewest, path, seed)
