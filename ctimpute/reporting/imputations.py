"""The sections that describe any `Mids`."""

import re
from collections.abc import Hashable, Iterator, Sequence

import pandas as pd

from ctimpute import plot
from ctimpute.columns.coding import Categories
from ctimpute.columns.table import looks_like_ids
from ctimpute.diagnostics.convergence import convergence, unmixed
from ctimpute.errors import counted, listing, quoted
from ctimpute.imputations.model import CLUSTER
from ctimpute.methods.reference import Reference
from ctimpute.methods.registry import as_given
from ctimpute.reporting.page import Caution, Part, Picture, Section, Tabular
from ctimpute.reporting.prose import imputed_cells
from ctimpute.sampler import Mids
from ctimpute.sampler.collinear import STUCK

_MOST_PLOTTED, _MOST_IN_PATTERN, _MOST_PREDICTORS = 24, 40, 30  # columns; more would swamp the page
_MOST_LEVELS = 20  # a column with more may hold ids, and is not plotted
_TRACES_A_PICTURE, _DENSITIES_A_PICTURE = 4, 6  # so that a picture fits a printed page


def describe(imp: Mids, settled: Sequence[Hashable] = (), hidden: Sequence[Hashable] = ()) -> Iterator[Section]:
    """`settled` columns need no sweeps to converge. `hidden` ones are a method's own, and no data."""
    data = imp.record.data.drop(columns=list(hidden))
    plotted = [name for name in imp.record.rows if not _holds_ids(imp, name)]
    plotted = sorted(plotted, key=lambda name: -len(imp.record.rows[name]))[:_MOST_PLOTTED]
    plotted = [name for name in data.columns if name in plotted]
    yield Section("Missing data", list(_missing_data(imp, data)))
    yield Section("Imputation models", [_models(imp) if imp.record.rows else "No value was imputed."])
    yield log_section(imp.logged_events)
    yield Section("Convergence", list(_convergence(imp, [name for name in plotted if name not in settled])))
    yield _distributions(imp, plotted)


def log_section(logged: pd.DataFrame) -> Section:
    if logged.empty:
        return Section("Logged events", ["Nothing was dropped, shrunk, rounded or left missing."])
    logged = logged.assign(column=logged["column"].astype(str), message=logged["message"].map(_without_levels))
    counts = logged.groupby(["column", "message"], sort=False).size().to_frame("times")
    return Section("Logged events", [Tabular(counts, "What was dropped, shrunk, rounded or left missing.", most=None)])


def _without_levels(message: str) -> str:
    """A level may be a patient's id, so "'site[1]', 'site[2]'" becomes "2 levels of 'site'"."""
    return re.sub(
        r"('[^']*\[a level\][^']*')(?:, \1)*",
        lambda terms: f"{counted(terms[0].count(terms[1]), 'level')} of {terms[1].replace('[a level]', '')}",
        re.sub(r"\[.*?\](?=['\":])", "[a level]", message),
    )


def _holds_ids(imp: Mids, name: Hashable) -> bool:
    values = imp.record.data[name]
    many = values.nunique() > _MOST_LEVELS or looks_like_ids(values.nunique(), values.count())
    return isinstance(imp.record.columns[name], Categories) and (many or values.dropna().is_unique)


def _missing_data(imp: Mids, data: pd.DataFrame) -> Iterator[Part]:
    missing = data.isna()
    yield f"Of {counted(len(data), 'row')}, {(~missing.any(axis=1)).sum():,} have no missing value."
    table = {
        "kind": [imp.record.columns[name].kind.value for name in data],
        "missing": missing.sum().to_numpy(),
        "share": [f"{share:.1%}" for share in missing.mean()],
        "imputed": imputed_cells(imp).sum()[data.columns].to_numpy(),
    }
    yield Tabular(pd.DataFrame(table, data.columns.rename("column")), "Missing and imputed values in each column.")
    if 0 < missing.any().sum() <= _MOST_IN_PATTERN:
        figure = plot.pattern(data.loc[:, missing.any()], most=15)
        yield Picture(figure, "Which of the incomplete columns are missing together.")


def _models(imp: Mids) -> Tabular:
    model, rows = imp.record.model, []
    for block, members in model.blocks.items():
        for name in (one for one in members if one in imp.record.rows):
            method, roles = model.methods[name], model.roles[block]
            roles = {method.treatment: 1, **roles} if isinstance(method, Reference) else roles
            used = [f"{one} (cluster)" if role == CLUSTER else str(one) for one, role in roles.items() if one != name]
            listed = model.formulas.get(block) or ", ".join(used[:_MOST_PREDICTORS])
            predictors = "" if method is None or method.derived else listed
            if predictors and len(used) > _MOST_PREDICTORS and block not in model.formulas:
                predictors += f" and {len(used) - _MOST_PREDICTORS} more"
            given = as_given(method)
            shown = getattr(given, "__name__", given) if not method or not method.joint else method.name
            rows.append((str(name), str(shown), predictors))
    table = pd.DataFrame(rows, columns=["column", "method", "predictors"])
    return Tabular(table, "The method and the predictors of each imputed column.")


def _convergence(imp: Mids, names: list[Hashable]) -> Iterator[Part]:
    if not names:
        yield "No column was imputed by chained equations, so there are no sweeps to judge."
    elif not imp.iteration or set(imp.record.rows) - set(imp.record.trace):
        yield "These imputations have no chains to show: they were not iterated, or came from others."
    else:
        if imp.m > 1 and imp.iteration > 3:
            last = convergence(imp).query(f"`.it` == {imp.iteration}").set_index("vrb").rename_axis("column")
            yield Tabular(
                last.loc[last.index.isin(names), ["ac", "psrf"]],
                "At the last sweep. In a long run that has converged, the scale reduction is near 1. "
                "Over a few sweeps, both figures are mostly noise.",
            )
        yield from _mixing_cautions(imp, names)
        caption = "Each chain's imputed values, sweep by sweep. The chains should mingle, with no trend."
        yield from (Picture(plot.trace(imp, some), caption) for some in _batches(names, _TRACES_A_PICTURE))


def _mixing_cautions(imp: Mids, names: list[Hashable]) -> Iterator[Caution]:
    logged = imp.logged_events
    tied = logged[logged["message"].str.contains(STUCK, regex=False)]
    for name, message in dict.fromkeys(zip(tied["column"], tied["message"], strict=True)):
        yield Caution(f"{quoted(name)} {message}.")
    if imp.m > 1 and (slow := list(dict.fromkeys([*unmixed(imp, names), *tied["column"]]))):
        yield Caution(
            f"The chains of {listing(slow)} have not forgotten their start. Run more sweeps. If that does not help, "
            "look for a column that is computed from others, and make it passive."
        )


def _distributions(imp: Mids, names: list[Hashable]) -> Section:
    caption = "Observed values in blue, and each imputation's in red. They may rightly differ, but should be plausible."
    parts: list[Part] = [Picture(plot.density(imp, some), caption) for some in _batches(names, _DENSITIES_A_PICTURE)]
    if left_out := [name for name in imp.record.rows if name not in names]:
        parts.append(f"Not shown, as ids or free text, or as past the first {_MOST_PLOTTED}: {listing(left_out)}.")
    return Section("Observed against imputed", parts or ["No value was imputed."])


def _batches(names: list[Hashable], size: int) -> Iterator[list[Hashable]]:
    return (names[first : first + size] for first in range(0, len(names), size))
