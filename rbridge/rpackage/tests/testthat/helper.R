suppressMessages(library(mice))

trial <- function(n = 200) {
  set.seed(1)
  d <- data.frame(x = rnorm(n), arm = factor(rep(c("usual", "new"), n / 2), c("usual", "new")))
  d$y <- d$x + (d$arm == "new") + rnorm(n)
  d
}

visits <- function(n = 40) {
  set.seed(2)
  d <- expand.grid(visit = 1:3, id = seq_len(n))
  d$arm <- d$id %% 2
  d$dose <- d$arm * (d$visit > 1)
  d$y <- rep(rnorm(n), each = 3) + d$dose + rnorm(3 * n, sd = 0.3)
  d[!(d$visit == 3 & d$id %% 5 == 0), ]
}
