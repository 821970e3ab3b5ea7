"""One forest in a Gibbs sampler. stochtree moves its trees; everything that it is given and gives back is an array."""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ctimpute.errors import import_extra
from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.bart.forest import LEAF, Forest

_LEAF_ROWS = 5  # the fewest, as in dbarts and stochtree
_DEPTH = 10
# The prior count of splits on each predictor, in the Dirichlet prior of Linero (2018). Under 1, the trees come to
# favour the predictors that have served; far under it, a short chain stops trying the others.
_SPLITS_A_PREDICTOR = 0.25


def stochtree() -> ModuleType:
    return import_extra("stochtree", "trees")


class ForestPrior(NamedTuple):
    """A node at depth d splits with chance `base` / (1 + d)^`power`. The forest's sd is half-Cauchy with `scale`."""

    trees: int
    scale: float
    base: float = 0.95
    power: float = 2.0
    # The rest only say how a chain starts.
    start: float = 0.5  # the forest's sd
    tried: int = 20  # predictors, in a tree that is grown afresh
    cuts: int = 100  # tried on each of those


class Grid:
    """Predictors mapped into 1 to 2, where stochtree draws its cuts uniformly.

    The map is half rank and half range, so that a skewed predictor gets cuts both in its bulk and in its tail. The
    places are positive because stochtree starts its search for a node's largest value at 0.
    """

    def __init__(self, x: Floats) -> None:
        self.places: Floats = np.empty(x.shape)
        self._knots = []
        for j, column in enumerate(x.round(12).T):  # no cut may part values that differ only by rounding
            values, inverse, counts = np.unique(column, return_inverse=True, return_counts=True)
            places = 1 + ((counts.cumsum() - counts / 2) / len(x) + (values - values[0]) / (np.ptp(values) or 1)) / 2
            self.places[:, j] = places[inverse]
            # A cut that was carried from other data may lie outside these.
            self._knots.append((np.r_[values[0] - 1, values, values[-1] + 1], np.r_[0.5, places, 2.5]))

    def place(self, feature: int, value: float) -> float:
        return float(np.interp(value, *self._knots[feature]))

    def value(self, feature: int, place: float) -> float:
        """A cut that lies on a value moves halfway to the next, or rounding would decide that value's side."""
        values, places = self._knots[feature]
        at = min(places.searchsorted(place), len(places) - 2)
        return float(values[at : at + 2].mean() if places[at] == place else np.interp(place, places, values))


