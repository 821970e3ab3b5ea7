"""The Gibbs sampler of a regression with forests, in one arm or several:

    y = intercept[arm] + x'slopes[arm] + prognosis(x, propensities) + sum_j b[arm, j] effect_j(x) + noise[arm].

With one arm it is BART (Chipman, George and McCulloch 2010), and with more a Bayesian causal forest (Hahn, Murray and
Carvalho 2020). Both get a linear part here, because trees alone flatten a trend, most of all where the data thin out.
There is one effect forest fewer than there are arms. Every arm's multipliers b are drawn, so no arm is special.
A binary outcome is the sign of y (Albert and Chib 1993). A numeric one is standardised, and so are the predictors.
"""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.special import log_ndtr, ndtri, ndtri_exp

from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.bart.forest import Forest, Surface
from ctimpute.kernels.bart.growing import ForestPrior, Grid, Growing
from ctimpute.kernels.scaling import centre_and_scale
from ctimpute.kernels.shared_slopes import with_propensities

PROGNOSIS = ForestPrior(trees=30, scale=0.5)
# What a causal forest's prognosis misses can pass for an effect. So its trees may be deeper (He and Hahn 2023) and
# search more predictors, while an effect's trees split as seldom as in Hahn, Murray and Carvalho (2020).
CAUSAL_PROGNOSIS = ForestPrior(trees=30, scale=0.5, power=1.25, start=1.0, tried=50, cuts=30)
EFFECT = ForestPrior(trees=20, scale=0.15, base=0.25, power=3.0, start=0.25, tried=50, cuts=30)
# The scales of the horseshoe priors of the slopes that the arms share, and of their differences. The second is small,
# or a line takes up what is really a step before the trees can.
_SLOPE_SCALES = (0.3, 0.005)
_WIDEST = 2.0  # the prior sd of a slope that is not shrunk, and of a binary outcome's intercepts
_FLAT = 100.0  # that of a numeric outcome's intercepts
# Chipman et al.'s prior for the noise: 3 degrees of freedom, and a 90% chance of less than a linear regression leaves.
_NOISE_DF, _NOISE_SHARE = 3, 0.195
_ROUNDS, _ROUND = 4, 10  # of growing afresh, and the iterations after each, in which the scales settle
_CAUSAL_ROUND = 20  # the same iterations, in a causal forest
_TINY = 1e-12  # the least variance, so that an exact fit divides by no zero


