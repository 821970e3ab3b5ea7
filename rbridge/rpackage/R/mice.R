# Our sampler with mice's arguments, and our blocks in mice's sampler.

ct_mice <- function(data, m = 5, method = NULL, predictorMatrix = NULL, ignore = NULL, where = NULL, blocks = NULL,
                    visitSequence = NULL, formulas = NULL, blots = NULL, post = NULL,
                    defaultMethod = c("pmm", "logreg", "polyreg", "polr"), maxit = 5, printFlag = FALSE, seed = NA,
                    data.init = NULL, ...) {
  if (!is.null(data.init)) stop("ct_mice has no data.init: it starts from random observed values.", call. = FALSE)
  data <- as.data.frame(data)
  if (!is.null(blocks)) blocks <- lapply(mice::name.blocks(as.list(blocks)), as.list)
  if (!is.null(post) && is.null(names(post))) names(post) <- names(data)
  if (is.numeric(visitSequence)) visitSequence <- names(if (is.null(blocks)) data else blocks)[visitSequence]
  if (length(visitSequence) > 1 || any(visitSequence %in% c(names(data), names(blocks)))) {
    visitSequence <- as.list(unname(visitSequence))
  }
  seed <- seed_or_drawn(seed)
  options <- list(...)
  tuning <- grepl("^(ridge|eps|maxcor|threshold|ls.meth|allow.na|remove[.].*|nnet[.].*|polr.to.loggedEvents)$", names(options))
  if (any(tuning)) warning("ct_mice has its own safeguards, and ignores ", toString(names(options)[tuning]), call. = FALSE)
  imp <- with_seed(seed %% .Machine$integer.max, call_python("mice", list(
    data = data, m = m, method = method, predictor_matrix = predictorMatrix, ignore = unname(ignore),
    where = if (!is.null(where)) unname(as.matrix(where)), blocks = blocks, visit_sequence = visitSequence,
    formulas = formulas, blots = blots, post = post, default_method = unname(defaultMethod), maxit = maxit,
    progress = printFlag, seed = seed, options = options[!tuning]
  )))
  imp$data <- data
  for (name in names(data)[vapply(data, is.integer, NA)]) imp$imp[[name]][] <- lapply(imp$imp[[name]], whole_if_exact)
  imp$post[names(post)] <- paste0(imp$post[names(post)], unlist(post)) # after any warning for mice.mids
  imp$call <- match.call()
  imp
}

whole_if_exact <- function(x) {
  if (is.double(x) && !is.object(x) && all(x == round(x) & abs(x) < 2^31, na.rm = TRUE)) as.integer(x) else x
}

mice.impute.spc <- function(data, type = NULL, formula = NULL, format = "imputes", ...) {
  impute_block("spc", data, type, formula, list(...))
}

mice.impute.gmcg <- function(data, type = NULL, formula = NULL, format = "imputes", ...) {
  impute_block("gmcg", data, type, formula, list(...))
}

impute_block <- function(method, data, type, formula, options) {
  block <- current_block(method, data)
  used <- names(data) %in% c(block$columns, if (is.null(type)) names(data) else names(type)[type != 0])
  call_python("impute_block", list(
    data = data[used], where = as.data.frame(block$where), ignore = block$ignore, method = method,
    options = utils::modifyList(options, as.list(block$blots)), formula = formula, seed = seed_or_drawn(NULL)
  ))
}

# mice gives a block's method neither its columns nor its blots, where or ignore, so they are read from the sampler's
# frame. Outside the sampler, the block is the incomplete columns.
current_block <- function(method, data) {
  sampler <- get0("sampler", asNamespace("mice"))
  depth <- Position(function(k) identical(sys.function(k), sampler), seq_len(sys.nframe()), right = TRUE)
  if (is.na(depth)) {
    columns <- names(data)[colSums(is.na(data)) > 0]
    return(list(columns = columns, where = is.na(data[columns])))
  }
  frame <- sys.frame(depth)
  name <- frame$h
  if (!is.character(name) || !identical(unname(frame$method[name]), method)) {
    stop("This version of mice does not show which block it is imputing. Use ct_mice instead.", call. = FALSE)
  }
  columns <- frame$blocks[[name]]
  where <- frame$where[, columns, drop = FALSE]
  list(columns = columns, where = where, ignore = unname(frame$ignore), blots = frame$blots[[name]])
}
