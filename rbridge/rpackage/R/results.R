# Asking, showing and reporting results.

ct_get <- function(x, name, ...) {
  if (!inherits(x, "ct_result") || is.null(x$state)) {
    stop("x must be the result of ct_spc, ct_mtal, ct_gmcg or ct_reference_based.", call. = FALSE)
  }
  call_python("member", list(x = structure(x["state"], class = "ct_result"), name = name, ...))
}

ct_report <- function(result, path, ...) {
  invisible(call_python("report", list(result = result, path = normalizePath(path, mustWork = FALSE), ...)))
}

predict.ct_potential <- function(object, newdata, ...) ct_get(object, "predict", newdata = newdata, ...)

print.ct_result <- function(x, ...) {
  cat(x$description, "\n", sep = "")
  if (!is.null(x$state)) print(summary(x), ...)
  invisible(x)
}

summary.ct_result <- function(object, ...) object[[1]]

print.ct_pooled <- function(x, digits = 4, ...) {
  print(summary(x), digits = digits, row.names = FALSE, ...)
  cat(sprintf("Note: %s\n", attr(x, "notes")), sep = "")
  invisible(x)
}

summary.ct_pooled <- function(object, ...) structure(object, class = "data.frame", notes = NULL)
