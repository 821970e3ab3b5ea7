# Calls into Python.

session <- new.env()

hosted <- function() {
  if (is.null(session$module)) {
    recorded <- system.file("python.txt", package = "ctimpute")
    if (nzchar(recorded) && !nzchar(Sys.getenv("RETICULATE_PYTHON")) && !reticulate::py_available()) {
      python <- readLines(recorded, encoding = "UTF-8")
      if (file.exists(python)) reticulate::use_python(python, required = TRUE)
    }
    # reticulate takes any pyproject.toml in the working folder for Poetry's.
    not_poetry <- function(w) if (grepl("Poetry", conditionMessage(w))) invokeRestart("muffleWarning")
    session$module <- tryCatch(withCallingHandlers(reticulate::import("rbridge.hosted"), warning = not_poetry), error = function(e) {
      stop(
        "Python's ctimpute was not found. In its environment, run: python -m rbridge install\n",
        "Or set RETICULATE_PYTHON to that Python, and restart R.\n", conditionMessage(e),
        call. = FALSE
      )
    })
  }
  session$module
}

call_python <- function(name, arguments) {
  if (!all(nzchar(names(arguments)))) stop("Give each further argument its name.", call. = FALSE)
  answer <- unpack(hosted()$serve(pack(list(name, arguments)), serve))
  if (length(answer$error)) stop(answer$error, call. = FALSE)
  for (message in unique(answer$warnings)) warning(message, call. = FALSE)
  answer$value
}

# Without a seed, one comes from R's stream, so that set.seed() repeats the call.
seed_or_drawn <- function(seed) {
  if (is.null(seed) || isTRUE(is.na(seed))) sample.int(.Machine$integer.max, 1) else seed
}
