"""Starting values for EM. They use no seed of the user's, so the fitted model depends on the data alone."""

import numpy as np

from ctimpute.kernels.arrays import Floats, Ints
from ctimpute.kernels.gmcg.model import Cohort, Form, Parameters, Posterior, dosed_loadings, log_softmax, posterior
from ctimpute.kernels.gmcg.steps import maximise

_MOST_CLUSTERED = 1000  # patients
_TRIES = 8  # random starts of the clustering


def first_start(cohort: Cohort, form: Form) -> Parameters:
    """One state and one component, after a regression on the predictors and the doses."""
    z, bend = cohort.known.shape[1], np.zeros(cohort.doses.shape[2])
    shifts, residuals = _regress(cohort, form, bend)
    dose = np.zeros((len(cohort.times), shifts.shape[1] - z, z))
    dose[:, :, 0] = shifts[cohort.undosed :, z:]
    noise = np.square(residuals).sum(axis=0) / cohort.seen.sum(axis=0) + 1e-6
    stateless = Parameters(shifts[:, :z], dose, noise, np.zeros((1, z)), np.zeros((1, z, 0)), np.zeros((1, 0, 0)), bend)
    return _grown(stateless, residuals, cohort, form)


def with_new_state(parameters: Parameters, cohort: Cohort, form: Form) -> Parameters:
    """One state more, along the first principal component of what these leave unexplained."""
    post = posterior(parameters, cohort, form)
    expected = np.hstack([cohort.known, np.einsum("kn,kna->na", post.shares, post.means)])
    fitted = expected @ parameters.base.T
    if form.exposure is not None:
        loadings = dosed_loadings(parameters, form.exposure, cohort.doses, cohort.times)
        fitted[:, cohort.undosed :] = np.einsum("jnd,nd->nj", loadings, expected)
    return _grown(parameters, (cohort.values - fitted) * cohort.seen, cohort, form)


def _grown(old: Parameters, residuals: Floats, cohort: Cohort, form: Form) -> Parameters:
    scaled, counts = residuals / np.sqrt(old.noise), np.sqrt(cohort.seen.sum(axis=0))
    variances, axes = np.linalg.eigh(scaled.T @ scaled / counts / counts[:, None])
    axis = axes[:, -1] * np.sign(axes[np.abs(axes[:, -1]).argmax(), -1])
    loadings = axis * np.sqrt(max(variances[-1] - 1, 0.5) * old.noise)
    roots = np.pad(old.roots, [(0, 0), (0, 1), (0, 1)])
    roots[:, -1, -1] = 1
    last = [(0, 0), (0, 0), (0, 1)]
    return old._replace(
        base=np.column_stack([old.base, loadings]),
        dose=np.pad(old.dose, last),
        noise=np.clip(np.maximum(old.noise - loadings**2, old.noise / 10), form.least_noise, form.most_noise),
        means=np.pad(old.means, last),
        roots=roots,
    )


def without_weakest_state(single: Parameters) -> Parameters:
    """A fit with one component, less the direction that the measurements show least, with no regard to dose."""
    z, q = single.gate.shape[1], single.states
    loadings = single.base[:, z:]
    axes = np.linalg.eigh(loadings.T @ (loadings / single.noise[:, None]))[1]
    kept = np.eye(z + q)[:, :-1]
    kept[z:, z:] = axes[:, 1:]
    return single._replace(
        base=single.base @ kept, dose=single.dose @ kept, means=np.zeros((1, z, q - 1)), roots=np.eye(q - 1)[None]
    )


