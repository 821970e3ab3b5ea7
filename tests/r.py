"""Run R through Rscript, with frames going in and JSON coming out."""

import json
import subprocess

import pandas as pd

PRELUDE = """
suppressMessages(library(mice))
.paths <- commandArgs(trailingOnly = TRUE)
.column <- function(spec) {
  values <- unlist(lapply(spec$values, function(v) if (is.null(v)) NA else v))
  if (is.null(spec$levels)) return(as.numeric(values))
  factor(values, levels = unlist(spec$levels), ordered = spec$ordered)
}
.input <- jsonlite::read_json(.paths[1])
for (.name in names(.input$frames)) {
  assign(.name, data.frame(lapply(.input$frames[[.name]], .column), check.names = FALSE))
}
for (.name in names(.input$values)) assign(.name, unlist(.input$values[[.name]]))
.lacking <- function(packages) {
  writeLines(toString(packages), .paths[2])
  quit(status = 3)
}
.absent <- Filter(function(p) !requireNamespace(p, quietly = TRUE), unlist(.input$packages))
if (length(.absent)) .lacking(.absent)
.result <- tryCatch(eval(parse(text = .input$code)), packageNotFoundError = function(e) .lacking(e$package))
jsonlite::write_json(.result, .paths[2], digits = I(17), auto_unbox = TRUE, dataframe = "columns", na = "null")
"""


def _column(values):
    if pd.api.types.is_numeric_dtype(values.dtype):
        return {"values": [None if pd.isna(v) else float(v) for v in values]}
    values = values.astype("category")
    return {
        "values": [None if pd.isna(v) else str(v) for v in values],
        "levels": [str(level) for level in values.cat.categories],
        "ordered": bool(values.cat.ordered),
    }


class R:
    """`r(code, packages=[...], name=frame_or_value, ...)` returns the code's last value, through JSON.

    A data frame comes back as a dict of columns, a matrix as a list of rows, and NA or Inf as None.

    An absent package makes the test skip, or fail in CI. Name in `packages` any whose absence R would not stop
    for: without MASS, mice's polr quietly fits another model.
    """

    def __init__(self, folder, unavailable):
        self.folder, self.unavailable = folder, unavailable
        (folder / "run.R").write_text(PRELUDE)

    def __call__(self, code, packages=(), **objects):
        frames = {
            name: {str(column): _column(values) for column, values in frame.items()}
            for name, frame in objects.items()
            if isinstance(frame, pd.DataFrame)
        }
        values = {name: value for name, value in objects.items() if name not in frames}
        script, given, answer = (self.folder / name for name in ("run.R", "in.json", "out.json"))
        given.write_text(json.dumps({"code": code, "packages": packages, "frames": frames, "values": values}))
        run = subprocess.run(["Rscript", script, given, answer], capture_output=True, text=True, check=False)
        if run.returncode == 3:
            self.unavailable(f"needs the R packages {answer.read_text().strip()}")
        if run.returncode:
            raise RuntimeError(f"R failed:\n{run.stderr}")
        return json.loads(answer.read_text())
