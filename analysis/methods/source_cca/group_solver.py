"""The first pair of a penalised CCA, for many samples and penalties at once.

The fit alternates two regressions (Mai and Zhang 2019): a ridge of the trait variate on the brain variables,
and a lasso of the brain variate on the traits, each variate being scaled to variance 1. The ridge has a
closed form, so the whole iteration runs on matrices of traits × traits. Inside it the fits lie along the last
axis, where NumPy is fastest.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

#: The lasso keeps one inverse for each subset of the traits.
MAX_TRAITS = 10
_TOLERANCE, _MAX_STEPS = 1e-7, 1000
#: Keeps variables that are copies of each other solvable.
_JITTER = 1e-10
_FITS_AT_ONCE = 12_000


def scales(values: Floats) -> Floats:
    """Return each column's standard deviation, or infinity for a constant one, which so drops out."""
    spread = values.std(axis=-2, keepdims=True)
    return np.where(spread > 1e-9, spread, np.inf)


def standardised(values: Floats) -> Floats:
    return (values - values.mean(axis=-2, keepdims=True)) / scales(values)


def fit_many(brain: Floats, traits: Floats, l1: float, l2: Floats) -> tuple[Floats, Floats]:
    """Fit every sample with every L2 penalty.

    `brain` and `traits` are samples × people × variables, with a mean square of 1 in each column. The weights
    come as samples × variables × penalties, and give variates with a mean square of 1.
    """
    n_samples, n_people, n_traits = traits.shape
    variances, axes = np.linalg.eigh(_products(brain, brain) / n_people)
    cross = _products(axes, _products(brain, traits) / n_people)
    shrink = (variances > _JITTER)[..., None] / (variances.clip(_JITTER)[..., None] + l2)
    pairs = (cross[..., :, None] * cross[..., None, :]).reshape(n_samples, -1, n_traits**2)

    def quadratic_form(factors: Floats) -> Floats:
        return _products(pairs, factors).transpose(1, 0, 2).reshape(n_traits, n_traits, -1)

    lasso = _Lasso(_products(traits, traits) / n_people, l1)
    sample = np.repeat(np.arange(n_samples), len(l2))
    found = _alternate(
        quadratic_form(shrink), quadratic_form(shrink**2 * variances[..., None]), lasso, sample
    )
    trait_weights = found.reshape(n_traits, n_samples, -1).transpose(1, 0, 2)
    rotated = shrink * (cross @ trait_weights)
    rotated /= _root((rotated**2 * variances[..., None]).sum(axis=1, keepdims=True))
    return axes @ rotated, trait_weights


def correlations(brain: Floats, traits: Floats, brain_weights: Floats, trait_weights: Floats) -> Floats:
    """Return the correlation of the two variates as samples × penalties. The variables must be centred."""
    x, y = brain @ brain_weights, traits @ trait_weights
    xy, xx, yy = (np.einsum("spl,spl->sl", a, b) for a, b in ((x, y), (x, x), (y, y)))
    return xy / _root(xx * yy)


