\name{ct_balance}
\alias{ct_balance}
\alias{ct_adversarial_balance}
\alias{ct_augmentation}
\alias{ct_augmented_ate}
\alias{ct_overimpute}
\title{Diagnostics}
\description{
  The baseline table; how wrong a balanced trial could be; what generated outcomes are worth; the augmented estimate of
  the average effect; and how well observed values are imputed.
}
\usage{
ct_balance(data, treatment, covariates, ...)
ct_adversarial_balance(outcomes, ..., seed = NULL)
ct_augmentation(po, seed = NULL)
ct_augmented_ate(data, outcome, treatment, covariates, ..., seed = NULL)
ct_overimpute(imp, ..., seed = NULL)
}
\arguments{
  \item{data}{A data frame with a row for each patient.}
  \item{outcome, treatment, covariates}{Names of columns.}
  \item{po}{The result of \code{\link{ct_spc}} or \code{\link{ct_mtal}}.}
  \item{outcomes}{The same, or a data frame of the outcomes under control and under treatment.}
  \item{imp}{A \code{mids}.}
  \item{...}{Named arguments of the Python function. A \code{design} with options is a list, such as
    \code{list(name = "stratified_blocks", strata = c("site", "sex"), size = 6)}.}
  \item{seed}{Without one, it is drawn from R's stream.}
}
\value{A list whose \code{summary} is its main data frame. \code{ct_augmented_ate} gives a data frame.}
\examples{\donttest{
ct_augmented_ate(ToothGrowth, "len", "supp", "dose")
}}
