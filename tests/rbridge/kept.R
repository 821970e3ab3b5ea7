# Results as R users keep them, and the tables that each gives.
#
# To keep a release's, with its R package and its Python: Rscript -e 'library(ctimpute); source("kept.R"); keep(path)'

results <- function() {
  set.seed(1)
  d <- data.frame(x = rnorm(30), arm = factor(rep(c("usual", "new"), 15), c("usual", "new")))
  d$y <- d$x + (d$arm == "new") + rnorm(30)
  d$x[1:3] <- NA
  long <- expand.grid(visit = 1:3, id = 1:30)
  long$arm <- long$id %% 2
  long$dose <- long$arm * (long$visit > 1)
  long$y <- rep(rnorm(30), each = 3) + long$dose + rnorm(90, sd = 0.3)
  long <- long[!(long$visit == 3 & long$id %% 5 == 0), ]
  list(
    spc = ct_spc(d, "y", "arm", "x", rho = 0.7, m = 3, seed = 1),
    reference_based = ct_reference_based(long, "id", "visit", "y", "arm", 0, NULL, m = 3, seed = 1),
    gmcg = ct_gmcg(long, "id", "visit", "y", "dose", start = 2, refits = 4, seed = 1),
    mice = ct_mice(d, m = 2, maxit = 2, seed = 1)
  )
}

tables <- function(x) {
  list(
    ate = summary(ct_get(x$spc, "ate")),
    ite = ct_get(x$spc, "ite"),
    sensitivity = summary(ct_get(x$spc, "sensitivity", rho = c(0, 0.5))),
    predicted = predict(x$spc, data.frame(x = c(-1, 2))),
    outcomes = mice::complete(ct_get(x$spc, "imputations"), 2),
    effect = summary(ct_get(x$reference_based, "effect")),
    shifted = summary(ct_get(x$reference_based, "effect", delta = 1)),
    jackknife = summary(ct_get(x$reference_based, "effect", inference = "jackknife")),
    tipping_point = summary(ct_get(x$reference_based, "tipping_point", deltas = -2:0)),
    effects = ct_get(x$gmcg, "effects", dose = 1),
    counterfactual = ct_get(x$gmcg, "counterfactual", dose = 0),
    balance = summary(ct_balance(x$mice, "arm", "x")),
    balance_of_outcomes = summary(ct_balance(x$spc$imputations, "arm", "x"))
  )
}

keep <- function(path) {
  made <- results()
  saveRDS(list(results = made, tables = tables(made)), path, compress = "xz")
}
