test_that("ct_mice gives a mids that mice's functions accept", {
  imp <- ct_mice(boys, m = 3, maxit = 2, seed = 1)
  done <- complete(imp, 2)
  expect_true(is.mids(imp))
  expect_identical(lapply(done, class), lapply(boys, class))
  expect_false(anyNA(done))
  expect_identical(imp$data, boys)
  expect_equal(imp$chainMean["reg", 2, 1], mean(as.integer(imp$imp$reg[[1]])))
  expect_equal(pool(with(imp, lm(hgt ~ age)))$m, 3)
  expect_equal(mice.mids(imp, printFlag = FALSE)$iteration, 3)
  pdf(NULL)
  on.exit(dev.off())
  expect_s3_class(print(plot(imp)), "trellis")
  expect_s3_class(print(densityplot(imp)), "trellis")
  expect_output(print(imp), "polr")
})

test_that("set.seed repeats a call", {
  run <- function(seed) {
    set.seed(seed)
    ct_mice(nhanes2)$imp
  }
  expect_identical(run(1), run(1))
  expect_false(identical(run(1), run(2)))
  noisy <- function() ct_mice(nhanes, post = c(bmi = "imp[[j]][, i] <- imp[[j]][, i] + rnorm(1)"), seed = 1)$imp
  expect_identical(noisy(), noisy())
})

test_that("mice's arguments work as mice makes them", {
  d <- transform(nhanes, twice = 2 * bmi)
  method <- replace(make.method(d), c("bmi", "twice"), c("norm", "~ I(2 * bmi)"))
  matrix <- make.predictorMatrix(d)
  matrix[, "twice"] <- 0
  post <- replace(make.post(d), "bmi", "imp[[j]][, i] <- squeeze(imp[[j]][, i], c(25, 26))")
  imp <- ct_mice(d, 2, method, matrix, post = post, visitSequence = "monotone", blots = make.blots(d), donors = 1)
  expect_true(all(imp$imp$bmi >= 25 & imp$imp$bmi <= 26))
  expect_equal(complete(imp)$twice, 2 * complete(imp)$bmi)
  expect_equal(imp$predictorMatrix, matrix)
  expect_equal(imp$blots$chl$donors, 1)
  where <- make.where(nhanes, "all")
  expect_equal(nrow(ct_mice(nhanes, where = where, ignore = 1:25 > 22, blocks = make.blocks(nhanes))$imp$age), 25)
  expect_equal(deparse(ct_mice(nhanes, formulas = list(bmi ~ age * chl))$formulas$bmi), "bmi ~ age * chl")
})

test_that("a method that we lack runs in R", {
  assign("mice.impute.seven", function(y, ry, x, wy, ...) rep(7, sum(wy)), globalenv())
  on.exit(rm("mice.impute.seven", envir = globalenv()))
  expect_true(all(ct_mice(nhanes, method = c(bmi = "seven"), m = 1, maxit = 1)$imp$bmi == 7))
  d <- transform(nhanes, hyp = factor(hyp, labels = c("8", "7")))
  expect_true(all(ct_mice(d, method = c(hyp = "seven"), m = 1, maxit = 1)$imp$hyp == "7"))
})

test_that("names are never code, and integers take fractions", {
  d <- data.frame(c(1L, NA, 3L, 7L, 2L, 9L), c(2, 1, 4, 6, 1, 5))
  names(d) <- c("stop('run')", "caf\u00e9 au lait")
  done <- complete(ct_mice(d, method = "norm", seed = 1))
  expect_identical(names(done), names(d))
  expect_true(done[2, 1] != round(done[2, 1]))
})

test_that("mistakes and events arrive as R's conditions", {
  expect_error(ct_mice(nhanes, m = 2.5), "whole number")
  expect_error(ct_mice(nhanes, method = "nope"), "mice.impute.nope")
  expect_error(ct_mice(nhanes, donrs = 3), "donrs")
  expect_error(ct_mice(nhanes, post = c(bmi = "imp[[j]][data$age > 1, i] <- 0")), "post can use only")
  expect_error(ct_mice(nhanes, post = c(bmi = "imp[[j]][, i] <- imp[[j]][, i] + i")), "use i only")
  expect_warning(ct_mice(nhanes, ridge = 0.1), "ignores ridge")
  expect_warning(imp <- ct_mice(cbind(nhanes, one = 1)), "constant")
  expect_equal(imp$loggedEvents$dep, "one")
})

test_that("spc in mice's own sampler reproduces the partial correlation", {
  full <- trial(2000)
  d <- data.frame(y0 = ifelse(full$arm == "usual", full$y, NA), y1 = ifelse(full$arm == "new", full$y, NA), x = full$x)
  d$x[1:200] <- NA
  imp <- mice(d,
    blocks = list(po = c("y0", "y1"), x = "x"), method = c(po = "spc", x = "pmm"),
    blots = list(po = list(rho = 0.7)), printFlag = FALSE, seed = 1
  )
  found <- sapply(complete(imp, "all"), function(done) cor(resid(lm(cbind(y0, y1) ~ x, done)))[1, 2])
  expect_lt(abs(mean(found) - 0.7), 0.03)
})

test_that("gmcg in mice's own sampler follows the earlier visits", {
  d <- reshape(visits(100)[c("id", "visit", "arm", "y")], direction = "wide", idvar = "id", timevar = "visit", v.names = "y")[-1]
  imp <- mice(d,
    blocks = list(v = c("y.1", "y.2", "y.3"), arm = "arm"), method = c(v = "gmcg", arm = ""),
    m = 1, maxit = 1, printFlag = FALSE, seed = 1
  )
  expect_gt(cor(imp$imp$y.3[[1]], d$y.2[is.na(d$y.3)]), 0.7)
})

test_that("the codes that SPSS declares missing are imputed, and never donated", {
  skip_if_not_installed("haven")
  d <- trial(60)
  d$y <- haven::labelled_spss(replace(round(d$y), 1:12, c(99, -98, NA)), c(refused = 99), 99, c(-99, -90))
  imp <- ct_mice(d, m = 2, seed = 1)
  expect_equal(imp$where[, "y"], is.na(d$y), ignore_attr = TRUE)
  expect_equal(imp$nmis[["y"]], 12)
  expect_lt(max(abs(unclass(complete(imp, 2)$y))), 10)
})

test_that("mice.mids warns where it goes on with another model, and only there", {
  d <- trial(60)
  d$y[1:10] <- NA
  expect_silent(mice.mids(ct_mice(d, m = 2, seed = 1), printFlag = FALSE))
  post <- c(y = "imp[[j]][, i] <- round(imp[[j]][, i])")
  imp <- ct_mice(d, m = 2, by = "arm", bounds = list(y = c(-9, 9)), post = post, seed = 1)
  expect_warning(more <- mice.mids(imp, printFlag = FALSE), "leaves out by and bounds for y")
  expect_equal(more$imp$y, round(more$imp$y))
  expect_identical(ct_mice(d, m = 2, by = "arm", bounds = list(y = c(-9, 9)), post = imp$post, seed = 1)$imp, imp$imp)
})
