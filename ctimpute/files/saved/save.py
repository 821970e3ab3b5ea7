"""`save` and `load`: one ZIP file of JSON and arrays."""

import json
import os
import zipfile
from collections.abc import Mapping
from importlib import import_module
from typing import IO, Any

from ctimpute.analysis.mira import Mira
from ctimpute.checks import mapping
from ctimpute.errors import InputError, listing, quoted, warn
from ctimpute.files.outputs import result_file
from ctimpute.files.paths import existing_file, replacing
from ctimpute.files.saved import analyses, trials
from ctimpute.files.saved.imputations import imputations
from ctimpute.files.saved.own_functions import OwnFunctions
from ctimpute.files.saved.schema import Schema, keys
from ctimpute.files.saved.soundness import require_sound
from ctimpute.files.saved.trajectories import TRAJECTORY_RECORD
from ctimpute.files.saved.values import Reader, Writer
from ctimpute.pooling.mipo import Mipo
from ctimpute.sampler.aliases import OneMethod, Post
from ctimpute.sampler.mids import Mids
from ctimpute.trials import Heterogeneity, PotentialOutcomes, ReferenceBased, Trajectories

FORMAT = 2
RESULTS = (Mids, PotentialOutcomes, ReferenceBased, Trajectories, Mira, Mipo, Heterogeneity)
_MOST_INFLATION = 250  # the quick compression that `save` uses cannot reach this
_ALWAYS_UNPACKED = 1 << 24  # bytes that do no harm, however well someone packed them again


def save(
    result: Mids | PotentialOutcomes | ReferenceBased | Trajectories | Mira | Mipo | Heterogeneity,
    path: str | os.PathLike[str],
) -> None:
    """Keep a result in one file, which every later version opens.

    The file holds the patients' data, unless it is of a `Mipo` or a test. Your own functions cannot be stored: a
    warning says what that costs.

    Args:
        result: Imputations, a trial's result, or the result of `with_` or `pool`.
        path: The file to write. An earlier one is replaced only once the new one is whole, and a file of data never.

    Examples:
        >>> imp = ct.mice(ct.simulate.trial(40, missing=0.2, seed=1).data, m=3, seed=1)
        >>> ct.save(imp, "imputations.ct")
        >>> ct.load("imputations.ct").complete(1).equals(imp.complete(1))
        True
    """
    if not isinstance(result, RESULTS):
        names = ", ".join(kind.__name__ for kind in RESULTS)
        raise InputError(f"save takes a result and then a path, but got a {type(result).__name__}. It keeps: {names}.")
    with replacing(result_file(path)) as file:
        lost = write_result(result, file)
    if lost:
        warn(" ".join(lost))


def write_result(result: Any, file: IO[bytes]) -> list[str]:
    """Returns a sentence for each thing that could not be stored."""
    writer, own, kind = Writer(), OwnFunctions(), next(one.__name__ for one in RESULTS if isinstance(result, one))
    tree = json.dumps(writer.encode(_schemas(own)[kind].write(result)), allow_nan=False, separators=(",", ":"))
    about = {"format": "ctimpute", "version": FORMAT, "result": kind, "written_by": versions()}
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("about.json"), json.dumps(about, indent=2))
        archive.writestr(zipfile.ZipInfo("result.json"), tree, zipfile.ZIP_DEFLATED, 1)
        with archive.open(zipfile.ZipInfo("arrays.bin"), "w", force_zip64=True) as arrays:
            arrays.writelines(writer.buffers)
    return own.lost


def load(
    path: str | os.PathLike[str],
    *,
    method: Mapping[Any, OneMethod] | None = None,
    post: Post | None = None,
) -> Any:
    """Open a result that `save` kept. Loading runs no code from the file.

    Args:
        path: The file.
        method: Your own methods again, by column. Only `resume` and new rows need them.
        post: The same for the functions of `post`.

    Returns:
        The result, of the class that was saved.

    Examples:
        >>> imp = ct.mice(ct.simulate.trial(40, missing=0.2, seed=1).data, m=3, seed=1)
        >>> ct.save(imp, "imputations.ct")
        >>> ct.load("imputations.ct").complete(1).equals(imp.complete(1))
        True
    """
    source, method, post = existing_file(path), mapping(method, "method"), mapping(post, "post")
    if wrong := [name for name, function in post.items() if not callable(function)]:
        raise InputError(f"post[{quoted(wrong[0])}] must be a function of the imputed values.")
    with source.open("rb") as file:
        result = read_result(file, str(source), method, post)
    if unused := [*method, *post]:
        raise InputError(f"The saved result had no such function of yours for {listing(unused)}. Leave that out.")
    return result


def read_result(file: IO[bytes], source: str, method: dict[Any, Any], post: dict[Any, Any]) -> Any:
    """`source` names the file in a message."""
    if not b"PK".startswith(file.read(2)):
        raise InputError(f"{source} is damaged, or is not a file from ct.save. For a table, use ct.read.")
    try:
        about, tree, arrays = _members(file, source)
        schema = _schemas(OwnFunctions(method, post))[about["result"]]

        def read(found: Any) -> Any:
            return require_sound(schema.read(found))

        if about["version"] == 1:
            from ctimpute.files.saved.format_1 import read_format_1

            return read_format_1(tree, arrays, read)
        return read(Reader(arrays).decode(tree))
    except (InputError, ImportError):
        raise
    except MemoryError:
        raise InputError(f"{source} does not fit in memory, or is damaged.") from None
    except Exception as error:  # a damaged archive fails in many ways
        raise InputError(
            f"{source} is cut off or damaged, or is not a file from ct.save. Use another copy, or save it again."
        ) from error


def _schemas(own: OwnFunctions) -> dict[str, Schema]:
    """By the name of the result in `about.json`."""

    def holding(kind: type, record: Schema) -> Schema:
        return Schema(lambda result: record.write(result.record), lambda found: kind(record.read(found)))

    imputed = imputations(own)
    return {
        "Mids": holding(Mids, imputed),
        "PotentialOutcomes": keys(PotentialOutcomes, record=("record", trials.potential_record(imputed)), rho="rho"),
        "ReferenceBased": holding(ReferenceBased, trials.dropout_record(imputed)),
        "Trajectories": holding(Trajectories, TRAJECTORY_RECORD),
        "Mira": analyses.mira(own),
        "Mipo": analyses.MIPO,
        "Heterogeneity": keys(Heterogeneity, p_value="p_value", summary="summary", effect="effect", n="n"),
    }


def versions() -> dict[str, str]:
    """The packages whose versions can change a result."""
    return {name: import_module(name).__version__ for name in ("ctimpute", "numpy", "scipy", "pandas")}


def _members(file: IO[bytes], source: str) -> tuple[Any, Any, bytes]:
    size = file.seek(0, os.SEEK_END)
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > max(_MOST_INFLATION * size, _ALWAYS_UNPACKED):
            raise ValueError("the sizes are wrong")
        about = json.loads(_member(archive, "about.json"))
        if about["format"] != "ctimpute" or about["version"] < 1:
            raise ValueError(about["format"])
        if about["version"] > FORMAT:
            raise InputError(
                f"{source} is in format {about['version']}, from a newer ctimpute; this one reads up to {FORMAT}. "
                "Upgrade ctimpute to open it."
            )
        return about, json.loads(_member(archive, "result.json")), _member(archive, "arrays.bin")


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more is unpacked than the archive declares. Python holds to that only with these two kinds of packing."""
    about = archive.getinfo(name)
    if about.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"packed by method {about.compress_type}")
    with archive.open(about) as member:
        return member.read(about.file_size + 1)
