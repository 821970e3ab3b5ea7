"""Train one head against its discriminator; Chu et al., eq. 1-3. Importing this module imports JAX.

Heads share no weights, so the paper's objective is a sum over them and each is trained alone. Batches are
drawn in NumPy and have one shape, so that one compilation serves every group, fold and resample.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.mtal.head import Head, new_head
from ctimpute.kernels.mtal.settings import BATCH, ROUND, Group, Penalties

_RATE = 0.02
_WARM_UP = 0.25  # the share of the steps over which the penalty rises: at once, it would shut gates unexamined
_TURNS = 4  # the generator's steps for each of the discriminator's
_WIDTH = 32  # predictors are padded with zeros to a multiple of this
_ADAM = optax.scale_by_adam(b2=0.99)


class Learner(NamedTuple):
    """A network as (gate, weights, biases), with Adam's moments."""

    network: Any
    moments: Any


class Masks(NamedTuple):
    """Dropout's factors for each pass through a network: by hidden layer, patients by units. None drops nothing."""

    own: Any = None  # the generator, on the group's patients
    other: Any = None  # and on the others
    observed: Any = None  # the discriminator, on real outcomes
    generated: Any = None  # and on the generator's


class Form(NamedTuple):
    """What a compilation is for."""

    binary: bool
    selection: bool
    activation: str


class Minibatch(NamedTuple):
    """A step's data. `other` and `noise` serve the discriminator, and are None without it."""

    x: Any  # the group's own patients
    y: Any
    rate: Any
    lasso: Any
    ridge: Any
    other: Any  # patients of the other groups
    noise: Any
    masks: Masks


def train(group: Group, weights: Floats, penalties: Penalties, rng: np.random.Generator) -> Head:
    """A head for the group's patients, each counting in proportion to `weights`."""
    design, p = group.design, group.x.shape[1]
    steps, adversarial = design.steps_for(len(group.own)), penalties.adversary > 0 and len(group.others) > 0
    x = np.pad(group.x.astype(np.float32), ((0, 0), (0, -p % _WIDTH)))
    start = new_head(p, design.layers, rng)
    start.biases[-1][:] = group.constant(weights)
    generator, own = _learner(start, p), _batches(weights, steps, rng)
    done = np.arange(steps, dtype=np.float32) / steps
    rate, ramp = _RATE * (1 + np.cos(np.pi * done)) / 2, np.minimum(done / _WARM_UP, 1)
    discriminator = others = noise = None
    narrowing = tuple(max(width >> (depth + 1), 2) for depth, width in enumerate(design.layers))
    passes = [design.layers, design.layers, narrowing, narrowing] if adversarial else [design.layers]
    streams = [np.random.default_rng(seed) for seed in rng.integers(2**53, size=4)] if design.dropout else []
    if adversarial:  # drawn last, so that a head with and without an adversary differs in nothing else
        discriminator = _learner(new_head(p, narrowing, rng, extra=1), p)
        others = group.others[_batches(group.other_weights, steps, rng)]
        noise = rng.standard_normal((steps, BATCH), dtype=np.float32)
    y, beta = group.y.astype(np.float32), np.float32(penalties.adversary)
    form = Form(group.binary, design.selection, design.activation)
    with jax.default_device(jax.devices("cpu")[0]):  # networks this small are slower on a GPU
        for first in range(0, steps, ROUND):
            now = slice(first, first + ROUND)
            seen = x.take(group.own[own[now]], axis=0), y[own[now]]
            unseen = (None, None) if others is None or noise is None else (x.take(others[now], axis=0), noise[now])
            masks = Masks(*map(partial(dropout_masks, design.dropout), passes, streams))
            penalty = penalties.lasso * ramp[now], penalties.ridge * ramp[now]
            batches = Minibatch(*seen, rate[now], *penalty, unseen[0], unseen[1], masks)
            generator, discriminator = _round(generator, discriminator, batches, beta, form)
    gate, (entry, *later), biases = jax.tree.map(np.array, generator.network)
    return Head(gate[:p], (entry[:p], *later), biases, design.activation)


def dropout_masks(chance: float, widths: Sequence[int], rng: np.random.Generator) -> tuple[Any, ...]:
    """For each layer, steps by patients by units: 0 or 1 / (1 - chance), so that a trained head needs no rescaling."""
    kept = (rng.random((ROUND, BATCH, width), dtype=np.float32) >= chance for width in widths)
    return tuple(one / np.float32(1 - chance) for one in kept)


def _batches(weights: Floats, steps: int, rng: np.random.Generator) -> Ints:
    """Steps by batch: positions that occur in proportion to `weights`, by systematic sampling."""
    total = steps * BATCH
    ends = np.floor(np.cumsum(weights) * (total / weights.sum()) + rng.random()).clip(max=total).astype(np.intp)
    ends[-1] = total
    return rng.permutation(np.repeat(np.arange(len(weights)), np.diff(ends, prepend=0))).reshape(steps, BATCH)


def _learner(head: Head, p: int) -> Learner:
    zeros = [p] * (-p % _WIDTH)
    weights = (np.insert(head.weights[0], zeros, 0.0, axis=0), *head.weights[1:])
    network = jax.tree.map(lambda a: a.astype(np.float32), (np.insert(head.gate, zeros, 0.0), weights, head.biases))
    nothing = jax.tree.map(np.zeros_like, network)
    return Learner(network, optax.ScaleByAdamState(np.int32(0), nothing, nothing))