class ForestRegression:
    """A chain. `held` is the `held()` of an earlier one, whose predictors may have had other values, or is empty."""

    def __init__(
        self,
        x: Floats,
        y: Floats,
        arm: Ints,
        rng: np.random.Generator,
        held: Mapping[str, Any],
        *,
        binary: bool,
        prognosis: ForestPrior = PROGNOSIS,
    ) -> None:
        (n, p), arms = x.shape, int(arm.max()) + 1
        self.arm, self.sizes, self.rng, self.binary = arm, np.bincount(arm), rng, binary
        units = (ndtri((y.sum() + 0.5) / (n + 1)), 1.0) if binary else centre_and_scale(y)
        self.centre, self.scale = float(units[0]), float(units[1])
        self.signs, self.y = 2 * y - 1, (y - self.centre) / self.scale
        self.expansion = with_propensities(x, arm, arms) if arms > 1 else np.eye(1 + p)
        terms = self.expansion[0, 1:] + x @ self.expansion[1:, 1:]
        self.lines = _lines(terms, arms, p)
        self.linear = np.empty((n, self.lines.shape[2]))
        for k, line in enumerate(self.lines):
            self.linear[arm == k] = line[0] + terms[arm == k] @ line[1:]
        self.grams = np.stack([own.T @ own for own in (self.linear[arm == k] for k in range(arms))], axis=2)
        shared = arms + terms.shape[1]
        self.least_precision = np.full(self.linear.shape[1], _WIDEST**-2)
        self.least_precision[:arms] = (_WIDEST if binary else _FLAT) ** -2
        unexplained = np.ones(arms) if binary else self._linear_variances(shared)
        self.noise_prior = _NOISE_DF * _NOISE_SHARE * unexplained

        self.warm = np.shape(held.get("coefficients", ())) == self.linear.shape[1:]
        self.coefficients = held["coefficients"] if self.warm else np.zeros(self.linear.shape[1])
        self.variances = held["variances"] if self.warm else unexplained
        # The propensities' slopes lie between these blocks. To shrink them would bias the average effect.
        blocks = (np.arange(arms, arms + p), np.arange(shared, self.linear.shape[1]))
        self.horseshoes = [
            Horseshoe(block, scale, held["horseshoes"][j] if self.warm else None)
            for j, (block, scale) in enumerate(zip(blocks, _SLOPE_SCALES, strict=True))
        ]
        parts = [(Grid(terms), np.zeros_like(arm), prognosis)] if p else []
        parts += [(Grid(x), arm, EFFECT)] * (arms - 1) if p and arms > 1 else []
        self.forests = [Growing(*part, rng, held["forests"][j] if self.warm else None) for j, part in enumerate(parts)]

    def start(self, iterations: int) -> None:
        """Bring a new chain to its posterior: grow the trees afresh a few times, and then run these iterations."""
        if len(self.forests) > 1:
            self._start_causal()
        else:
            for _ in range(_ROUNDS):
                self._iterate(1, self.forests, afresh=self.forests)
                self.advance(_ROUND)
        self.advance(iterations)

    def advance(self, iterations: int) -> None:
        self._iterate(iterations, self.forests)

    def _start_causal(self) -> None:
        """The prognosis grows first, and then the effect forests, while the scales of all differences are held.

        While the residuals are still large, drawn scales go astray, and a short chain does not bring them back. The
        slopes' differences take up what the prognosis has yet to find. An effect forest's multipliers fall to 0, where
        its trees no longer see the data, or become alike, which makes it a second prognosis.
        """
        every, prognosis, effects = self.forests, self.forests[:1], self.forests[1:]
        for moving, afresh in [(prognosis, prognosis)] * 2 + [(every, every)] + [(every, effects)] * 3:
            self._iterate(1, moving, afresh=afresh, hold=True)
            self._iterate(_CAUSAL_ROUND, moving, hold=True)

    def _iterate(
        self, iterations: int, moving: list[Growing], *, afresh: Container[Growing] = (), hold: bool = False
    ) -> None:
        """`afresh` and `hold` are for a start: see `Growing.draw` and `_start_causal`."""
        trees = sum((one.fitted for one in self.forests), np.zeros(len(self.y)))
        for _ in range(iterations):
            y = self._latent(self.linear @ self.coefficients + trees) if self.binary else self.y
            self._draw_coefficients(y - trees)
            for horseshoe in self.horseshoes[:1] if hold else self.horseshoes:
                horseshoe.draw(self.coefficients, self.rng)
            residuals = y - trees - self.linear @ self.coefficients
            if not self.binary:
                squares = self.noise_prior + np.bincount(self.arm, residuals**2)
                self.variances = squares / self.rng.chisquare(_NOISE_DF + self.sizes)
            for forest in moving:
                before, rescale = forest.fitted, not hold or forest is self.forests[0]
                forest.draw(before + residuals, self.variances[self.arm], afresh=forest in afresh, rescale=rescale)
                change = forest.fitted - before
                trees, residuals = trees + change, residuals - change

    @property
    def sigma(self) -> Floats:
        """Each arm's residual sd, in the outcome's units."""
        return self.scale * np.sqrt(self.variances)

    @property
    def propensities(self) -> Floats:
        return self.expansion[:, len(self.expansion) :]

    def surfaces(self) -> list[Surface]:
        """Each arm's, in the outcome's units."""
        arms, forests = len(self.sizes), [one.forest() for one in self.forests]
        lines = self.scale * (self.lines @ self.coefficients) @ self.expansion.T
        lines[:, 0] += self.centre
        multipliers = self.scale * np.reshape([one.multipliers * np.ones(arms) for one in self.forests], (-1, arms))
        return [Surface(line, Forest.joined(forests, own)) for line, own in zip(lines, multipliers.T, strict=True)]

    def held(self) -> dict[str, Any]:
        return {
            "coefficients": self.coefficients,
            "variances": self.variances,
            "horseshoes": [one.held() for one in self.horseshoes],
            "forests": [one.held() for one in self.forests],
        }

    def _linear_variances(self, width: int) -> Floats:
        """What shared slopes leave in each arm. With too many predictors, only the arms' means are fitted."""
        n = len(self.y)
        x = self.linear[:, : width if n > 2 * width else len(self.sizes)]
        residuals = self.y - x @ np.linalg.solve(x.T @ x + 1e-8 * n * np.eye(x.shape[1]), x.T @ self.y)
        return np.maximum(np.bincount(self.arm, residuals**2) / self.sizes * n / (n - x.shape[1]), _TINY)

    def _latent(self, means: Floats) -> Floats:
        """Normal about `means`, on the side of the threshold that each outcome shows."""
        chances = log_ndtr(self.signs * (self.centre + means)) - self.rng.standard_exponential(len(means))
        return means - self.signs * ndtri_exp(chances)

    def _draw_coefficients(self, target: Floats) -> None:
        prior = self.least_precision.copy()  # which also bounds the horseshoes' tails
        for horseshoe in self.horseshoes:
            prior[horseshoe.block] += 1 / np.maximum(horseshoe.overall * horseshoe.local, _TINY)
        precision = self.grams @ (1 / self.variances)
        precision.flat[:: len(prior) + 1] = precision.diagonal() * (1 + _TINY) + prior
        root = np.linalg.cholesky(precision).T
        whitened = dtrsv(root, (target / self.variances[self.arm]) @ self.linear, trans=1)
        self.coefficients = dtrsv(root, whitened + self.rng.standard_normal(len(prior)))


