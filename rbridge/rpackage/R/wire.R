# Values as nested lists of raw vectors: a kind, the data, the attributes' names, and the attributes.
# rbridge/wire.py is the other end.

pack <- function(x) {
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (inherits(x, "haven_labelled_spss")) x <- without_missing_codes(x)
  kind <- if (is.language(x)) "language" else if (is.list(x)) "list" else typeof(x)
  kept <- if (is.vector(unclass(x)) || is.atomic(x) || is.list(x)) attributes(x)
  if (is.atomic(x) || is.list(x)) attributes(x) <- NULL
  data <- switch(kind,
    logical = ,
    integer = ,
    double = writeBin(x, raw(), endian = "little"),
    raw = x,
    character = pack_text(x),
    language = pack_text(paste(deparse(x, width.cutoff = 500), collapse = " ")),
    list = lapply(x, pack),
    list()
  )
  list(charToRaw(kind), data, pack_text(as.character(names(kept))), unname(lapply(kept, pack)))
}

# The codes that an SPSS file declares missing become NA, as is.na takes them. It would not, unless haven were loaded.
without_missing_codes <- function(x) {
  values <- unclass(x)
  range <- attr(x, "na_range")
  declared <- values %in% attr(x, "na_values")
  if (length(range)) declared <- declared | (values >= range[1] & values <= range[2])
  values[which(declared)] <- NA
  structure(values, class = class(x))
}

unpack <- function(node) {
  kind <- rawToChar(node[[1]])
  data <- node[[2]]
  x <- switch(kind,
    logical = ,
    integer = ,
    double = readBin(data, kind, length(data) / if (kind == "double") 8 else 4, endian = "little"),
    raw = data,
    character = unpack_text(data),
    language = return(str2lang(unpack_text(data))),
    list = lapply(data, unpack),
    return(NULL)
  )
  kept <- stats::setNames(lapply(node[[4]], unpack), unpack_text(node[[3]]))
  if (identical(kept$row.names, seq_along(kept$row.names))) kept$row.names <- .set_row_names(length(kept$row.names))
  if (length(kept)) attributes(x) <- kept
  if (inherits(x, "ct_mids_parts")) new_mids(x) else x
}

pack_text <- function(x) {
  absent <- is.na(x)
  x[absent] <- ""
  # Outside a Latin-1 locale, unmarked text that is valid UTF-8 is just that. enc2utf8 would garble it in the C locale.
  foreign <- Encoding(x) != "unknown" | !validUTF8(x) | isTRUE(l10n_info()$`Latin-1`)
  x[foreign] <- enc2utf8(x[foreign])
  list(as.raw(absent), writeBin(x, raw(), useBytes = TRUE))
}

unpack_text <- function(data) {
  x <- readBin(as.raw(data[[2]]), "character", length(data[[1]]))
  Encoding(x) <- "UTF-8"
  x[as.logical(data[[1]])] <- NA
  x
}
