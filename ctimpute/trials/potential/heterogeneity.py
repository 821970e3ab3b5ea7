"""Whether the covariates change the effect."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ctimpute.display import Tabled
from ctimpute.errors import InputError, counted, listing
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.modifiers import interactions
from ctimpute.kernels.scaling import in_standard_units
from ctimpute.trials.potential.observed import Observed
from ctimpute.trials.potential.record import PotentialRecord

_FEWEST_OUTCOMES = 10  # in an arm; with fewer, the scores are not normal
_SCALES = {"binary": "risks", "survival": "mean survival"}


@dataclass(frozen=True, eq=False, repr=False)
class Heterogeneity(Tabled):
    """A test that the covariates do not change the effect.

    Attributes:
        p_value: That of all the covariates together.
        summary: By term, strongest first: the `change` in the effect for each unit of the term, taken one term at a
            time, its `std_error`, and `adjusted_p`, which allows for having looked at every term. A category's level
            is compared with all its others. A term that does not vary in both arms has NaN.
        effect: The effect that was tested.
        n: The number of patients whose outcomes were used.
    """

    summary: pd.DataFrame
    p_value: float
    effect: str
    n: int

    @property
    def conclusion(self) -> str:
        """What the test does and does not show."""
        if self.p_value >= 0.05:
            return (
                "These data do not show that the covariates change the effect. Most trials are too small to rule "
                "that out, and patients may also differ in ways that were not measured."
            )
        named = self.summary.index[self.summary["adjusted_p"] < 0.05]
        where = f"most clearly with {listing(named)}" if len(named) else "though no single covariate stands out"
        return f"The effect differs between patients, {where}. rule_value() says whether it pays to act on that."

    def headline(self) -> str:
        """The result in one line."""
        return f"Heterogeneity of {self.effect} in {counted(self.n, 'patient')}: p = {self.p_value:.2g}"

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        return self.headline(), self.summary, [self.conclusion]


def heterogeneity(record: PotentialRecord, weights: Floats, label: str) -> Heterogeneity:
    seen, trial = Observed.of(record), record.trial
    if not seen.terms:
        raise InputError("The model has no covariate that could change the effect. Give some in covariates=.")
    used = (weights[seen.arm] != 0) & ~np.isnan(seen.y)
    treated = weights[seen.arm[used]] > 0
    if (fewest := int(np.bincount(treated, minlength=2).min())) < _FEWEST_OUTCOMES:
        raise InputError(f"The test needs {_FEWEST_OUTCOMES} outcomes in each arm of {label}, and one has {fewest}.")
    (x, _, spread), (y, _, unit) = in_standard_units(seen.x[used]), in_standard_units(seen.y[used])
    found = interactions(x, seen.gaps[used], treated, y)
    if np.isnan(found.p_value):
        raise InputError(
            f"Nothing can be tested for {label}: the outcome is constant, or the covariates do not vary within these "
            "arms or give the arm away. Check covariates=."
        )
    per_unit = unit / spread / np.concatenate([np.broadcast_to(one.scale, len(one.labels)) for one in seen.terms])
    summary = pd.DataFrame(
        {"change": found.slope * per_unit, "std_error": found.std_error * per_unit, "adjusted_p": found.adjusted_p},
        index=pd.Index([label for term in seen.terms for label in term.labels], name="term"),
    )
    strongest = np.argsort(-np.abs(found.slope / found.std_error), kind="stable")
    effect = f"{label} (the difference in {_SCALES.get(trial.family, 'means')} of {trial.description})"
    return Heterogeneity(summary.iloc[strongest], found.p_value, effect, int(used.sum()))