class Horseshoe:
    """Slopes are N(0, overall local). The roots of both are half-Cauchy, and the first has this `scale`."""

    def __init__(self, block: Ints, scale: float, held: Mapping[str, Any] | None) -> None:
        self.block, self.scale = block, scale
        self.local: Floats = held["local"] if held else np.ones(len(block))
        self.overall: float = held["overall"] if held else scale**2

    def draw(self, coefficients: Floats, rng: np.random.Generator) -> None:
        """By the auxiliary variables of Makalic and Schmidt (2016)."""
        halves, p = coefficients[self.block] ** 2 / 2, len(self.block)
        rates = rng.standard_exponential(p) / (1 + 1 / self.local) + halves / self.overall
        self.local = rates / rng.standard_exponential(p)
        rate = rng.standard_exponential() / (self.scale**-2 + 1 / self.overall) + np.sum(halves / self.local)
        self.overall = float(rate / rng.standard_gamma((p + 1) / 2))

    def held(self) -> dict[str, Any]:
        return {"local": self.local, "overall": self.overall}


def _lines(terms: Floats, arms: int, p: int) -> Floats:
    """For each arm, the matrix that takes the coefficients to those of (1, terms). A constant term gets no slope.

    The coefficients are the arms' intercepts, the shared slopes of all the terms, and differences in the first p.
    """
    centring = np.vstack([-terms.mean(axis=0), np.eye(terms.shape[1])]) * (np.ptp(terms, axis=0) > 0)
    # Two arms need one set of differences. More get one each, so that any two arms differ alike.
    centred = np.eye(arms) - 1 / arms
    coding = centred[:, 1:] if arms <= 2 else centred / np.sqrt(2)
    intercepts = np.eye(len(centring), 1)
    return np.array(
        [
            np.hstack([intercepts * own, centring, *(code * centring[:, :p] for code in codes)])
            for own, codes in zip(np.eye(arms), coding, strict=True)
        ]
    )
