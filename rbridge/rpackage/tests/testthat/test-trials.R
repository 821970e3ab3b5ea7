test_that("potential outcomes are data frames that outlive saveRDS", {
  po <- ct_spc(trial(), "y", "arm", "x", rho = 0.7, m = 20, seed = 1)
  expect_equal(summary(po)$term, "new - usual")
  expect_lt(abs(po$ate$estimate - 1), 3 * po$ate$std_error)
  expect_output(print(po), "200 patients")
  expect_equal(pool(with(po$imputations, lm(I(y_new - y_usual) ~ 1)))$pooled$t, po$ate$std_error^2)
  kept <- unserialize(serialize(po, NULL))
  expect_identical(ct_get(kept, "ite"), po$ite)
  expect_equal(ct_get(po, "ate", contrast = c("usual", "new"))$estimate, -po$ate$estimate)
  expect_equal(summary(ct_get(po, "sensitivity", rho = c(0, 0.5)))$rho, c(0, 0.5))
  expect_equal(nrow(predict(po, data.frame(x = 1:2))), 2)
  expect_error(ct_get(po, "tgro"), "Did you mean 'tgor'")
  expect_gt(file.size(ct_report(po, tempfile(fileext = ".html"))), 10000)
})

test_that("the shared model answers whether effects differ", {
  d <- transform(trial(), y = y + 3 * x * (arm == "new"))
  po <- ct_spc(d, "y", "arm", "x", rho = 0.7, model = "shared", m = 2, seed = 1)
  expect_lt(ct_get(po, "heterogeneity")$p_value, 0.001)
  expect_gt(ct_get(po, "rule_value", repeats = 2)$estimate[3], 0)
})

test_that("the families work", {
  d <- transform(trial(), response = y > 0, time = exp(y / 2), event = 1L)
  expect_gt(ct_get(ct_spc(d, "response", "arm", "x", 0.5, family = "binary"), "ratios")$estimate[1], 1)
  expect_gt(ct_spc(d, "time", "arm", "x", 0.5, family = "survival", event = "event", horizon = 2)$ate$estimate, 0)
})

test_that("mtal works, if its extra is installed", {
  skip_if_not(nzchar(Sys.getenv("CI")) || reticulate::py_module_available("jax"), "needs the extra mtal")
  po <- ct_mtal(trial(), "y", "arm", "x", m = 2, penalty = 0.01, l1_ratio = 0.5, adversary = 0, seed = 1)
  expect_equal(ct_get(po, "tgor")$term, c("usual", "new", "overall"))
})

test_that("gmcg finds the effect of a dose", {
  model <- ct_gmcg(visits(), "id", "visit", "y", "dose", start = 2, refits = 4, seed = 1)
  expect_lt(abs(mean(ct_get(model, "effects", dose = 1)$mean) - 1), 0.3)
  expect_true(is.mids(ct_get(model, "impute", dose = 0, m = 2)))
  expect_output(print(model), "40 patients")
  effect <- ct_get(model, "average_effect")
  expect_lt(abs(effect$estimate - 1), 0.3)
  days <- transform(visits(), visit = 7 * visit + seq_along(visit) %% 3)
  planned <- ct_gmcg(days, "id", "visit", "y", "dose", 14, schedule = 7 * unique(visits()$visit), refits = 4, seed = 1)
  expect_equal(ct_get(planned, "average_effect")$std_error, effect$std_error)
})

test_that("reference-based imputation shrinks the effect", {
  fit <- function(...) ct_reference_based(visits(), "id", "visit", "y", "arm", 0, NULL, m = 50, seed = 1, ...)
  rb <- fit()
  expect_lt(rb$effect$estimate[1], fit(strategy = "MAR")$effect$estimate[1])
  expect_equal(fit(events = rb$events)$effect, rb$effect)
  expect_equal(nrow(summary(ct_get(rb, "tipping_point", deltas = list(`1` = -2:0, `0` = 0:1)))), 6)
  expect_output(print(ct_get(rb, "effect", inference = "jackknife")), "jackknife")
})

test_that("the diagnostics give lists with a summary", {
  d <- trial(60)
  po <- ct_spc(d, "y", "arm", "x", 0.7, m = 2, seed = 1)
  expect_equal(summary(ct_augmentation(po))$n, c(30, 30))
  expect_output(print(ct_balance(d, "arm", "x")), "30 patients")
  expect_length(ct_adversarial_balance(po, time_limit = 20)$worst_assignment, 60)
  expect_gt(ct_spc(d, "y", "arm", "x", 0.7, m = "auto", seed = 1)$imputations$m, 40)
  blocks <- list(name = "stratified_blocks", strata = list(), size = 60)
  expect_output(print(ct_adversarial_balance(po, design = blocks, tolerance = 0.5)), "stratified\\s+blocks")
  expect_equal(ct_augmented_ate(d, "y", "arm", NULL)$estimate, unname(diff(tapply(d$y, d$arm, mean)))[[1]])
  expect_equal(nrow(summary(ct_overimpute(ct_mice(nhanes, seed = 1)))), 3)
})
