"""The paper's ReLU and dropout."""

import numpy as np
import pandas as pd
import pytest

import ctimpute as ct
from ctimpute.kernels.mtal.head import Head, new_head
from ctimpute.kernels.mtal.settings import BATCH
from tests.frames import same
from tests.mtal.test_mtal import COLUMNS, QUICK, curved

PAPER = QUICK | {"m": 2, "activation": "relu", "dropout": 0.1}


@pytest.fixture(scope="module")
def training(extra):
    extra("jax")
    from ctimpute.kernels.mtal import training

    return training


def by_hand(network, x, activation, masks, outcomes=None):
    gate, weights, biases = network
    hidden = x * gate
    for weight, bias, mask in zip(weights, biases, [*masks, None], strict=True):
        hidden = (hidden if outcomes is None else np.column_stack([hidden, outcomes])) @ weight + bias
        if mask is not None:
            hidden = np.where(hidden > 0, hidden, 0 if activation == "relu" else np.expm1(hidden)) * mask
    return hidden[:, 0]


@pytest.mark.parametrize("activation", ["relu", "elu"])
def test_both_players_gradients_are_those_of_their_losses_by_differences(training, activation):
    import jax

    rng, widths = np.random.default_rng(0), (4, 3)
    heads = new_head(3, widths, rng), new_head(3, widths, rng, extra=1)
    players = [jax.tree.map(lambda a: a + rng.normal(0, 0.3, a.shape), (h.gate, h.weights, h.biases)) for h in heads]
    masks = training.Masks(*([one[0] for one in training.dropout_masks(0.3, widths, rng)] for _ in range(4)))
    (x, other), (y, noise) = rng.normal(size=(2, BATCH, 3)), rng.normal(size=(2, BATCH))
    batch, form = training.Minibatch(x, y, 0, 0, 0, other, noise, masks), training.Form(False, True, activation)

    def factual(generator):
        return np.mean((by_hand(generator, x, activation, masks.own) - y) ** 2)

    def generated(generator, critic):  # the noise's size is held fixed
        drawn = by_hand(generator, other, activation, masks.other) + np.sqrt(factual(players[0])) * noise
        return np.logaddexp(0, by_hand(critic, other, activation, masks.generated, drawn)).mean() / 2

    def observed(critic):
        return np.logaddexp(0, -by_hand(critic, x, activation, masks.observed, y)).mean() / 2

    losses = (
        lambda generator: factual(generator) - 0.7 * generated(generator, players[1]),
        lambda critic: observed(critic) + generated(players[0], critic),
    )
    gradients = jax.jit(
        lambda generator, critic: (
            jax.grad(training.generators_loss)(generator, critic, batch, 0.7, form),
            jax.grad(training.cross_entropy)(critic, generator, batch, form),
        )
    )(*players)
    for player, loss, gradient in zip(players, losses, gradients, strict=True):
        moved = jax.tree.map(np.copy, player)
        for values, slopes in zip(jax.tree.leaves(moved), jax.tree.leaves(gradient), strict=True):
            for place in np.ndindex(values.shape):
                values[place] += 1e-6
                up = loss(moved)
                values[place] -= 2e-6
                assert (up - loss(moved)) / 2e-6 == pytest.approx(np.asarray(slopes)[place], abs=1e-5)
                values[place] += 1e-6
    np.testing.assert_allclose(Head(*players[0], activation)(x), by_hand(players[0], x, activation, [1, 1]))


def test_dropout_leaves_units_out_at_its_rate_and_keeps_their_mean(training):
    (masks,) = training.dropout_masks(0.3, [50], np.random.default_rng(0))
    assert [(masks == 0).mean(), masks.mean()] == pytest.approx([0.3, 1], abs=0.01)


def test_the_papers_networks_learn_a_curve_and_are_saved(training, tmp_path):
    po, new = ct.mtal(curved(), **COLUMNS, **PAPER), curved(200, seed=1)
    assert np.sqrt(np.mean((po.predict(new)["mean"] - new["b"] + 2 * new["a"].abs()) ** 2)) < 0.35
    assert same(po.imputations, ct.mtal(curved(), **COLUMNS, **PAPER).imputations)
    assert not same(po.imputations, ct.mtal(curved(), **COLUMNS, **PAPER | {"dropout": 0.2}).imputations)
    ct.save(po, tmp_path / "po.zip")
    loaded = ct.load(tmp_path / "po.zip")
    pd.testing.assert_frame_equal(loaded.predict(new), po.predict(new))
    assert (loaded.record.method.activation, loaded.record.method.dropout) == ("relu", 0.1)


@pytest.mark.parametrize("option", [{"activation": "tanh"}, {"dropout": 1}, {"dropout": -0.1}, {"dropout": [0.1]}])
def test_bad_values_are_named(option):
    with pytest.raises(ct.InputError, match=next(iter(option))):
        ct.methods.MTAL(**option)
