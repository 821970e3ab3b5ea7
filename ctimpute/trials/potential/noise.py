"""A warning for arms that were fitted alone, where that makes patients differ who do not."""

import numpy as np

from ctimpute.kernels.arrays import Floats
from ctimpute.kernels.outcome_models import CountModel, CoxModel, LinearModel, OrdinalModel
from ctimpute.methods.families import LikelihoodFamily
from ctimpute.methods.spc import SPC
from ctimpute.trials.potential.record import PotentialRecord

MOSTLY_NOISE = (
    "The differences between patients are mostly noise, because each arm was fitted alone: expected effects, chances "
    'of benefit and recommendations will mislead. Use model="shared", which lets the arms differ only as far as the '
    'data say, or model="separate" to keep this fit without the warning.'
)
_FEWEST_PREDICTORS = 3  # with fewer, a real difference is too often mistaken for noise
_HARMLESS = 0.1  # a standard deviation of the noise, as a share of the outcome's own


def is_mostly_noise(record: PotentialRecord, weights: Floats | None = None) -> bool:
    """In one contrast, or in any against the reference. Never if the user named the model.

    The drawn slopes spread about their mean as that does about the truth, which measures the noise.
    """
    method, draws, m = record.method, record.draws[0], record.imputations.m
    if not isinstance(method, SPC) or method.model is not None:
        return False
    x = record.design(draws, slice(1))[0, record.imputations.training[draws.rows], 1:]
    if x.shape[1] < _FEWEST_PREDICTORS:
        return False
    models = [one for one in draws.models if isinstance(one, LinearModel | OrdinalModel | CountModel | CoxModel)]
    family, covariance = method.outcome_family, np.cov(x.T)
    if isinstance(family, LikelihoodFamily):
        variance = family.noise_variance
    else:
        variance = float(np.mean([model.sigma**2 for model in models if isinstance(model, LinearModel)]))
    contrasts = (
        [record.trial.contrast(one)[0] for one in record.trial.against_reference] if weights is None else [weights]
    )
    slopes = np.tensordot(contrasts, [model.coefficients[:, 1:] for model in models], 1)
    centre = slopes.mean(axis=1)
    errors = slopes - centre[:, None]
    noise = np.sum(errors @ covariance * errors, axis=(1, 2)) / (m - 1)
    spread = np.sum(centre @ covariance * centre, axis=1) - noise / m
    return bool(((noise > spread / 2) & (noise > _HARMLESS**2 * variance)).any())