class Growing:
    """In each group of rows, the forest is that group's multiplier times trees with N(0, `variance` / trees) leaves.

    Normal multipliers and an inverse chi-squared variance make its sd half-Cauchy, and drawing both lets that sd move
    quickly whether it is near 0 or large; Gelman (2006), as in Hahn, Murray and Carvalho (2020).
    """

    def __init__(
        self, grid: Grid, groups: Ints, prior: ForestPrior, rng: np.random.Generator, held: dict[str, Any] | None
    ) -> None:
        library, (n, p) = stochtree(), grid.places.shape
        self.grid, self.groups, self.prior, self.rng = grid, groups, prior, rng
        spread = rng.permutation(np.linspace(1, -1, groups.max() + 1))
        self.multipliers: Floats = held["multipliers"] if held else prior.start * np.where(spread, spread, 0.1)
        self.variance: float = held["variance"] if held else 1.0
        self._data = library.Dataset()
        self._data.add_covariates(grid.places)
        self._data.add_variance_weights(np.ones(n))
        self._residual, self._stream = library.Residual(np.zeros(n)), library.RNG(int(rng.integers(2**31)))
        self._noise, self._unused = library.GlobalModelConfig(1.0), library.ForestContainer(prior.trees)
        self._config = library.ForestModelConfig(
            num_trees=prior.trees,
            num_observations=n,
            feature_types=np.zeros(p, dtype=int),
            variable_weights=np.full(p, 1 / p),
            alpha=prior.base,
            beta=prior.power,
            min_samples_leaf=min(_LEAF_ROWS, (n - 1) // 2),  # stochtree fails if a root cannot split
            max_depth=_DEPTH,
            num_features_subsample=min(p, prior.tried),
            cutpoint_grid_size=prior.cuts,
        )
        self._sampler = library.ForestSampler(self._data, self._noise, self._config)
        self._trees, self._leaves = library.Forest(prior.trees), library.LeafVarianceModel()
        self._sampler.prepare_for_sampler(self._data, self._residual, self._trees, 0, np.zeros(1))
        if held:
            self._trees = _planted(Forest(held["features"], held["values"]), grid)
            self._sampler.reconstitute_from_forest(self._trees, self._data, self._residual, True)
        self._unscaled: Floats = self._sampler.get_cached_forest_predictions()

    @property
    def fitted(self) -> Floats:
        return self.multipliers[self.groups] * self._unscaled

    def draw(self, target: Floats, variances: Floats, *, afresh: bool, rescale: bool = True) -> None:
        """Move each tree once, then `rescale`, where `target` is the forest plus noise of these variances.

        `afresh` grows each tree again from its root (He and Hahn 2023). That finds the structure in a few rounds, but
        is slow and is no draw from the posterior.
        """
        rng, config, count = self.rng, self._config, self.prior.trees
        splits: Ints = self._trees.get_overall_split_counts(self.grid.places.shape[1])
        chances = rng.standard_gamma(_SPLITS_A_PREDICTOR + splits) + 1e-12
        config.update_variable_weights(chances / chances.sum())
        config.update_leaf_model_scale(float(self.variance / count))
        multipliers = self.multipliers[self.groups]
        self._residual.update_data(target / multipliers - self._unscaled)
        self._data.update_variance_weights(variances / multipliers**2)
        self._sampler.sample_one_iteration(
            self._unused, self._trees, self._data, self._residual, self._stream, self._noise, config, False, afresh
        )
        self._unscaled = self._sampler.get_cached_forest_predictions()
        if not rescale:
            return
        self.variance = count * self._leaves.sample_one_iteration(self._trees, self._stream, 1.0, 1 / count)
        weighted = self._unscaled / variances
        precision = np.bincount(self.groups, weighted * self._unscaled) + self.prior.scale**-2
        self.multipliers = rng.normal(np.bincount(self.groups, weighted * target) / precision, precision**-0.5)

    def forest(self) -> Forest:
        """The trees, without the multipliers, and with cuts in the predictors' own units."""
        trees, features, values = self._trees, [], []
        nodes = [(tree, 0) for tree in range(self.prior.trees)]
        for tree, node in nodes:  # which grows as the children are found
            if trees.is_leaf_node(tree, node):
                features.append(LEAF)
                values.append(trees.node_leaf_values(tree, node).item())
            else:
                features.append(trees.node_split_index(tree, node))
                values.append(self.grid.value(features[-1], trees.node_split_threshold(tree, node)))
                nodes += [(tree, trees.left_child_node(tree, node)), (tree, trees.right_child_node(tree, node))]
        return Forest(np.array(features), np.array(values))

    def held(self) -> dict[str, Any]:
        """What another `Growing` goes on from."""
        return {**vars(self.forest()), "multipliers": self.multipliers, "variance": self.variance}


def _planted(forest: Forest, grid: Grid) -> Any:
    """The forest as stochtree's. It sets all roots to one value, so each tree is made alone and they are merged."""
    leaves = np.where(forest.splits, 0.0, forest.values).tolist()
    trees = [stochtree().Forest(1) for _ in range(forest.trees)]
    for tree, value in zip(trees, leaves, strict=False):
        tree.set_root_leaves(value)
    nodes = [(tree, 0) for tree in trees]
    for (tree, node), feature, value in zip(nodes, forest.features.tolist(), forest.values, strict=True):
        if feature != LEAF:
            tree.add_numeric_split(0, node, feature, grid.place(feature, value), *leaves[len(nodes) : len(nodes) + 2])
            nodes += [(tree, tree.left_child_node(0, node)), (tree, tree.right_child_node(0, node))]
    for tree in trees[1:]:
        trees[0].merge_forest(tree)
    return trees[0]
