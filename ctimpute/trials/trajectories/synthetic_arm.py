"""A synthetic arm as a `Mids`."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ctimpute.columns.table import code_table
from ctimpute.errors import InputError, listing
from ctimpute.imputations.record import Imputations
from ctimpute.kernels.arrays import Floats
from ctimpute.sampler.arguments import make_model
from ctimpute.sampler.mids import Mids
from ctimpute.trials.trajectories.panel import log_entry
from ctimpute.trials.trajectories.record import stream
from ctimpute.trials.trajectories.scenario import Scenario


def synthetic_arm(scenario: Scenario, m: int, seed: int) -> Mids:
    """One imputation for each of m refits. A second schedule is the patients' own, and gets columns of its own."""
    record, panel, roles = scenario.record, scenario.panel, scenario.record.stacking.roles
    draws = np.array([scenario.draw(one, stream(seed, 1, i)) for i, one in enumerate(record.refits[:m])])
    columns: list[tuple[Hashable, pd.Series | Floats]] = [
        (name, column.decode(panel.baseline[name])) for name, column in roles.baseline.items()
    ]
    rows, cells = dict[Hashable, np.ndarray](), dict[Hashable, Floats]()
    for side, prefix in enumerate(["", "factual_"][: draws.shape[1]]):
        factual = scenario.factual(side)
        for outcome, visit in np.argwhere(~np.isnan(draws[0, side]).any(axis=0)):
            label, seen = f"{prefix}{roles.outcomes[outcome]}_{roles.times[visit]}", factual[:, outcome, visit]
            columns.append((label, seen))
            if np.isnan(seen).any():
                rows[label] = np.flatnonzero(np.isnan(seen))
                cells[label] = draws[:, side, np.isnan(seen), outcome, visit]
    names = pd.Index([name for name, _ in columns], tupleize_cols=False)
    if not names.is_unique:
        raise InputError(f"Two columns of the result would be named {listing(names[names.duplicated()])}. Rename one.")

    data = pd.DataFrame(dict(columns)).set_axis(panel.grid.patients)
    table = code_table(data, np.ones(len(data), dtype=bool))
    where = {name: table.missing[name] & (name in rows) for name in table.columns}
    # No method of the sampler knows the doses, so none is named, and `resume` refuses to go on.
    model = make_model(table, where, [], method=dict.fromkeys(table.columns, ""))
    log_entries = [*record.log_entries, *(log_entry(roles.doses[0], note) for note in scenario.notes)]
    return Mids(Imputations(data, table.columns, rows, cells, m, None, model, log_entries, seed))
