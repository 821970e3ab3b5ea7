# Complete the parts of a mids object with those that only R can make.

new_mids <- function(parts) {
  x <- unclass(parts)
  blocks <- names(x$blocks)
  x$calltype <- stats::setNames(ifelse(blocks %in% names(x$formulas), "formula", "type"), blocks)
  x$formulas <- stats::setNames(lapply(seq_along(blocks), function(i) block_formula(x, i)), blocks)
  # An older mice keeps the call types on the blocks, and has its own word for the use of the predictor matrix.
  older_word <- attr(mice::make.blocks("x"), "calltype")
  x$calltype[x$calltype == "type"] <- if (is.null(older_word)) "pred" else older_word
  if (!is.null(older_word)) attr(x$blocks, "calltype") <- x$calltype
  if (utils::packageVersion("mice") < "3.17.0") x$calltype <- NULL
  if (!exists(".Random.seed", globalenv())) stats::runif(1)
  x$call <- quote(ct_mice())
  x$lastSeedValue <- get(".Random.seed", globalenv())
  x$version <- utils::packageVersion("mice")
  x$date <- Sys.Date()
  loadNamespace("mice")
  structure(x, class = "mids")
}

# Built from names, so that no column's name is ever parsed.
block_formula <- function(x, i) {
  sum_of <- function(names) Reduce(function(a, b) call("+", a, b), lapply(names[nzchar(names)], as.name))
  members <- x$blocks[[i]]
  right <- sum_of(setdiff(colnames(x$predictorMatrix)[x$predictorMatrix[i, ] != 0], members))
  if (x$calltype[[i]] == "formula") {
    given <- tryCatch(str2lang(x$formulas[[names(x$blocks)[i]]]), error = function(e) call("~", right))
    right <- given[[length(given)]]
  }
  structure(call("~", sum_of(members), if (is.null(right)) 1 else right), class = "formula", .Environment = globalenv())
}
