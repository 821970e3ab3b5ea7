# Each patient's mean effect by dbarts and grf, at their defaults and on one thread.
# Reads FOLDER/N.csv (y, arm, predictors) and writes FOLDER/N.dbarts.csv and FOLDER/N.grf.csv.
folder <- commandArgs(trailingOnly = TRUE)[1]
invisible(lapply(c("dbarts", "grf"), loadNamespace))
set.seed(1)

by_dbarts <- function(x, arm, y) {
  n <- length(y)
  fit <- dbarts::bart(cbind(x, arm = arm), y, rbind(cbind(x, arm = 0), cbind(x, arm = 1)), verbose = FALSE)
  control <- fit$yhat.test[, 1:n]
  treated <- fit$yhat.test[, n + 1:n]
  effects <- treated - control
  # A patient's own effect at rho = 0: the unseen outcome is drawn, and the other is the one observed.
  unseen <- control
  unseen[, arm == 0] <- treated[, arm == 0]
  own <- (t(unseen + fit$sigma * rnorm(length(unseen))) - y) * (1 - 2 * arm)
  data.frame(
    mean = colMeans(effects), lower = apply(own, 1, quantile, 0.025), upper = apply(own, 1, quantile, 0.975)
  )
}

by_grf <- function(x, arm, y) {
  fit <- grf::causal_forest(x, y, arm, W.hat = 0.5, num.threads = 1)
  data.frame(mean = predict(fit, x, num.threads = 1)$predictions)
}

for (file in list.files(folder, "^[0-9]+[.]csv$", full.names = TRUE)) {
  data <- read.csv(file)
  for (peer in c("dbarts", "grf")) {
    time <- system.time(found <- get(paste0("by_", peer))(as.matrix(data[-(1:2)]), data$arm, data$y))
    found$seconds <- time[["user.self"]] + time[["sys.self"]]
    write.csv(found, sub("csv$", paste0(peer, ".csv"), file), row.names = FALSE)
  }
}
