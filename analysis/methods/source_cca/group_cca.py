"""Relate contrast maps to traits by penalised canonical correlation (Heinilä et al. 2024)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import linalg, stats

from ....data_schema.errors import OfftaskError
from ....data_schema.settings import Settings
from .group_solver import (
    MAX_TRAITS,
    Floats,
    correlations,
    fit_many,
    half_splits,
    search_penalty,
    standardised,
)

#: With fewer, half of the group is too small to correlate in.
MIN_PEOPLE = 8


class CcaSettings(Settings):
    """The paper's values. The L2 grid has `l2_steps` even steps from 0 to `l2_max`."""

    components: int = Field(default=4, ge=1)
    l1: float = Field(default=0.25, ge=0, lt=1)
    l2_max: float = Field(default=7.5, ge=0)
    l2_steps: int = Field(default=300, ge=1)
    splits: int = Field(default=2000, ge=1)
    permutations: int = Field(default=2000, ge=1)


@dataclass(frozen=True)
class Cca:
    """The first canonical pair, signed so that the largest trait weight is positive."""

    #: Which rows were used: those with every map, trait and covariate.
    used: np.ndarray
    #: The correlation in the people it was fitted to, which is high even with no link.
    r: float
    p_value: float
    #: The paper's test, `r` against unpenalised permutations. It errs towards large values.
    p_as_published: float
    #: What `p_value` tests: the correlation with no L2 penalty, and the same in each permutation.
    r_tested: float
    null_r: Floats
    l2: float
    l2_grid: Floats
    #: The mean correlation in the test halves, for each penalty of the grid.
    held_out_curve: Floats
    trait_weights: dict[str, float]
    #: For each band, the weights taken back to the maps' points.
    weight_maps: dict[str, Floats]
    #: For each band, the share of the ranks' variance in each component kept.
    explained: dict[str, Floats]
    brain_scores: Floats
    trait_scores: Floats
    covariates: tuple[str, ...]

    @property
    def held_out_r(self) -> float:
        """The curve's best value."""
        return float(self.held_out_curve.max())


