"""The pages that MkDocs makes at each build: the home page, the reference, and the tutorials with their output."""

import ast
import base64
import contextlib
import inspect
import io
import os
import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import jupytext
from matplotlib.figure import Figure
from mkdocs.structure.files import File, Files

import ctimpute as ct
import rbridge
from ctimpute.diagnostics.mcar import McarTest
from ctimpute.pooling.comparisons import Comparison
from ctimpute.simulate.amputation import Mads
from ctimpute.trials import Heterogeneity, Sensitivity, TippingPoint

ROOT = Path(__file__).parents[1]
RETURNED = (Comparison, Heterogeneity, Mads, McarTest, Sensitivity, TippingPoint)
_KNIT = """
given <- commandArgs(trailingOnly = TRUE)
knitr::opts_knit$set(upload.fun = knitr::image_uri)
knitr::opts_chunk$set(error = FALSE)
invisible(knitr::knit(given[1], "page.md", quiet = TRUE))
"""


def on_files(files: Files, config: Any) -> Files:
    pages = {"index.md": (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")}
    pages["CHANGELOG.md"] = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8").replace("](docs/", "](")
    pages["reference.md"] = "\n\n".join(reference())
    if folder := os.environ.get("CTIMPUTE_DATA"):
        os.environ["CTIMPUTE_DATA"] = str(Path(folder).expanduser().resolve())
    for path in sorted(ROOT.glob("vignettes/*.*")):
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            pages[f"tutorials/{path.stem}.md"] = tutorial(path).replace(scratch, ".")
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def reference() -> Iterator[str]:
    yield "# Reference"
    for module in (ct, ct.methods, ct.diagnostics, ct.plot, ct.simulate, ct.datasets, rbridge):
        yield f"## {module.__name__}"
        members = (getattr(module, name) for name in sorted(module.__all__, key=str.lower))
        yield from (f"::: {one.__module__}.{one.__name__}" for one in members if not inspect.ismodule(one))
    yield "## Other results"
    yield from (f"::: {one.__module__}.{one.__name__}" for one in RETURNED)


def tutorial(path: Path) -> str:
    """Without R, the data or an extra, a tutorial is shown without its output. In CI that is a failure."""
    try:
        return _knitted(path) if path.suffix == ".Rmd" else "\n\n".join(_cells(path, run=True))
    except (ImportError, OSError, subprocess.CalledProcessError) as error:
        if os.environ.get("CI"):
            raise
        print(f"{path.name} was not run: {error}")
    if path.suffix == ".Rmd":
        return _titled(re.sub(r"```\{r.*\}", "```r", path.read_text(encoding="utf-8")))
    return "\n\n".join(_cells(path, run=False))


def _cells(path: Path, *, run: bool) -> Iterator[str]:
    namespace: dict[str, Any] = {"__name__": "__main__"}
    for cell in jupytext.read(path, fmt="py:percent").cells:
        yield cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```"
        if run and cell.cell_type == "code":
            yield from _output(ast.parse(cell.source), path.name, namespace)


def _output(code: ast.Module, name: str, namespace: dict[str, Any]) -> Iterator[str]:
    """What a notebook would show. Any warning but the package's own is a failure."""
    last = code.body.pop() if isinstance(code.body[-1], ast.Expr) else None
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(io.StringIO()) as printed:
        warnings.simplefilter("error")
        warnings.simplefilter("always", ct.ImputationWarning)
        exec(compile(code, name, "exec"), namespace)
        value = last and eval(compile(ast.Expression(last.value), name, "eval"), namespace)
    texts = [*(f"ImputationWarning: {one.message}" for one in caught), printed.getvalue()]
    if isinstance(value, Figure):
        yield f'<img alt="The plot" src="data:image/png;base64,{base64.b64encode(value._repr_png_()).decode()}">'
    elif hasattr(value, "_repr_html_"):
        html = re.sub(
            r"<style.*?</style>|<table[^>]*>", lambda m: "<table>" * ("<table" in m[0]), value._repr_html_(), flags=re.S
        )
        yield f"<div>{html}</div>"
    elif value is not None:
        texts.append(value.name if isinstance(value, Path) else repr(value))
    yield from (f'<pre style="white-space: pre-wrap; font-size: .8em">{escape(text)}</pre>' for text in texts if text)


def _knitted(path: Path) -> str:
    library = Path.cwd() / "library"
    subprocess.run([sys.executable, "-m", "rbridge", "install", "--library", library], check=True, capture_output=True)
    Path("knit.R").write_text(_KNIT)
    subprocess.run(["Rscript", "knit.R", path], check=True, env=os.environ | {"R_LIBS": str(library)})
    return _titled(Path("page.md").read_text(encoding="utf-8"))


def _titled(text: str) -> str:
    return re.sub(r'\A---\ntitle: "(.*?)".*?---', r"# \1", text, flags=re.S)
