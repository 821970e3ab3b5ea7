"""A step of the doses' shifts with the state integrated out, as in Meng and van Dyk's AECM.

EM moves a shift slowly where the noise is small, because the E-step takes its error for part of each patient's state.
The likelihood then gains so little in an iteration that EM seems to have converged. Generalised least squares goes
the whole way at once.
"""

import numpy as np
from scipy.linalg import block_diag

from ctimpute.kernels.gmcg.model import Cohort, Form, Parameters, Posterior, dosed_loadings
from ctimpute.kernels.gmcg.steps import VAGUE


def shifted(parameters: Parameters, post: Posterior, cohort: Cohort, form: Form) -> Parameters:
    """The best intercepts and shifts of the dosed measurements, given the other parameters and the components."""
    assert form.exposure is not None
    z, p, doses = cohort.known.shape[1], cohort.undosed, cohort.doses[cohort.first]
    features = form.exposure.features(doses, parameters.bend)[cohort.times]
    design = np.concatenate([np.ones((*features.shape[:2], 1)), features], axis=2)  # measurements, patterns, terms
    weighted = design * (cohort.seen[cohort.first, p:] / parameters.noise[p:]).T[:, :, None]
    loadings = dosed_loadings(parameters, form.exposure, doses, cohort.times)

    expected = np.hstack([cohort.known, np.einsum("kn,kna->na", post.shares, post.means)])
    residuals = cohort.values[:, p:] - np.einsum("jna,na->nj", cohort.by_patient(loadings, axis=1), expected)
    now = np.hstack([parameters.base[p:, :1], parameters.dose[:, :, 0]])
    score = np.einsum("gj,jgf->jf", cohort.by_pattern(residuals * cohort.weights[:, None]), weighted) - VAGUE * now

    # Woodbury's identity: the information if the states were known, less what their uncertainty takes away.
    known_states = block_diag(*(weighted * cohort.by_pattern(cohort.weights)[:, None]).swapaxes(1, 2) @ design)
    doubt = np.einsum("gk,kgab->gab", cohort.by_pattern((post.shares * cohort.weights).T), post.covariances)
    through = np.einsum("jgf,jga->gajf", weighted, loadings[:, :, z:]).reshape(len(doubt), -1, now.size)
    lost = through.reshape(-1, now.size).T @ (doubt @ through).reshape(-1, now.size)
    step = np.linalg.solve(known_states - lost + VAGUE * np.eye(now.size), score.ravel()).reshape(now.shape)

    base, dose = parameters.base.copy(), parameters.dose.copy()
    base[p:, 0] += step[:, 0]
    dose[:, :, 0] += step[:, 1:]
    return parameters._replace(base=base, dose=dose)