def trait_cca(
    maps: Mapping[str, Floats],
    traits: pd.DataFrame,
    covariates: pd.DataFrame | None = None,
    settings: CcaSettings | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Cca:
    """Find the mix of traits that goes best with a mix of the maps, and test it.

    `maps` holds participants × points for each band. `traits` (numbers) and `covariates` (numbers or
    categories) have one row per participant, in the same order. Data that allow no CCA raise an OfftaskError.
    """
    settings = settings or CcaSettings()
    covariates = pd.DataFrame(index=traits.index) if covariates is None else covariates
    used = traits.notna().all(axis=1).to_numpy() & covariates.notna().all(axis=1).to_numpy()
    for values in maps.values():
        used = used & np.isfinite(values).all(axis=1)
    n_people = int(used.sum())
    if n_people < MIN_PEOPLE:
        raise OfftaskError(
            f"The CCA needs {MIN_PEOPLE} participants with maps and every score, and there are {n_people}.",
            "Add participants, or leave out a trait or covariate that many lack.",
        )
    free = _residual_space(covariates[used])

    def prepared(values: Floats) -> Floats:
        return free @ (free.T @ stats.rankdata(values[used], axis=0))

    y = standardised(prepared(traits.to_numpy(float)))
    _check_size(y, free.shape[1], len(maps), settings)
    parts = {band: _components(prepared(values), settings.components, band) for band, values in maps.items()}
    x = np.hstack([scores for scores, _, _ in parts.values()])

    split_rng, permutation_rng = np.random.default_rng(seed).spawn(2)
    grid = np.linspace(0, settings.l2_max, settings.l2_steps)
    curve = search_penalty(
        x, y, settings.l1, grid, half_splits(n_people, settings.splits, split_rng), progress
    )
    l2 = grid[[curve.round(12).argmax()]]
    a, b = (weights[0, :, 0] for weights in fit_many(x[None], y[None], settings.l1, l2))
    sign = np.sign(b[np.abs(b).argmax()])
    a, b = sign * a, sign * b + 0.0
    r = float(np.mean((x @ a) * (y @ b)))

    # Residuals are not exchangeable between people, but their coordinates in the residual space are
    # (Winkler et al. 2020).
    basis = free.T * np.sqrt(free.shape[1] / n_people) if covariates.shape[1] else np.eye(n_people)
    tested, unpenalised = _permuted(basis @ x, basis @ y, settings, permutation_rng)
    ends = np.cumsum([len(mixing) for _, mixing, _ in parts.values()])
    return Cca(
        used=used,
        r=r,
        p_value=float(np.mean(tested >= tested[0] - 1e-9)),
        p_as_published=float((1 + np.sum(unpenalised[1:] >= r - 1e-9)) / len(unpenalised)),
        r_tested=float(tested[0]),
        null_r=tested[1:],
        l2=float(l2[0]),
        l2_grid=grid,
        held_out_curve=curve,
        trait_weights=dict(zip(traits.columns, b.tolist(), strict=True)),
        weight_maps={band: own @ parts[band][1] for band, own in zip(parts, np.split(a, ends), strict=False)},
        explained={band: shares for band, (_, _, shares) in parts.items()},
        brain_scores=x @ a,
        trait_scores=y @ b,
        covariates=tuple(covariates.columns),
    )


def single_band_ccas(
    maps: Mapping[str, Floats],
    traits: pd.DataFrame,
    covariates: pd.DataFrame | None = None,
    settings: CcaSettings | None = None,
    seed: int = 0,
) -> dict[str, Cca]:
    """Repeat `trait_cca` with each band alone."""
    return {band: trait_cca({band: own}, traits, covariates, settings, seed) for band, own in maps.items()}


def _residual_space(covariates: pd.DataFrame) -> Floats:
    """Return orthonormal columns that span what the mean and the covariates leave over."""
    columns = [np.ones((len(covariates), 1))]
    for _, values in covariates.items():
        if pd.api.types.is_numeric_dtype(values):
            # Ranked like the rest: raw values would leave part of a monotone influence behind.
            columns.append(stats.rankdata(values.to_numpy(float))[:, None])
        else:
            columns.append(pd.get_dummies(values).to_numpy(float))
    return linalg.null_space(np.hstack(columns).T, rcond=1e-10)


def _check_size(traits: Floats, n_free: int, n_bands: int, settings: CcaSettings) -> None:
    n_people, n_traits = traits.shape
    if not 1 <= n_traits <= MAX_TRAITS:
        raise OfftaskError(f"The CCA takes 1 to {MAX_TRAITS} traits, not {n_traits}.", "Name those to use.")
    n_brain = n_bands * settings.components
    if n_brain + n_traits > n_free:
        raise OfftaskError(
            f"{n_brain} brain components and {n_traits} traits would fit {n_people} participants perfectly.",
            f"Use {n_people + n_brain + n_traits - n_free} people, or fewer variables of any kind.",
        )
    if not traits.any():
        raise OfftaskError(
            "No trait varies between the participants.", "Check the scores and the covariates."
        )


def _components(ranks: Floats, count: int, band: str) -> tuple[Floats, Floats, Floats]:
    """Return the whitened principal components, their mixing matrix, and their shares of the variance."""
    left, sizes, right = np.linalg.svd(ranks, full_matrices=False)
    count = min(count, int(np.sum(sizes > 1e-6)))
    if not count:
        raise OfftaskError(f"The {band} maps do not vary between the participants.", "Check the recordings.")
    root = np.sqrt(len(ranks))
    shares = sizes[:count] ** 2 / np.sum(sizes**2)
    return left[:, :count] * root, sizes[:count, None] * right[:count] / root, shares


def _permuted(x: Floats, y: Floats, settings: CcaSettings, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the correlations with the L1 penalty alone and with none, the true order of people being first.

    Neither depends on the L2 penalty that the search chose, so that choice cannot flatter the test.
    """
    orders = np.tile(np.arange(len(x)), (settings.permutations + 1, 1))
    orders[1:] = rng.permuted(orders[1:], axis=1)
    tested = []
    for block in np.array_split(orders, 1 + (len(orders) << y.shape[1]) // 2**15):
        xs, ys = x[block], np.broadcast_to(y, (len(block), *y.shape))
        tested.append(correlations(xs, ys, *fit_many(xs, ys, settings.l1, np.zeros(1)))[:, 0])
    overlap = linalg.orth(y, rcond=1e-8).T @ linalg.orth(x, rcond=1e-8)[orders]
    return np.concatenate(tested), np.linalg.svd(overlap, compute_uv=False)[:, 0]
