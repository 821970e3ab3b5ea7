"""`StratifiedBlocks`: permuted blocks within strata, the design of most trials."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ctimpute import checks
from ctimpute.diagnostics.balance.audited_trial import AuditedTrial
from ctimpute.diagnostics.balance.deadline import Deadline
from ctimpute.diagnostics.balance.designs import Design, arrival_positions
from ctimpute.diagnostics.balance.randomisers import Randomiser
from ctimpute.errors import InputError, counted, quoted
from ctimpute.kernels.arrays import ArrayLike, Bools, Ints

_CELLS_AT_ONCE = 500_000
_LARGEST_BLOCK = 1000


@dataclass(frozen=True, eq=False)
class StratifiedBlocks(Design):
    """Within each stratum, successive patients form blocks, and each block has the arms in a random order.

    An audit shuffles the real arms within each block, so it serves any ratio and incomplete last blocks. If the
    arms do not fall into such blocks, it warns, and shuffles them within each stratum.

    Args:
        strata: The covariate or covariates whose combinations are the strata, or [] for none. Each distinct value
            is a level. For columns that are not covariates, give a Series or a frame with a row for each patient.
        size: The number of patients in a block, of all the trial's arms.
        share: The treated share of the two arms, such as 2 / 3. An audit reads it from the trial; `draw` takes half.
        order: Each patient's time or rank of arrival, or a covariate's name. The default is the order of the rows.

    Examples:
        >>> patients = pd.DataFrame({"site": list("ab") * 8})
        >>> treated = ct.diagnostics.StratifiedBlocks("site", size=4).draw(patients, seed=1)
        >>> patients[treated == 1].groupby("site").size().tolist()
        [4, 4]
    """

    label: ClassVar[str] = "randomisation in stratified blocks"
    fixes_sizes: ClassVar[bool] = False
    strata: Hashable | Sequence[Hashable] | pd.Series | pd.DataFrame = field(repr=False)
    _: KW_ONLY
    size: int = 4
    share: float | None = None
    order: Hashable | ArrayLike = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", checks.whole_number(self.size, "size", least=2, most=_LARGEST_BLOCK))
        if self.share is not None:
            checks.probability(self.share, "share")

    def for_planning(self, frame: pd.DataFrame, n1: int, rng: np.random.Generator, deadline: Deadline) -> Randomiser:
        _, blocks, places = self._blocks(frame, np.ones(len(frame), dtype=bool))
        return _Lists(blocks, places, np.arange(self.size) < self._quota(self.size, self.share or 0.5))

    def for_audit(self, trial: AuditedTrial, rng: np.random.Generator, deadline: Deadline) -> Randomiser:
        assert trial.enrolled is not None
        frame, randomised, arms = trial.enrolled
        strata, blocks, _ = self._blocks(frame, randomised)
        by_block, by_stratum = _counts(blocks, arms), _counts(strata, arms)
        complete = by_block[by_block.sum(axis=1) == self.size]
        agree = len(complete) and (complete == complete[0]).all() and complete[0, 1:].all()
        quota = complete[0].copy() if agree else np.rint(self.size * by_block.sum(axis=0) / len(arms)).astype(int)
        quota[1:] = quota[1:].clip(min=1)
        if self.share is not None:
            both = int(quota[1:].sum()) if (arms < 0).any() else self.size
            treated = self._quota(both, self.share)
            quota[1:] = both - treated, treated
        unfit = (by_block[:, 1:] > quota[1:]).any(axis=1) | (by_block[:, 0] > self.size - quota[1:].sum())
        if not unfit.any():
            return _Regrouping(blocks[arms >= 0], None)
        whole, rest = np.divmod(by_stratum.sum(axis=1, keepdims=True), self.size)
        beyond = by_stratum[:, 1:] - whole * quota[1:]
        uneven = ((beyond > quota[1:]) | (beyond < np.maximum(quota[1:] - self.size + rest, 0))).any(axis=1)
        stated = f"blocks of {self.size} with {quota[2]} treated and {counted(quota[1], 'control')}"
        if uneven.any():
            doubt = (
                f"does not fit the real assignment: in {uneven.sum():,} of {len(uneven):,} strata the arms' sizes "
                f"differ by more than {stated} allow, in any order. The p-value takes those sizes as given, and "
                "shuffles within strata. Check the strata and size, and that every randomised patient is here"
            )
        else:
            remedy = "Give order= if the times of arrival are known" if self.order is None else "Check order and size"
            doubt = (
                f"fits each stratum's totals, but not the order: {unfit.sum():,} of {len(unfit):,} blocks are not "
                f"{stated}, so the p-value shuffles within strata. {remedy}"
            )
        return _Regrouping(strata[arms >= 0], doubt)

    def _quota(self, patients: int, share: float) -> int:
        """The treated in a block. A share such as 0.67 stands for two thirds."""
        treated = round(patients * share)
        if abs(treated / patients - share) > 0.005 or not 0 < treated < patients:
            raise InputError(
                f"A share of {share:.3g} of a block's {patients} patients is not a whole number. Give a size and a "
                "share that agree, such as size=6 and share=2/3."
            )
        return treated

    def _blocks(self, frame: pd.DataFrame, randomised: Bools) -> tuple[Ints, Ints, Ints]:
        """Each randomised patient's stratum, block, and place in that block."""
        levels = [np.zeros(n := int(randomised.sum()), dtype=np.intp)]
        for name, values in self._strata(frame)[randomised].items():
            if missing := int(values.isna().sum()):
                raise InputError(
                    f"The stratum {quoted(name)} is missing for {counted(missing, 'patient')}. Fill in the value "
                    "that each was randomised under."
                )
            levels.append(pd.factorize(values)[0])
        strata = np.unique(np.column_stack(levels), axis=0, return_inverse=True)[1].ravel()
        if (np.bincount(strata) == 1).sum() > n / 2:
            raise InputError(
                f"strata makes {strata.max() + 1:,} strata of {n:,} patients, so most have no one to be "
                "balanced with. Give the categories that the randomisation used, not a measurement or an id."
            )
        times: Any = self.order
        if times is not None and not pd.api.types.is_list_like(times):
            times = frame[checks.known_column(times, frame.columns, "order")]
        if np.shape(times) == (len(frame),):
            times = pd.Series(checks.by_row(times, frame.index, "order"))[randomised].reset_index(drop=True)
        order, ranks = arrival_positions(times, pd.RangeIndex(n)), np.empty(n, dtype=np.intp)
        ranks[order] = pd.Series(order).groupby(strata[order]).cumcount()
        blocks = np.unique(strata * n + ranks // self.size, return_inverse=True)[1]
        return strata, blocks, ranks % self.size

    def _strata(self, frame: pd.DataFrame) -> pd.DataFrame:
        if isinstance(self.strata, pd.Series | pd.DataFrame):
            if len(self.strata) != len(frame):
                raise InputError(f"strata has {counted(len(self.strata), 'row')}, for {len(frame):,} patients.")
            return pd.DataFrame(checks.by_row(self.strata, frame.index, "strata"))
        try:
            return frame[checks.known_columns(self.strata, frame.columns, "strata")]
        except InputError as error:
            raise InputError(f"{error} If it is not a covariate, give its values, as in data[['site']].") from None


def _counts(groups: Ints, arms: Ints) -> Ints:
    """Groups by (other arms, control, treated)."""
    return np.bincount(3 * groups + arms + 1, minlength=3 * (groups.max() + 1)).reshape(-1, 3)


def _batch_sizes(size: int, cells: int) -> Iterator[int]:
    step = max(_CELLS_AT_ONCE // cells, 1)
    return (min(step, size - done) for done in range(0, size, step))


class _Lists(Randomiser):
    """Fresh randomisation lists. A stratum's last block may be left unfinished."""

    def __init__(self, blocks: Ints, places: Ints, block: Bools) -> None:
        self._blocks, self._places, self._lists = blocks, places, np.tile(block, (blocks.max() + 1, 1))

    def _batches(
        self, order: Ints, earlier: Bools, span: range, size: int, rng: np.random.Generator
    ) -> Iterator[Bools]:
        for rows in _batch_sizes(size, self._lists.size):
            lists = rng.permuted(np.broadcast_to(self._lists, (rows, *self._lists.shape)), axis=2)
            yield lists[:, self._blocks[order], self._places[order]]


class _Regrouping(Randomiser):
    """The real arms, shuffled within blocks. With a doubt about the blocks, the groups are whole strata."""

    def __init__(self, groups: Ints, doubt: str | None) -> None:
        self._groups, self._doubt = np.unique(groups, return_inverse=True)[1], doubt

    def doubt(self, real: Bools) -> str | None:
        return self._doubt

    def arranged(self, order: Ints) -> Ints:
        """A block stays together, since its earlier patients would fix the arms of its later ones."""
        if self._doubt:
            return order
        firsts = np.unique(self._groups[order], return_index=True)[1]
        return order[np.argsort(firsts[self._groups[order]], kind="stable")]

    def _batches(
        self, order: Ints, earlier: Bools, span: range, size: int, rng: np.random.Generator
    ) -> Iterator[Bools]:
        later = order[span.start :]
        groups = self._groups[later]
        by_group = np.argsort(groups, kind="stable")
        arms, places = earlier[later][by_group], np.argsort(by_group)[: len(span)]
        for rows in _batch_sizes(size, len(later)):
            yield arms[np.argsort(groups[by_group] + rng.random((rows, len(later))), axis=1)[:, places]]
