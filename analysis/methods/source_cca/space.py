"""The places that a map's values belong to: points of the brain, or sensors."""

import gzip
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from .group_clusters import neighbours
from .head import SPACING_M, grid_m

#: Sensors are neighbours within this many times the usual distance to the nearest.
_REACH = 1.6


@dataclass(frozen=True)
class Space:
    """`positions` are MNI305 millimetres for sources, and directions for sensors (NaN if unknown)."""

    positions: np.ndarray
    unit: str
    #: None for sources.
    sensors: list[str] | None = None

    @classmethod
    def of_sources(cls, method: str) -> "Space":
        return cls(np.round(1000 * grid_m()), f"{method}²/Hz")

    def name(self, point: int) -> str:
        return (
            self.sensors[point] if self.sensors else ", ".join(f"{v + 0:.0f}" for v in self.positions[point])
        )

    def adjacency(self) -> sparse.coo_array:
        if self.sensors is None:
            # Faces, edges and corners, as in MNE's volume source spaces.
            return neighbours(self.positions, 1.8 * 1000 * SPACING_M)
        known = np.isfinite(self.positions).all(axis=1)
        # A sensor without a place is put far from all others.
        places = np.where(known[:, None], self.positions, 100.0 * (1 + np.arange(len(known)))[:, None])
        distances = cdist(places[known], places[known])
        nearest = np.where(distances > 0.01, distances, 2.0).min(axis=1, initial=2.0)
        return neighbours(places, _REACH * float(np.median(nearest)) if known.any() else 1.0)


def volume(values: np.ndarray, outside: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Return values of the grid (points, or points × maps) as a box, and its affine to MNI305 millimetres."""
    cells = np.round(grid_m() / SPACING_M).astype(int)
    corner = cells.min(axis=0) - 1
    box = np.full((*(cells.max(axis=0) - corner + 2), *values.shape[1:]), outside, np.float32)
    box[tuple((cells - corner).T)] = values
    affine = np.diag([1000 * SPACING_M] * 3 + [1.0])
    affine[:3, 3] = 1000 * SPACING_M * corner
    return box, affine


def nifti(values: np.ndarray, simulated: bool) -> bytes:
    """Return the content of a .nii.gz file."""
    from nibabel.nifti1 import Nifti1Image

    box, affine = volume(values)
    image = Nifti1Image(box, affine)
    image.set_sform(affine, "mni")
    image.set_qform(affine, "mni")
    image.header.set_xyzt_units("mm")
    image.header["descrip"] = f"offtask format 1, fsaverage (MNI305){', simulated data' if simulated else ''}"
    return gzip.compress(image.to_bytes(), compresslevel=3, mtime=0)
