# The trial methods and the diagnostics. Further arguments are those of the Python function of the same name.

ct_spc <- function(data, outcome, treatment, covariates, rho, ..., seed = NULL) {
  given <- list(data = data, outcome = outcome, treatment = treatment, covariates = as.list(covariates), rho = rho)
  call_python("spc", c(given, list(...), seed = seed_or_drawn(seed)))
}

ct_mtal <- function(data, outcome, treatment, covariates, ..., seed = NULL) {
  given <- list(data = data, outcome = outcome, treatment = treatment, covariates = as.list(covariates))
  call_python("mtal", c(given, list(...), seed = seed_or_drawn(seed)))
}

ct_gmcg <- function(long, id, time, outcome, dose, start, ..., seed = NULL) {
  given <- list(long = long, id = id, time = time, outcome = outcome, dose = dose, start = start)
  call_python("gmcg", c(given, list(...), seed = seed_or_drawn(seed)))
}

ct_reference_based <- function(long, id, visit, outcome, treatment, reference, covariates, ..., seed = NULL) {
  given <- list(long = long, id = id, visit = visit, outcome = outcome, treatment = treatment, reference = reference)
  call_python("reference_based", c(given, list(covariates = as.list(covariates), ...), seed = seed_or_drawn(seed)))
}

ct_balance <- function(data, treatment, covariates, ...) {
  call_python("balance", list(data = data, treatment = treatment, covariates = as.list(covariates), ...))
}

ct_adversarial_balance <- function(outcomes, ..., seed = NULL) {
  call_python("adversarial_balance", list(outcomes = outcomes, ..., seed = seed_or_drawn(seed)))
}

ct_augmentation <- function(po, seed = NULL) {
  call_python("augmentation", list(po = po, seed = seed_or_drawn(seed)))
}

ct_augmented_ate <- function(data, outcome, treatment, covariates, ..., seed = NULL) {
  given <- list(data = data, outcome = outcome, treatment = treatment, covariates = as.list(covariates))
  call_python("augmented_ate", c(given, list(...), seed = seed_or_drawn(seed)))
}

ct_overimpute <- function(imp, ..., seed = NULL) {
  call_python("overimpute", list(imp = imp, ..., seed = seed_or_drawn(seed)))
}
