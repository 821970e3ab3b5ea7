"""Public data sets, downloaded once, checked and cached. docs/data.md gives their sources and licences."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ctimpute.errors import InputError, suggestion
from ctimpute.files import read
from ctimpute.files.tables.r_files import r_frames
from ctimpute.files.tables.typed import with_integers

__all__ = ["load", "names"]

_HOST = "https://raw.githubusercontent.com"
_SPEFF2TRIAL = "cran/speff2trial/9fa954e262daa0dd8d078d8a843537467f7603df/data"
_MICE = "amices/mice/61083e667fa41cc4bc655492591b100bf8a7e443/data"
_RBMI = "insightsengineering/rbmi/c872d4ac7e5406ec50ae9fe4d56898c6ecb7ec03/data"
_CEVAE = "AMLab-Amsterdam/CEVAE/9081f863e24ce21bd34c8d6a41bf0edc7d1b65dd/datasets/IHDP/csv"
_SAFETY_DATA = "SafetyGraphics/safetyData/afb971624c210db0b6103c2927ac4148fd97f88b"
_IBM_ZERO = 16.0**-65  # what pandas makes of a transport file's 0
_TIMEOUT = 5  # seconds of silence from the server
_SHA256 = {
    "ACTG175.txt": "7b52e6b3701a1f24090ef0388f1c148d5286450f97276d9c8fbe611ce0c76779",
    "nhanes.rda": "b10f475ce8a2b5247477aec8117ad983bb409732ed62bad8c579e9c468673c85",
    "nhanes2.rda": "3b052061dfb42ae0f18c359d4abb3dcd0e0ad3910562d264bf67f5530ca98255",
    "boys.rda": "aaaf91fe9be1ad71f458cec118481d11711a8883051a295f126abc534edc833d",
    "brandsma.rda": "3615cd16352d0b004e46f0d5056a6a4d687c4c19d082aae92717ff6b699e2760",
    "toenail.rda": "c9b1e49b71d50b7bdb0111ac0e5ebbed0705535bd3476f0ae09cac0b60d1a14b",
    "cdisc/adsl.xpt": "c5139f873a93ef6add77bc4297beb6460a398bbdd036874382a9f39dfc92091d",
    "cdisc/adtte.xpt": "68513fc4126744b6b2c7328eb70eb7b9683865d12c58b36539325f3c0c0ab93d",
    "cdisc/adam_adqsadas.rda": "8b66d21c78a8270b5ac88cb1c70bedec45fec00c041d8832bfc66bf3bc3ec510",
    "antidepressant_data.rda": "bdad3cc1f86798171d3f069b9ec21e73dff683656eb3dcfd96c16e6c5938c036",
    "ihdp_npci_1.csv": "2bdc8b94fdf2f669b1d3d49325fd9359d88418566545003867841312a1653411",
    "ihdp_npci_2.csv": "36db2f3d002250bc95e5214477718c939fbe7dfe8df573c4050d8b246d314042",
    "ihdp_npci_3.csv": "bd792ce0642468195b2c3f0cd4c521378d7d52d044f153e844d151a87e067518",
    "ihdp_npci_4.csv": "ac04602a2f052af1211347bcaff87f7bab356a4a7f42f8c6a81edede51549006",
    "ihdp_npci_5.csv": "8f9b3ef4b66e8f9dd240c9851233f4fb483c73c25b6d23c6459c666edb9cd691",
    "ihdp_npci_6.csv": "e05192794201c8a8fe1e4a88f12d3367d3d6b568eadb46365557661bff00712e",
    "ihdp_npci_7.csv": "246684bfc9e1258e5bdc59c3d1c13c0694a331d1f13026ff79f6c4605e6d3678",
    "ihdp_npci_8.csv": "6e88b890ee4ed6274b8ea4285500dd0865ab71e17010ee505f7e2a2d507c4511",
    "ihdp_npci_9.csv": "fe959d86a37be9278ef195fbf139b2b8af1b8246b3518208cd00b295d906a98f",
    "ihdp_npci_10.csv": "b9bce7e081f245b7689a3c2b5e4ed37162dca8cd596e0998b73ddc0ac92a4919",
}


def _read_rda(path: Path) -> pd.DataFrame:
    (frame,) = r_frames(path).values()
    return frame.values.reset_index(drop=True)


def _read_adam(path: Path) -> pd.DataFrame:
    """What `ct.read` gives for these files, but through pandas, so that the extra `files` is not needed."""
    frame = pd.read_sas(path, format="xport", encoding="ascii").replace({_IBM_ZERO: 0.0, "": float("nan")})
    for name in frame.columns[frame.columns.str.endswith("DT")]:  # ADaM's ending for a date
        frame[name] = pd.to_datetime(frame[name], unit="D", origin="1960-01-01").dt.as_unit("us")
    return with_integers(frame)


_IHDP_COLUMNS = ["treatment", "y_factual", "y_cfactual", "mu0", "mu1", *(f"x{i}" for i in range(1, 26))]
_read_ihdp = partial(pd.read_csv, names=_IHDP_COLUMNS)


class _Source(NamedTuple):
    """`folder` is the one on the server, and `file` the path within the cache."""

    folder: str
    file: str
    read: Callable[[Path], pd.DataFrame]


_SOURCES = {
    "actg175": _Source(_SPEFF2TRIAL, "ACTG175.txt", partial(pd.read_csv, sep=" ")),
    **{name: _Source(_MICE, f"{name}.rda", _read_rda) for name in ("nhanes", "nhanes2", "boys", "brandsma", "toenail")},
    "antidepressant": _Source(_RBMI, "antidepressant_data.rda", _read_rda),
    "cdisc_adsl": _Source(f"{_SAFETY_DATA}/data-raw/adam", "cdisc/adsl.xpt", _read_adam),
    "cdisc_adtte": _Source(f"{_SAFETY_DATA}/data-raw/adam", "cdisc/adtte.xpt", _read_adam),
    "cdisc_adqsadas": _Source(f"{_SAFETY_DATA}/data", "cdisc/adam_adqsadas.rda", read),
    **{f"ihdp_{i}": _Source(_CEVAE, f"ihdp_npci_{i}.csv", _read_ihdp) for i in range(1, 11)},
}


def names() -> list[str]:
    """The names that `load` accepts.

    Returns:
        The names, in lower case.

    Examples:
        >>> "actg175" in ct.datasets.names()
        True
    """
    return list(_SOURCES)


def load(name: str) -> pd.DataFrame:
    """Load a public data set, such as "actg175", "nhanes2" or "cdisc_adsl".

    The file is looked for in the folder that the environment variable `CTIMPUTE_DATA` names, or else in the
    user's cache, and downloaded there if it is absent. Raises `OSError` if it can be neither found nor
    downloaded, or if its SHA-256 is not the published one.

    Args:
        name: One of `names()`, in any case.

    Returns:
        The data. docs/data.md gives each set's source and licence.

    Examples:
        >>> ct.datasets.load("nhanes2").shape
        (25, 4)
    """
    if not isinstance(name, str) or name.lower() not in _SOURCES:
        raise InputError(f"There is no data set named {name!r}. {suggestion(name, _SOURCES)}")
    source = _SOURCES[name.lower()]
    return source.read(_fetch(source))


def _fetch(source: _Source) -> Path:
    import pooch

    path = Path(os.environ.get("CTIMPUTE_DATA") or pooch.os_cache("ctimpute")).expanduser() / source.file
    url, sha256 = f"{_HOST}/{source.folder}/{path.name}", _SHA256[source.file]
    if path.exists():
        if pooch.file_hash(str(path)) != sha256:
            raise OSError(f"{path} differs from the published file. Move it away, and it is downloaded again.")
        return path
    try:
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
        pooch.retrieve(url, f"sha256:{sha256}", fname=path.name, path=path.parent, downloader=downloader)
    except (OSError, ValueError) as error:
        cause = "its checksum is wrong" if isinstance(error, ValueError) else type(error).__name__
        raise OSError(
            f"{path.name} is not in {path.parent}, and downloading it failed ({cause}). "
            f"Fetch {url} into that folder, or set CTIMPUTE_DATA to a folder that holds {source.file}."
        ) from error
    return path
