"""SPC: potential outcomes under a specified partial correlation; Cai, van Buuren and Vink."""

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ctimpute.checks import finite_number, known_columns, one_of
from ctimpute.columns.coding import Kind
from ctimpute.errors import InputError, counted, quoted
from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.bart.growing import stochtree
from ctimpute.kernels.outcome_models import OutcomeModel
from ctimpute.methods import bart, shared
from ctimpute.methods.contract import ANY_KIND
from ctimpute.methods.copula_block import CopulaBlock
from ctimpute.methods.families import FAMILIES, Arm, Family, LikelihoodFamily, Survival
from ctimpute.methods.step import Step
from ctimpute.methods.update import Update

MODELS = ("separate", "shared", "trees")


def outcomes_needed(slopes: int, shrinkage: bool) -> int:
    """The fewest outcomes from which an arm's regression can be drawn."""
    return 3 if shrinkage else max(3, slopes + 2)


@dataclass(frozen=True)
class SPC(CopulaBlock):
    """Impute a block with one column for each arm's outcome, given how they correlate.

    The treatment should predict every incomplete covariate, and not this block. `ct.spc` arranges all that.

    Args:
        rho: Their correlation given the predictors, which no data can supply. A number, a matrix over the block's
            columns, or a frozen scipy distribution that is drawn once for each imputation. Unless the family is
            "gaussian", it is the correlation of the outcomes' normal scores.
        family: "gaussian", "binary", "ordinal", "count", "survival" or "empirical".
        shrinkage: Whether the slopes get a ridge penalty, whose size is learnt from the data.
        horizon: For "survival": the time at which the block's times are cut off. They are missing where follow-up ended
            before it.
        censored: For "survival": for each column of the block, a column with the times at which follow-up ended.
        model: "shared", "trees" or "separate", as in `ct.spc`. The default is "separate".

    Examples:
        >>> trial = ct.simulate.trial(80, seed=1).data
        >>> data = trial[["x"]].join(trial.pivot(columns="arm", values="y").add_prefix("y"))
        >>> method = {"arms": ct.methods.SPC(rho=0.7)}
        >>> imp = ct.mice(data, blocks={"arms": ["y0", "y1"]}, method=method, m=2, maxit=1, seed=1)
        >>> imp.complete(1).count().to_dict()
        {'x': 80, 'y0': 80, 'y1': 80}

    References:
        Cai, van Buuren and Vink, How to relate potential outcomes: estimating individual treatment effects under a
        given specified partial correlation.
    """

    name = "spc"

    _: KW_ONLY
    family: str = "gaussian"
    shrinkage: bool = False
    horizon: float | None = None
    censored: Sequence[Hashable] = ()
    model: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of(self.family, FAMILIES, "family")
        one_of(self.model, (None, *MODELS), "model")
        self.keep("censored", tuple(self.censored))
        if self.model == "trees" and self.family not in ("gaussian", "binary"):
            raise InputError(
                f"model='trees' is for the families 'gaussian' and 'binary', not {self.family!r}. Use model='shared'."
            )
        if self.family == "survival":
            self.keep("horizon", finite_number(self.horizon, "horizon", least=0))
        elif self.horizon is not None or self.censored:
            raise InputError(f"horizon and censored are for family='survival', not {self.family!r}. Leave them out.")
        if FAMILIES[self.family].labels:
            self.keep("kinds", ANY_KIND - {Kind.NOMINAL})

    def check(self, step: Step) -> None:
        super().check(step)
        if self.model == "trees":
            stochtree()
        needed = outcomes_needed(len(step.predictors), self.shrinks)
        ends = (~np.isnan(self.censoring(step)[step.layout.training])).sum(axis=0)
        for target, censored in zip(step.targets, ends, strict=True):
            if target.n_fit + censored < needed or not target.n_fit:
                raise self.refusal(
                    step,
                    f"{quoted(target.name)} has too few observed outcomes: {target.n_fit}, where "
                    f"{counted(len(step.predictors), 'predictor')} need {needed}. Use fewer, or leave the arm out.",
                )
            if self.family == "gaussian" and np.ptp(target.observed) == 0:
                raise self.refusal(step, f"{quoted(target.name)} never varies. Leave that arm out.")
        if fault := self.outcome_family.fault(np.concatenate([target.observed for target in step.targets])):
            raise self.refusal(step, fault)

    def censoring(self, step: Step) -> Floats:
        if self.family != "survival":
            return super().censoring(step)
        if len(known_columns(self.censored, step.layout.codes, "censored")) != len(step.targets):
            raise self.refusal(step, "censored must name a column of censoring times for each column of the block.")
        return np.column_stack([step.layout.codes[name] for name in self.censored])

    def models(self, update: Update) -> list[OutcomeModel]:
        if self.model == "trees":
            return bart.causal_forests(update, binary=self.family == "binary")
        family, ends = self.outcome_family, self.censoring(update.step).T
        arms = [Arm(update, target, own, self.shrinkage) for target, own in zip(update.step.targets, ends, strict=True)]
        if self.model == "shared":
            return (
                shared.likelihood_models(family, arms)
                if isinstance(family, LikelihoodFamily)
                else shared.normal_models(arms)
            )
        return [family.model(arm) for arm in arms]

    @property
    def separate(self) -> bool:
        """Whether each arm is fitted alone, as in the paper."""
        return self.model in (None, "separate")

    @property
    def shrinks(self) -> bool:
        return self.shrinkage or not self.separate

    @property
    def outcome_family(self) -> Family:
        return FAMILIES[self.family]() if self.horizon is None else Survival(self.horizon)
