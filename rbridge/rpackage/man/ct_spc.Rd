\name{ct_spc}
\alias{ct_spc}
\alias{ct_mtal}
\alias{ct_gmcg}
\alias{ct_reference_based}
\title{Potential outcomes, trajectories and dropout}
\description{
  \code{ct_spc} imputes each patient's outcome under every arm, and \code{ct_mtal} does so by neural networks.
  \code{ct_gmcg} models courses under other doses. \code{ct_reference_based} imputes after dropout.
}
\usage{
ct_spc(data, outcome, treatment, covariates, rho, ..., seed = NULL)
ct_mtal(data, outcome, treatment, covariates, ..., seed = NULL)
ct_gmcg(long, id, time, outcome, dose, start, ..., seed = NULL)
ct_reference_based(long, id, visit, outcome, treatment, reference,
  covariates, ..., seed = NULL)
}
\arguments{
  \item{data}{A data frame with a row for each patient.}
  \item{long}{A data frame with a row for each patient and visit.}
  \item{outcome, treatment, id, time, visit, dose}{Names of columns.}
  \item{covariates}{Names of baseline columns, which may be incomplete.}
  \item{rho}{The correlation of a patient's outcomes given the covariates: a number or a matrix.}
  \item{start}{The first treated time.}
  \item{reference}{The arm that the others refer to.}
  \item{...}{Arguments of the Python function, such as \code{m}, \code{arms}, \code{strategy}, \code{events}, \code{schedule}, or
    \code{family = "survival"} with \code{event} and \code{horizon}.}
  \item{seed}{Without one, it is drawn from R's stream.}
}
\value{
  A list of data frames, which \code{saveRDS} can keep and \code{\link{ct_get}} can ask for more. Potential outcomes
  have \code{ate}, \code{ite} and \code{imputations}, a \code{mids}. Reference-based imputation has \code{effect},
  \code{events} and \code{imputations}. Trajectories have \code{choices} and \code{logged_events};
  \code{ct_get(model, "average_effect", dose = 1)} gives their mean effect.
}
\examples{\donttest{
po <- ct_spc(ToothGrowth, "len", "supp", "dose", rho = 0.7, seed = 1)
summary(po)
head(po$ite)
}}