def _regress(cohort: Cohort, form: Form, bend: Floats) -> tuple[Floats, Floats]:
    """Each measurement's coefficients on the predictors and the features, and its residuals, 0 where unseen."""
    n, p = cohort.values.shape
    features = np.empty((0, n, 0)) if form.exposure is None else form.exposure.features(cohort.doses, bend)
    design = np.hstack([cohort.known, np.zeros((n, features.shape[2]))])
    shifts, residuals = np.empty((p, design.shape[1])), np.empty((n, p))
    for j in range(p):
        if j >= cohort.undosed:
            design[:, cohort.known.shape[1] :] = features[cohort.times[j - cohort.undosed]]
        rows = design * cohort.seen[:, j, None]
        shifts[j] = np.linalg.solve(rows.T @ rows + 0.01 * np.eye(rows.shape[1]), rows.T @ cohort.values[:, j])
        residuals[:, j] = cohort.values[:, j] - rows @ shifts[j]
    return shifts, residuals


def mixture_starts(single: Parameters, cohort: Cohort, form: Form, components: int) -> list[Parameters]:
    """Starts from a fit with one component: clusters of its states, levels of the measurements, and dose groups."""
    post = posterior(single, cohort, form)
    states = post.means[0]
    blur = cohort.by_patient(post.covariances[0]).mean(axis=0)
    expected = np.hstack([cohort.known, states]) @ single.base.T
    centred = np.where(cohort.seen > 0, cohort.values, expected)
    level = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    partitions = [_clusters(states, blur, components), _groups(level, components)]
    if len(cohort.times):
        partitions.append(_groups(cohort.doses.mean(axis=(1, 2)), components))

    def repeated(one: Floats) -> Floats:
        return np.repeat(one, components, axis=0)

    wide = single._replace(gate=repeated(single.gate), means=repeated(single.means), roots=repeated(single.roots))
    starts: list[Parameters] = []
    for labels in partitions:
        if len(np.unique(labels)) == components or not starts:
            shares = (np.arange(components)[:, None] == labels) + 1e-3
            split = Posterior(shares / shares.sum(axis=0), repeated(post.means), repeated(post.covariances), np.nan)
            starts.append(maximise(wide, split, cohort, form))
    return starts


def _groups(values: Floats, count: int) -> Ints:
    """Lloyd's algorithm on a line."""
    centres = np.linspace(np.quantile(values, 0.05), np.quantile(values, 0.95), count)
    for _ in range(10):
        labels = np.searchsorted((centres[1:] + centres[:-1]) / 2, values)
        sizes = np.bincount(labels, minlength=count)
        centres = np.sort(np.where(sizes, np.bincount(labels, values, count) / np.maximum(sizes, 1), centres))
    return labels


def _clusters(points: Floats, blur: Floats, count: int) -> Ints:
    """The best of several short runs of a plain normal mixture, side by side. `blur` is the points' own variance."""
    rng = np.random.default_rng(count)
    some = points[:: -(-len(points) // _MOST_CLUSTERED)]
    seeds = some[rng.integers(len(some), size=(count, _TRIES))]
    shares = np.exp(log_softmax(-np.square(some - seeds[:, :, None]).sum(axis=3))[0])
    ridge = blur / 4 + 1e-3 * np.eye(len(blur))

    def scores(rows: Floats) -> Floats:
        sizes = shares.sum(axis=2) + 1e-9
        centres = (shares @ some / sizes[:, :, None])[:, :, :, None]
        scatter = (shares @ _pairs(some)).reshape(*sizes.shape, *blur.shape) / sizes[:, :, None, None]
        covariances = scatter - centres * centres.swapaxes(2, 3) + ridge + np.eye(len(blur)) / sizes[:, :, None, None]
        precisions = np.linalg.inv(covariances)
        pulls = (precisions @ centres)[:, :, :, 0]
        constant = 2 * np.log(sizes) - np.linalg.slogdet(covariances)[1] - (pulls * centres[:, :, :, 0]).sum(axis=2)
        return pulls @ rows.T + (constant[:, :, None] - precisions.reshape(*sizes.shape, -1) @ _pairs(rows).T) / 2

    for _ in range(20):
        log_shares, totals = log_softmax(scores(some))
        shares = np.exp(log_shares)
    return scores(points)[:, totals.sum(axis=1).argmax()].argmax(axis=0)


def _pairs(rows: Floats) -> Floats:
    return (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)
