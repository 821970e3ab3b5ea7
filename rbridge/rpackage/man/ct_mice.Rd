\name{ct_mice}
\alias{ct_mice}
\title{Chained imputation, with the arguments and the result of mice}
\description{Imputes as \code{\link[mice]{mice}} does, tens of times faster.}
\usage{
ct_mice(data, m = 5, method = NULL, predictorMatrix = NULL, ignore = NULL,
  where = NULL, blocks = NULL, visitSequence = NULL, formulas = NULL,
  blots = NULL, post = NULL,
  defaultMethod = c("pmm", "logreg", "polyreg", "polr"), maxit = 5,
  printFlag = FALSE, seed = NA, data.init = NULL, ...)
}
\arguments{
  \item{data, m, predictorMatrix, ignore, where, visitSequence, blots, defaultMethod, maxit}{As in mice.}
  \item{method}{As in mice. A named vector may leave columns out. A method that ctimpute lacks runs in R.}
  \item{blocks, formulas}{As in mice, but a column that they leave out is imputed too.}
  \item{post}{R code by column, which can use \code{imp[[j]][, i]} but not \code{data}.}
  \item{printFlag}{Whether to show a progress bar.}
  \item{seed}{Without one, it is drawn from R's stream, so \code{set.seed} repeats the call.}
  \item{data.init}{Not available.}
  \item{...}{Options for every method that has them, or ctimpute's \code{by}, \code{bounds}, \code{applies} and
    \code{n_jobs}.}
}
\value{A \code{mids} object.}
\examples{\donttest{
imp <- ct_mice(mice::nhanes2, m = 20, seed = 1)
summary(mice::pool(with(imp, lm(chl ~ age + bmi))))
}}
