# What Python asks of R, through rpy2 or in a callback of reticulate.

serve <- function(node) {
  warnings <- character()
  keep <- function(w) {
    warnings <<- c(warnings, conditionMessage(w))
    invokeRestart("muffleWarning")
  }
  answer <- tryCatch(
    withCallingHandlers(warning = keep, {
      request <- unpack(node)
      list(value = do.call(served[[request[[1]]]], request[-1], quote = TRUE), error = character())
    }),
    error = function(e) list(value = NULL, error = conditionMessage(e))
  )
  pack(c(answer, list(warnings = warnings)))
}

with_seed <- function(seed, code) {
  before <- get0(".Random.seed", globalenv(), inherits = FALSE)
  on.exit(if (is.null(before)) rm(".Random.seed", envir = globalenv()) else assign(".Random.seed", before, globalenv()))
  set.seed(seed)
  code
}

mice_namespace <- function() {
  if (!requireNamespace("mice", quietly = TRUE)) stop("R has no package 'mice'. In R: install.packages('mice')")
  asNamespace("mice")
}

find_method <- function(name) {
  full <- paste0("mice.impute.", name)
  found <- get0(full, globalenv(), mode = "function", ifnotfound = get0(full, mice_namespace(), mode = "function"))
  if (is.null(found)) stop("There is no function ", full, ". Check the name, or attach its package.")
  if ("format" %in% names(formals(found))) stop(full, " imputes a block, so only mice's own sampler can run it.")
  found
}

# Put the entries that were given among mice's defaults.
overlaid <- function(defaults, given, argument) {
  unknown <- setdiff(names(given), names(defaults))
  if (length(unknown)) stop(argument, " names '", unknown[1], "', which is no column or block.")
  replace(defaults, names(given), unlist(given))
}

# Whether code reads i other than as a matrix's column. It sees one chain at a time, and not which one.
uses_chain <- function(code) {
  if (!is.call(code)) return(identical(code, quote(i)))
  parts <- as.list(code)
  if (identical(parts[[1]], quote(`[`)) && length(parts) > 3 && identical(parts[[4]], quote(i))) parts <- parts[-4]
  any(vapply(parts[as.character(parts) != ""], uses_chain, NA))
}

served <- list(
  safe_names = function(names) make.names(iconv(names, "UTF-8", "ASCII", "."), unique = TRUE),
  polr_sorts_levels = function() package_version(getNamespaceVersion(mice_namespace())) < "3.18.0",
  unique_names = function(names) make.unique(names),
  data_sets = function(package) {
    if (nzchar(system.file(package = package))) sub(" .*", "", utils::data(package = package)$results[, "Item"])
  },
  data_set = function(name, package) {
    items <- utils::data(package = package)$results[, "Item"]
    file <- sub(".*\\((.*)\\)$", "\\1", items[sub(" .*", "", items) == name][1])
    home <- new.env()
    utils::data(list = file, package = package, envir = home)
    get(name, home, inherits = FALSE)
  },
  check_method = function(name) is.function(find_method(name)),
  impute_by = function(name, y, ry, x, wy, type, options, seed) {
    colnames(x) <- names(type) <- served$safe_names(as.character(colnames(x)))
    method <- find_method(name)
    # Before mice 3.18, polr sorts the levels, so mice's own methods get ones that are sorted already.
    if (is.factor(y) && identical(environment(method), mice_namespace())) levels(y) <- sprintf("%06d", seq_along(levels(y)))
    arguments <- c(list(y = y, ry = ry, x = x, wy = wy, type = type), options)
    drawn <- with_seed(seed, do.call(method, arguments, quote = TRUE))
    if (is.factor(y)) match(as.character(drawn), levels(y)) - 1 else as.numeric(drawn)
  },
  run_post = function(code, j, values) {
    frame <- list2env(list(imp = stats::setNames(list(data.frame(values)), j), i = 1, j = j), parent = globalenv())
    frame$squeeze <- mice_namespace()$squeeze
    refuse <- function(...) stop("In ct_mice, post can use only imp[[j]][, i]. For other columns, see applies.")
    for (name in c("data", "r", "where")) makeActiveBinding(name, refuse, frame)
    code <- str2expression(code)
    if (any(vapply(code, uses_chain, NA))) stop("In ct_mice, post can use i only as in imp[[j]][, i].")
    eval(code, frame)
    frame$imp[[j]][, 1]
  },
  run_mice = function(data, given) {
    mice <- mice_namespace()
    if (!is.null(given$formulas)) {
      given$formulas <- mice$name.formulas(lapply(given$formulas, stats::as.formula, env = globalenv()))
      others <- setdiff(names(data), unlist(lapply(given$formulas, function(f) all.vars(f[[2]]))))
      given$formulas <- c(given$formulas, mice$make.formulas(data)[others])
    } else if (!is.null(given$blocks)) {
      given$blocks <- mice$name.blocks(c(given$blocks, as.list(setdiff(names(data), unlist(given$blocks)))))
    }
    if (is.list(given$post)) given$post <- overlaid(mice$make.post(data), given$post, "post")
    call <- as.call(c(mice$mice, list(data = data, printFlag = FALSE), given))
    if (is.list(given$method)) {
      bare <- call
      bare$method <- NULL
      bare$maxit <- 0
      call$method <- overlaid(suppressWarnings(eval(bare))$method, given$method, "method")
    }
    imp <- with_seed(given$seed, eval(call))
    imp$call <- quote(mice())
    imp
  }
)
