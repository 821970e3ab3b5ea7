"""The demonstration: the analysis of ACTG175 by Cai et al., from the data to a folder of results."""

import textwrap
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from typer import echo

from ctimpute import datasets, plot, simulate
from ctimpute.errors import InputError
from ctimpute.files.tables.writing import write_table
from ctimpute.reporting import report
from ctimpute.trials import PotentialOutcomes, spc

RHOS = (0.0, 0.7)
COVARIATES = "age wtkg hemo homo drugs karnof oprior z30 preanti race gender str2 symptom cd40 cd80".split()  # noqa: SIM905


class _Study(NamedTuple):
    title: str
    data: pd.DataFrame
    arguments: dict[str, Any]
    arm: str
    reference: str
    unit: str
    caution: str


def run(*, folder: Path | None, m: int, seed: int) -> None:
    """Analyse, tell what was found, and write the report, the plots and the table."""
    study = _study(seed)
    folder = _empty_folder(folder)
    echo(study.title)
    results = {
        rho: spc(study.data, rho=rho, model="separate", m=m, seed=seed, progress=True, **study.arguments)
        for rho in RHOS
    }
    patients = {rho: po.ite() for rho, po in results.items()}
    table = pd.DataFrame([_row(po, patients[rho]) for rho, po in results.items()], pd.Index(RHOS, name="rho"))
    echo(f"\n{study.arm.capitalize()} against {study.reference}, pooled over {m:,} imputations:\n")
    echo(table.reset_index().to_string(index=False, float_format="{:.3g}".format))
    for paragraph in _meaning(study, table, results[RHOS[-1]]):
        echo("\n" + textwrap.fill(paragraph, 100))
    _write(folder, study, results, patients)
    echo(f"\nThe report, the plots and the table of patients are in {folder}")


def _study(seed: int) -> _Study:
    try:
        data = datasets.load("actg175")
    except OSError as error:
        echo(f"The ACTG175 data are not available, so this runs on a SIMULATED trial.\n{error}\n")
        return _Study(
            "A simulated trial of 700 patients, in which the true average effect is 1 and the true rho 0.73.",
            simulate.trial(700, seed=seed).data.rename_axis("patient"),
            {"outcome": "y", "treatment": "arm", "covariates": ["x"]},
            "treatment",
            "control",
            "units",
            "These patients are simulated, so the figures say nothing about any real treatment.",
        )
    return _Study(
        "ACTG175 (Hammer et al. 1996): days without progression of HIV, in patients who stayed on treatment.",
        data[data["offtrt"] == 0].set_index("pidnum"),
        {"outcome": "days", "treatment": "arms", "arms": [0, 3], "covariates": COVARIATES},
        "didanosine",
        "zidovudine",
        "days",
        "This repeats a published illustration, and is no clinical evidence: most times are censored, which the "
        "analysis ignores, and staying on treatment was decided after randomisation.",
    )


def _empty_folder(given: Path | None) -> Path:
    """Never one that holds something already."""
    names = (Path.cwd() / ("ctimpute-demo" if i == 1 else f"ctimpute-demo-{i}") for i in count(1))
    folder = next(name for name in names if not name.exists()) if given is None else given.resolve()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder. Name a new one with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _row(po: PotentialOutcomes, patients: pd.DataFrame) -> dict[str, float]:
    inside, pooled = patients[po.in_trial], po.ate().summary().iloc[0].drop(["statistic", "df"])
    return {**pooled, "sd_effect": inside["mean"].std(), "p_benefit": inside["p_benefit"].mean()}


def _meaning(study: _Study, table: pd.DataFrame, po: PotentialOutcomes) -> Iterator[str]:
    (low, a), (high, b) = table.iterrows()
    yield (
        f"On average {study.arm} changes the outcome by {b.estimate:+.3g} {study.unit} (95% interval {b.conf_low:.3g} "
        f"to {b.conf_high:.3g}). That hardly depends on rho, the correlation between a patient's two outcomes "
        "given the covariates, which no trial can measure."
    )
    turned = po.sensitivity(rho=RHOS).summary["turned"].iloc[-1]
    outside = int((~po.in_trial).sum())
    yield (
        f"Single patients' effects do. Their estimates have a standard deviation (sd_effect) of {a.sd_effect:.3g} "
        f"{study.unit} at rho {low:g} and {b.sd_effect:.3g} at rho {high:g}. A patient's chance of doing better on "
        f"{study.arm} (p_benefit) averages {a.p_benefit:.0%} and {b.p_benefit:.0%}, and the recommended arm differs "
        f"for {turned:.0%} of patients."
        + (f" The {outside} patients of other arms get predictions too." if outside else "")
    )
    yield (
        f"A test that the covariates do not change the effect gives p = {po.heterogeneity().p_value:.2g}. The paper "
        "fits each arm alone, as here, which makes patients differ by noise. For your own trial use "
        'model="shared", which lets them differ only as far as the data say.'
    )
    yield study.caution


def _write(
    folder: Path, study: _Study, results: dict[float, PotentialOutcomes], patients: dict[float, pd.DataFrame]
) -> None:
    last = results[RHOS[-1]]
    given = study.data[[study.arguments["treatment"], study.arguments["outcome"]]].assign(in_trial=last.in_trial)
    effects = (table.add_suffix(f"_rho{rho:g}") for rho, table in patients.items())
    write_table(pd.concat([given, *effects], axis=1).reset_index(), folder / "patients.csv")
    report(last, folder / "report.html", title=study.title.partition(":")[0].partition(",")[0])
    figures = {f"effects-rho{rho:g}": plot.effects(po) for rho, po in results.items()}
    figures |= {"sensitivity": plot.sensitivity(last, rho=RHOS), "fan": plot.fan(last), "outcomes": plot.outcomes(last)}
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=130)