@partial(jax.jit, static_argnames="form")
def _round(
    generator: Learner, discriminator: Learner | None, batches: Minibatch, beta: Any, form: Form
) -> tuple[Learner, Learner | None]:
    """Eq. 3: in turn, the discriminator lowers its cross-entropy once, and the generator its own loss several times."""

    def generators_steps(generator: Learner, critic: Any, batches: Minibatch) -> Learner:
        def step(learner: Learner, batch: Minibatch) -> tuple[Learner, None]:
            gradient = jax.grad(generators_loss)(learner.network, critic, batch, beta, form)
            return _descend(learner, gradient, batch, form.selection), None

        return jax.lax.scan(step, generator, batches)[0]

    def turn(players: tuple[Learner, Learner], batches: Minibatch) -> tuple[tuple[Learner, Learner], None]:
        (generator, discriminator), batch = players, jax.tree.map(lambda a: a[0], batches)
        gradient = jax.grad(cross_entropy)(discriminator.network, generator.network, batch, form)
        discriminator = _descend(discriminator, gradient, batch, form.selection)
        return (generators_steps(generator, discriminator.network, batches), discriminator), None

    if discriminator is None:
        return generators_steps(generator, None, batches), None
    turns = jax.tree.map(lambda a: a.reshape(-1, _TURNS, *a.shape[1:]), batches)
    return jax.lax.scan(turn, (generator, discriminator), turns)[0]


def generators_loss(generator: Any, discriminator: Any, batch: Minibatch, beta: Any, form: Form) -> Any:
    """Eq. 3 for one head, without its penalty or the terms that the generator cannot move."""
    factual = _factual_loss(generator, batch, form)
    if discriminator is None:
        return factual
    return factual - beta * _generated_loss(discriminator, generator, batch, form, factual)


def cross_entropy(discriminator: Any, generator: Any, batch: Minibatch, form: Form) -> Any:
    """Eq. 2 for one head, without its penalty.

    The paper has n observed outcomes of weight (k - 1) / k, and (k - 1) n generated ones of weight 1 / k. So the
    two classes weigh the same, and the loss is proportional to the sum of their means.
    """
    observed = jnp.mean(jax.nn.softplus(-_output(discriminator, batch.x, form, batch.masks.observed, batch.y))) / 2
    variance = _factual_loss(generator, batch, form)
    return observed + _generated_loss(discriminator, generator, batch, form, variance)


def _generated_loss(discriminator: Any, generator: Any, batch: Minibatch, form: Form, variance: Any) -> Any:
    """The generated outcomes' half of eq. 2. They are draws, since even a true mean is unlike a noisy outcome."""

    def penalty(outcomes: Any) -> Any:
        return jax.nn.softplus(_output(discriminator, batch.other, form, batch.masks.generated, outcomes))

    output = _output(generator, batch.other, form, batch.masks.other)
    if form.binary:
        chance = jax.nn.sigmoid(output)
        return jnp.mean(chance * penalty(jnp.ones_like(output)) + (1 - chance) * penalty(jnp.zeros_like(output))) / 2
    return jnp.mean(penalty(output + jnp.sqrt(jax.lax.stop_gradient(variance)) * batch.noise)) / 2


def _factual_loss(generator: Any, batch: Minibatch, form: Form) -> Any:
    """Eq. 1 without its penalty: the mean squared error, or the mean deviance of a binary outcome."""
    output = _output(generator, batch.x, form, batch.masks.own)
    return jnp.mean(2 * (jax.nn.softplus(output) - batch.y * output) if form.binary else (output - batch.y) ** 2)


def _output(network: Any, x: Any, form: Form, masks: Any, outcomes: Any = None) -> Any:
    """As `Head.__call__`. A discriminator is also given the outcomes, in every layer."""
    gate, weights, biases = network
    hidden = x * gate
    for depth, (weight, bias) in enumerate(zip(weights, biases, strict=True)):
        if outcomes is not None:
            weight, bias = weight[:-1], bias + outcomes[:, None] * weight[-1]
        if depth == len(weights) - 1:
            return (hidden * weight[:, 0]).sum(axis=1) + bias[..., 0]
        hidden = hidden @ weight + bias
        hidden = jnp.where(hidden > 0, hidden, 0 if form.activation == "relu" else jnp.exp(jnp.minimum(hidden, 0)) - 1)
        if masks is not None:
            hidden = hidden * masks[depth]


def _descend(learner: Learner, gradient: Any, batch: Minibatch, selection: bool) -> Learner:
    """Adam's step on the loss, then the elastic net's proximal step in Adam's metric, which gives exact zeros."""

    def shrunk(weight: Any, square: Any) -> Any:
        reach = batch.rate / (jnp.sqrt(square) + 1e-3)
        return jnp.sign(weight) * jnp.maximum(jnp.abs(weight) - reach * batch.lasso, 0) / (1 + 2 * reach * batch.ridge)

    updates, moments = _ADAM.update(gradient, learner.moments)
    gate, weights, biases = jax.tree.map(lambda w, u: w - batch.rate * u, learner.network, updates)
    gate, weights = jax.tree.map(shrunk, (gate, weights), moments.nu[:2])
    return Learner((gate if selection else learner.network[0], weights, biases), moments)
