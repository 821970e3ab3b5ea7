"""`report`: check the arguments, and write the page."""

import os
from pathlib import Path

from ctimpute.checks import flag
from ctimpute.files.outputs import report_file
from ctimpute.files.paths import replacing
from ctimpute.reporting.analyses import Analysis
from ctimpute.reporting.page import rendered
from ctimpute.reporting.pages import page_for
from ctimpute.sampler import Mids
from ctimpute.trials import PotentialOutcomes, ReferenceBased, Trajectories


def report(
    result: Mids | PotentialOutcomes | ReferenceBased | Trajectories | Analysis,
    path: str | os.PathLike[str],
    *,
    analysis: str | Analysis | list[str | Analysis] | None = None,
    title: str | None = None,
    patients: bool = False,
) -> Path:
    """Write one HTML page that needs no other file, for any result.

    Args:
        result: Imputations, potential outcomes, trajectories, pooled estimates, or the result of a diagnostic.
        path: The file to write. An earlier report is replaced, but never data.
        analysis: What to show beside the result: a formula to fit to its imputations, the result of `with_` or `pool`,
            a tipping point or a diagnostic; or a list of these.
        title: The page's heading.
        patients: Whether to include rows and plots of single patients.

    Returns:
        The path that was written.

    Examples:
        >>> imp = ct.mice(ct.simulate.trial(60, missing=0.2, seed=1).data, seed=1)
        >>> ct.report(imp, "trial.html", analysis="y ~ arm + x").name
        'trial.html'
    """
    target = report_file(path)
    analyses = [] if analysis is None else list(analysis) if isinstance(analysis, list) else [analysis]
    html = rendered(page_for(result, analyses, flag(patients, "patients")), title)
    with replacing(target) as file:
        file.write(html.encode("utf-8", "replace"))
    return target
