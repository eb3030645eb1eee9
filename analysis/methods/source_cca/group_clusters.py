"""Where a contrast differs from zero across the group (Maris and Oostenveld 2007)."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy import sparse, spatial, stats

from ....data_schema.errors import OfftaskError
from ....data_schema.settings import Settings
from .group_solver import Floats, Indices


class ClusterSettings(Settings):
    """A point joins a cluster when its own two-sided t-test falls below `threshold_p`."""

    threshold_p: float = Field(default=0.05, gt=0, lt=1)
    permutations: int = Field(default=1024, ge=2)


@dataclass(frozen=True)
class Cluster:
    """Neighbouring points of one sign. `mass` sums their t, and `peak` is the point with the largest."""

    points: Indices
    peak: int
    mass: float
    p_value: float


@dataclass(frozen=True)
class ClusterTest:
    """Every point's t, and all clusters, the heaviest first."""

    t: Floats
    threshold_t: float
    clusters: tuple[Cluster, ...]
    n_people: int
    #: Fewer than asked for when a small group has no more; no p can be below 1 / n_permutations.
    n_permutations: int

    def significant(self, level: float = 0.05) -> np.ndarray:
        """Tell which points lie in a cluster whose p is at most `level`."""
        inside = np.zeros(len(self.t), bool)
        for cluster in self.clusters:
            inside[cluster.points] = cluster.p_value <= level
        return inside


def neighbours(positions: Floats, within: float) -> sparse.coo_array:
    """Return the adjacency of points at most `within` apart, in the positions' own unit."""
    pairs = spatial.KDTree(positions).query_pairs(within, output_type="ndarray")
    rows, columns = np.vstack([pairs, pairs[:, ::-1]]).T
    return sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(positions),) * 2)


def cluster_test(
    maps: Floats, adjacency: sparse.sparray, settings: ClusterSettings | None = None, seed: int = 0
) -> ClusterTest:
    """Test participants × points against zero, on both sides, by flipping whole participants' signs.

    A point that somebody lacks, or that is the same in all, has t = 0.
    """
    from mne.stats import permutation_cluster_1samp_test

    settings, n_people = settings or ClusterSettings(), len(maps)
    if n_people < 2:
        raise OfftaskError(f"A cluster test needs 2 participants, not {n_people}.", "Analyse more of them.")
    maps = np.where(np.isfinite(maps).all(axis=0) & (np.ptp(maps, axis=0) > 0), maps, 0.0)
    threshold = float(stats.t.isf(settings.threshold_p / 2, n_people - 1))
    n_permutations = min(settings.permutations, 2 ** (n_people - 1))
    squares = np.sum(maps**2, axis=0)

    def t_values(flipped: Floats) -> Floats:
        # Flipping signs leaves the sums of squares as they are.
        mean = flipped.mean(axis=0)
        spread = np.maximum(squares / n_people - mean**2, 1e-15 * squares) / (n_people - 1)
        return np.divide(mean, np.sqrt(spread), out=np.zeros_like(mean), where=squares > 0)

    t = t_values(maps)
    if not (np.abs(t) > threshold).any():
        return ClusterTest(t, threshold, (), n_people, n_permutations)
    _, found, p_values, null = permutation_cluster_1samp_test(
        maps,
        threshold=threshold,
        n_permutations=settings.permutations,
        stat_fun=t_values,
        adjacency=sparse.coo_array(adjacency),
        rng=np.random.default_rng(seed),
        buffer_size=None,
        verbose="ERROR",
    )
    clusters = [
        Cluster(points, int(points[np.abs(t[points]).argmax()]), float(t[points].sum()), float(p_value))
        for (points,), p_value in zip(found, p_values, strict=True)
    ]
    return ClusterTest(t, threshold, tuple(sorted(clusters, key=lambda c: -abs(c.mass))), n_people, len(null))
