\name{ct_get}
\alias{ct_get}
\alias{ct_report}
\alias{predict.ct_potential}
\title{Ask a result for more, or report it}
\description{\code{ct_get} gives any member of the Python result. \code{ct_report} writes one HTML page.}
\usage{
ct_get(x, name, ...)
ct_report(result, path, ...)
\method{predict}{ct_potential}(object, newdata, ...)
}
\arguments{
  \item{x, object}{The result of \code{\link{ct_spc}} or of a function on its page.}
  \item{result}{The same, or a \code{mids}.}
  \item{name}{A member, such as \code{"tgor"}, \code{"sensitivity"}, \code{"counterfactual"}, \code{"effect"} or
    \code{"tipping_point"}.}
  \item{path}{The file to write.}
  \item{newdata}{New patients' covariates.}
  \item{...}{Named arguments of that member or function.}
}
\value{A data frame, a list of them, or a \code{mids}. \code{ct_report} returns the path.}
\examples{\donttest{
po <- ct_spc(ToothGrowth, "len", "supp", "dose", rho = 0.7, seed = 1)
ct_get(po, "sensitivity", rho = c(0, 0.5, 0.9))
predict(po, data.frame(dose = 1))
}}