def half_splits(n_people: int, n_splits: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
    """Return who trains and who tests, as splits × people."""
    orders = rng.permuted(np.tile(np.arange(n_people), (n_splits, 1)), axis=1)
    return orders[:, n_people // 2 :], orders[:, : n_people // 2]


def search_penalty(
    brain: Floats,
    traits: Floats,
    l1: float,
    l2: Floats,
    splits: tuple[Indices, Indices],
    progress: Callable[[int, int], None] | None = None,
) -> Floats:
    """Return each L2 penalty's mean correlation in the test halves. The data are people × variables."""
    total, n_splits = np.zeros(len(l2)), len(splits[0])
    step = max(1, min(_FITS_AT_ONCE // len(l2), 2**15 >> traits.shape[1]))
    for start in range(0, n_splits, step):
        if progress:
            progress(start, n_splits)
        train, test = (half[start : start + step] for half in splits)
        weights = fit_many(standardised(brain[train]), standardised(traits[train]), l1, l2)
        x, y = ((v[test] - v[test].mean(axis=1, keepdims=True)) / scales(v[train]) for v in (brain, traits))
        total += correlations(x, y, *weights).sum(axis=0)
    return total / n_splits


def _products(left: Floats, right: Floats) -> Floats:
    return left.swapaxes(-1, -2) @ right


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("ijn,jn->in", matrices, vectors)


def _root(squares: Floats) -> Floats:
    return np.sqrt(np.maximum(squares, 1e-30))


class _Lasso:
    """Exact lasso solutions: guess the weights' signs, solve, and mend the signs that prove wrong."""

    def __init__(self, gram: Floats, penalty: float) -> None:
        n_traits = gram.shape[-1]
        identity = np.eye(n_traits)
        gram = gram * (1 - identity) + identity * (1 + _JITTER)
        self.penalty, self._bits = penalty, 2 ** np.arange(n_traits)
        subsets = (np.arange(2**n_traits)[:, None] & self._bits) > 0
        inside = subsets[:, :, None] & subsets[:, None, :]
        inverses = np.linalg.inv(np.where(inside, gram[:, None], identity)) * inside
        self._inverses = np.ascontiguousarray(inverses.reshape(-1, n_traits, n_traits).transpose(1, 2, 0))
        self._gram = np.ascontiguousarray(gram.transpose(1, 2, 0))

    def solve(self, target: Floats, signs: Floats, sample: Indices) -> tuple[Floats, Floats]:
        """Return the weights and their variates' variances, given each trait's covariance with the target."""
        weights, variance, mended = self._attempt(target, signs, sample)
        open_ = np.flatnonzero((mended != signs).any(axis=0))
        signs = mended.take(open_, axis=1)
        for attempt in range(_MAX_STEPS):
            if not len(open_):
                break
            weights[:, open_], variance[open_], mended = self._attempt(
                target.take(open_, axis=1), signs, sample[open_]
            )
            wrong = mended != signs
            if attempt > 3:
                # Mending all signs at once can go in circles; mending only the first cannot (Murty's rule).
                mended = np.where(wrong.cumsum(axis=0) == 1, mended, signs)
            still = wrong.any(axis=0)
            open_, signs = open_[still], mended.compress(still, axis=1)
        return weights, variance

    def _attempt(self, target: Floats, signs: Floats, sample: Indices) -> tuple[Floats, Floats, Floats]:
        active = signs != 0
        subset = (self._bits @ np.abs(signs)).astype(np.intp)
        inverse = self._inverses.take((sample << len(signs)) + subset, axis=2)
        weights = _times(inverse, target - self.penalty * signs)
        fitted = _times(self._gram.take(sample, axis=2), weights)
        slope = target - fitted
        entering = ~active & (np.abs(slope) > self.penalty + 1e-12)
        mended = signs * (weights * signs >= 0) + np.copysign(entering, slope)
        return weights, np.einsum("in,in->n", weights, fitted), mended


def _alternate(covariance: Floats, variance: Floats, lasso: _Lasso, sample: Indices) -> Floats:
    """Return the trait weights b at which the two regressions settle, as traits × fits.

    The ridge's prediction covaries with the traits by `covariance` · b, and varies by b · `variance` · b.
    """
    identity = np.eye(len(covariance))
    alone = np.einsum("iin->in", covariance) / _root(np.einsum("iin->in", variance))
    weights = identity.take(alone.argmax(axis=0), axis=1)
    found, open_ = weights.copy(), np.arange(len(sample))
    for _ in range(_MAX_STEPS):
        target = _times(covariance, weights) / _root(np.einsum("ijn,in,jn->n", variance, weights, weights))
        new, size = lasso.solve(target, np.sign(weights), sample)
        new /= _root(size)
        if (empty := size <= 0).any():
            # A penalty that leaves no trait is eased until the first comes in.
            first = identity[:, np.abs(target[:, empty]).argmax(axis=0)]
            new[:, empty] = np.copysign(first, target[:, empty])
        moving = np.abs(new - weights).max(axis=0) > _TOLERANCE
        weights = new
        if moving.mean() < 0.7:
            found[:, open_] = weights
            if not moving.any():
                break
            weights, covariance, variance, sample, open_ = (
                each.compress(moving, axis=-1) for each in (weights, covariance, variance, sample, open_)
            )
    found[:, open_] = weights
    return found
