"""A patient's course under other doses; Ahn and Vashist, eq. 14-22, conditioned through the noise model.

A measurement that was seen keeps its noise: x_cf = x + W_cf s_cf - W s. One that was not gets new noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ctimpute.kernels.arrays import Bools, Floats, Ints
from ctimpute.kernels.gmcg.model import Cohort, Form, Parameters, dosed_loadings, make_cohort, posterior


class StateTerm(NamedTuple):
    """A state's posterior, and the weights with which it enters the courses."""

    shares: Floats  # components by patients
    means: Floats  # components by patients by states
    covariances: Floats  # components by patients by states by states
    loadings: Floats  # schedules by patients by measurements by states


class Normals(NamedTuple):
    """For each patient and measurement, a mixture of joint normals over the schedules."""

    shares: Floats  # components by patients by 1
    means: Floats  # schedules by components by patients by measurements
    covariances: Floats  # schedules by schedules by components by patients by measurements


@dataclass(frozen=True, eq=False)
class Courses:
    """Courses under one or more schedules: offsets + the sum of independent states' terms + noise that they share."""

    offsets: Floats  # schedules by patients by measurements
    states: Sequence[StateTerm]
    noise: Floats  # variances, patients by measurements

    def mean(self) -> Floats:
        expected = (np.einsum("kn,kna->na", one.shares, one.means) for one in self.states)
        return self.offsets + sum(_load(one.loadings, s) for one, s in zip(self.states, expected, strict=True))

    def normals(self) -> Normals:
        sides, n, _ = self.offsets.shape
        shares, means = np.ones((1, n)), self.offsets[:, None]
        covariances = np.broadcast_to(self.noise, (sides, sides, 1, *self.noise.shape))
        for one in self.states:
            shift = np.einsum("snja,kna->sknj", one.loadings, one.means)
            spread = np.einsum("sknja,tnja->stknj", one.loadings[:, None] @ one.covariances, one.loadings)
            shares = (shares[:, None] * one.shares).reshape(-1, n)
            means = (means[:, :, None] + shift[:, None]).reshape(sides, len(shares), n, -1)
            covariances = (covariances[:, :, :, None] + spread[:, :, None]).reshape(sides, *means.shape)
        return Normals(shares[:, :, None], means, covariances)

    def draw(self, rng: np.random.Generator, widen: Floats | float = 1.0) -> Floats:
        """One draw, joint over the schedules and the measurements. `widen` scales its sd within a component."""
        patients = np.arange(self.offsets.shape[1])
        values = self.offsets + widen * np.sqrt(self.noise) * rng.standard_normal(self.noise.shape)
        for one in self.states:
            chosen = (rng.random(len(patients)) > one.shares.cumsum(axis=0)[:-1]).sum(axis=0)
            covariances = one.covariances[chosen, patients]
            roots = np.linalg.cholesky(covariances + 1e-12 * np.eye(covariances.shape[1]))
            offsets = (roots @ rng.standard_normal((*roots.shape[:2], 1)))[:, :, 0]
            values += _load(one.loadings, one.means[chosen, patients]) + widen * _load(one.loadings, offsets)
        return values


def _load(loadings: Floats, states: Floats) -> Floats:
    return np.einsum("snja,na->snj", loadings, states)


def unchanged(given: Floats, doses: Floats) -> Bools:
    """Patients by times: whether two schedules have agreed so far."""
    return np.logical_and.accumulate((given == doses).all(axis=2), axis=1)


def courses(
    parameters: Parameters, form: Form, cohort: Cohort, schedules: Sequence[Floats], wanted: Ints, *, redraw: bool
) -> Courses:
    """The `wanted` measurements under each schedule of doses.

    The state is the patient's own, inferred from all their measurements. With `redraw`, as in the paper, a schedule
    has a new state from the time at which it departs from theirs, given only what was measured before then.
    """
    z, seen = cohort.known.shape[1], cohort.seen[:, wanted]
    own = _loadings(parameters, form, cohort, cohort.doses, wanted) * seen[:, :, None]
    other = np.stack([_loadings(parameters, form, cohort, doses, wanted) for doses in schedules])
    offsets = cohort.values[:, wanted] + _load((other - own)[..., :z], cohort.known)
    kept, states = (other - own)[..., z:], []
    for side, doses in enumerate(schedules if redraw else ()):
        shared = np.ones(cohort.seen.shape, dtype=bool)
        shared[:, cohort.undosed :] = unchanged(cohort.doses, doses)[:, cohort.times]
        if not shared.all():
            loadings = np.zeros(kept.shape)
            loadings[side] = other[side, :, :, z:] * ~shared[:, wanted, None]
            kept = kept - loadings
            before = np.where(shared & (cohort.seen > 0), cohort.values, np.nan)
            states.append(_state(parameters, form, make_cohort(before, cohort.known, doses, cohort.times), loadings))
    return Courses(offsets, [_state(parameters, form, cohort, kept), *states], (1 - seen) * parameters.noise[wanted])


def _loadings(parameters: Parameters, form: Form, cohort: Cohort, doses: Floats, wanted: Ints) -> Floats:
    loadings, dosed = np.tile(parameters.base[wanted], (len(doses), 1, 1)), wanted >= cohort.undosed
    if form.exposure is not None:
        every = dosed_loadings(parameters, form.exposure, doses, cohort.times)
        loadings[:, dosed] = every[wanted[dosed] - cohort.undosed].swapaxes(0, 1)
    return loadings


def _state(parameters: Parameters, form: Form, cohort: Cohort, loadings: Floats) -> StateTerm:
    post = posterior(parameters, cohort, form)
    return StateTerm(post.shares, post.means, cohort.by_patient(post.covariances, axis=1), loadings)


def lognormal_differences(normals: Normals, probabilities: Sequence[float]) -> Floats:
    """Quantiles of exp(a) - exp(b), by quasi-Monte Carlo in each patient's and measurement's mixture."""
    points = (np.arange(610) * np.array([[1], [377], [269]]) % 610 + 0.5) / 610  # a Fibonacci lattice, spread evenly
    first, second = ndtri(points[:2, :, None])
    result = np.empty((len(probabilities), *normals.means.shape[2:]))
    for i in range(result.shape[1]):
        k = normals.shares[:-1, i, 0].cumsum().searchsorted(points[2])
        (a, b), ((aa, ab), (_, bb)) = normals.means[:, k, i], normals.covariances[:, :, k, i]
        # The difference takes the lattice's finest direction, because it matters most.
        sd = np.sqrt((aa + bb - 2 * ab).clip(1e-300))
        along = np.clip((ab - bb) / sd, -np.sqrt(bb.clip(0)), np.sqrt(bb.clip(0)))
        level = b + along * first + np.sqrt((bb - along**2).clip(0)) * second
        result[:, i] = np.quantile(np.exp(level) * np.expm1(a - b + sd * first), probabilities, axis=0, method="hazen")
    return result
