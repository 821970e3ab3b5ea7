# Times R's mice on one job, as tools.py times the others. The argument is a folder with job.json and data.csv.
suppressMessages(library(mice))
# A second one is a library with our R package, which is then timed instead.
given <- commandArgs(trailingOnly = TRUE)
folder <- given[1]
if (length(given) > 1) mice <- getExportedValue(loadNamespace("ctimpute", given[2]), "ct_mice")
job <- jsonlite::read_json(file.path(folder, "job.json"), simplifyVector = TRUE)
data <- read.csv(file.path(folder, "data.csv"), na.strings = "")
for (name in names(job$levels)) {
  data[[name]] <- factor(data[[name]], job$levels[[name]], ordered = name %in% job$ordered)
}

method <- NULL
impute <- function(data, m, maxit) {
  suppressWarnings(mice(data, m = m, method = method, maxit = maxit, seed = 1, printFlag = FALSE))
}

if (job$task == "dropout") {
  data <- reshape(data, direction = "wide", idvar = "PATIENT", timevar = "VISIT", v.names = "CHANGE")[-1]
  method <- "norm"
}
if (job$task == "spc") {
  for (arm in c(0, 3)) data[[paste0("days_", arm)]] <- ifelse(data$arms == arm, data$days, NA)
  data$days <- data$arms <- NULL
}
if (job$task == "pool") {
  imp <- impute(data, job$m, job$maxit)
  call <- function() summary(pool(with(imp, lm(as.formula(job$formula, environment())))))
  invisible(call())
} else {
  call <- function() impute(data, job$m, job$maxit)
  invisible(impute(data[seq(1, nrow(data), max(nrow(data) %/% 500, 1)), ], 1, 1)) # loading packages is start-up
}

times <- c()
while (length(times) < 3 && sum(times) < 10) times <- c(times, sum(system.time(call())[1:2]))
peak <- if (file.exists("/proc/self/status")) grep("^VmHWM", readLines("/proc/self/status"), value = TRUE) else ""
result <- list(seconds = min(times), megabytes = as.numeric(gsub("\\D", "", peak)) / 1024, projected = FALSE)
cat(jsonlite::toJSON(result, auto_unbox = TRUE, na = "null"))
