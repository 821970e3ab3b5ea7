\name{mice.impute.spc}
\alias{mice.impute.spc}
\alias{mice.impute.gmcg}
\title{Blocks of potential outcomes or visits, for mice's own sampler}
\description{
  The method \code{"spc"} imputes one column for each arm, under the partial correlation \code{rho}.
  The method \code{"gmcg"} imputes a block of visits from a mixture of normal distributions.
  mice does not pass \code{blots} to a block's method, so these read them from its sampler.
}
\usage{
mice.impute.spc(data, type = NULL, formula = NULL, format = "imputes", ...)
mice.impute.gmcg(data, type = NULL, formula = NULL, format = "imputes", ...)
}
\arguments{
  \item{data, type, formula, format}{Given by mice.}
  \item{...}{The method's options, if \code{blots} does not have them.}
}
\value{A list of imputed values by column.}
\examples{\donttest{
x <- rnorm(100)
d <- data.frame(x, y0 = c(x[1:50] + rnorm(50), rep(NA, 50)),
  y1 = c(rep(NA, 50), x[51:100] + rnorm(50)))
imp <- mice::mice(d, blocks = list(po = c("y0", "y1"), x = "x"),
  method = c(po = "spc", x = "pmm"), blots = list(po = list(rho = 0.7)))
}}
