library(testthat)
library(ctimpute)

test_check("ctimpute")
