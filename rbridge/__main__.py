"""Install the R package: `python -m rbridge install [--library FOLDER]`."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from rbridge.session import PACKAGE

# R's own choice of library is the first that it may write to, and it makes no personal one unless it is asked.
_INSTALL = """
given <- commandArgs(trailingOnly = TRUE)
absent <- Filter(function(name) !nzchar(system.file(package = name)), c("mice", "reticulate"))
if (length(absent)) stop("First run, in R: install.packages(", deparse(absent), ")", call. = FALSE)
own <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]]
lib <- path.expand(c(given[-1], .libPaths()[1][file.access(.libPaths()[1], 2) == 0], own)[1])
dir.create(lib, recursive = TRUE, showWarnings = FALSE)
quit(status = system2(file.path(R.home("bin"), "R"), c("CMD", "INSTALL", "-l", shQuote(lib), shQuote(given[1]))))
"""


def main() -> None:
    parser = argparse.ArgumentParser("python -m rbridge", description="Install the R package, tied to this Python.")
    parser.add_argument("command", choices=["install"])
    parser.add_argument("--library", type=Path, help="the R library; the default is R's own choice")
    library = parser.parse_args().library
    if not (rscript := shutil.which("Rscript")):
        parser.exit(2, "Error: Rscript is not on the PATH. Install R first.\n")
    with tempfile.TemporaryDirectory() as folder:
        source, script = shutil.copytree(PACKAGE, Path(folder, "ctimpute")), Path(folder, "install.R")
        (source / "inst").mkdir(exist_ok=True)
        (source / "inst" / "python.txt").write_text(f"{sys.executable}\n", encoding="utf-8")
        script.write_text(_INSTALL)
        sys.exit(subprocess.run([rscript, script, source, *([library.resolve()] if library else [])]).returncode)


if __name__ == "__main__":
    main()
