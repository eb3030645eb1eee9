"""The template head: its source grid, its fit to digitised points, and the fields that it gives.

The surfaces are those of fsaverage that come with MNE. Its coordinates are MNI305, in metres.
"""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy import sparse
from scipy.optimize import least_squares
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

SPACING_M = 0.007
_FROM_SKULL_M = 0.005
#: Subdivisions of an icosahedron: 642 vertices.
_BEM_GRADE = 3
_CONDUCTIVITY_S_M = 0.3
_MU0_OVER_4PI = 1e-7
_FEWEST_HEAD_POINTS = 10


def _file(name: str) -> str:
    return str(files("mne") / "data" / "fsaverage" / f"fsaverage-{name}.fif")


@cache
def _surface(name: str) -> dict[str, Any]:
    return mne.read_bem_surfaces(_file(name), verbose="error")[0]


@cache
def grid_m() -> np.ndarray:
    """Return the 5218 points of `mne.setup_volume_source_space(pos=7)`, which takes many seconds."""
    skull = _surface("inner_skull-bem")
    low, high = np.floor(skull["rr"].min(axis=0) / SPACING_M), np.ceil(skull["rr"].max(axis=0) / SPACING_M)
    z, y, x = np.meshgrid(*(np.arange(low[i], high[i] + 1) for i in (2, 1, 0)), indexing="ij")
    points = SPACING_M * np.column_stack([x.ravel(), y.ravel(), z.ravel()])
    # The whole skull can be seen from its middle, so one radius in each direction tells what is inside.
    middle = skull["rr"].mean(axis=0)
    radii, reaches = (np.linalg.norm(each - middle, axis=1) for each in (skull["rr"], points))
    towards = KDTree((skull["rr"] - middle) / radii[:, None]).query((points - middle) / reaches[:, None])[1]
    points = points[reaches < radii[towards]]
    return points[KDTree(skull["rr"]).query(points)[0] > _FROM_SKULL_M]


@cache
def conductor() -> mne.bem.ConductorModel:
    """Return the one-layer BEM. Its solution is made of solid angles, so it serves a head of any size."""
    skull = _surface("inner_skull-bem")
    with mne.use_log_level("error"):
        coarse = mne.bem._ico_downsample(skull, _BEM_GRADE)
    surface = {key: skull[key] for key in ("id", "coord_frame")} | {"sigma": _CONDUCTIVITY_S_M}
    surface |= {"rr": coarse["rr"].astype(float), "tris": coarse["tris"]}
    surface = mne.surface.complete_surface_info(surface, verbose="error")
    return mne.make_bem_solution([surface], verbose="error")


@dataclass(frozen=True)
class Fit:
    """A point of the template lies at ``scale * turn @ point + shift_m`` in the participant's head."""

    scale: float
    turn: np.ndarray
    shift_m: np.ndarray
    #: The median distance of the head points from the scalp; NaN if only landmarks were fitted.
    error_mm: float = np.nan

    def to_head(self, points_m: np.ndarray) -> np.ndarray:
        return self.scale * points_m @ self.turn.T + self.shift_m

    def to_template(self, points_m: np.ndarray) -> np.ndarray:
        return (points_m - self.shift_m) @ self.turn / self.scale


def fit_template(info: mne.Info) -> Fit | None:
    """Scale, turn and shift the template onto the digitised points. It takes the three landmarks at least."""
    digitised = [each for each in info["dig"] or [] if each["coord_frame"] == FIFF.FIFFV_COORD_HEAD]
    marks = {each["ident"]: each["r"] for each in digitised if each["kind"] == FIFF.FIFFV_POINT_CARDINAL}
    own = mne.io.read_fiducials(_file("fiducials"), verbose="error")[0]
    if any(each["ident"] not in marks for each in own):
        return None
    measured, template = np.array([marks[each["ident"]] for each in own]), np.array([e["r"] for e in own])
    if not np.isfinite(measured).all() or not measured.any():
        return None
    points = np.array([e["r"] for e in digitised if e["kind"] == FIFF.FIFFV_POINT_EXTRA]).reshape(-1, 3)
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) < _FEWEST_HEAD_POINTS:
        points = points[:0]
    scalp, start = _surface("head"), np.linalg.inv(mne.read_trans(_file("trans"), verbose="error")["trans"])
    tree = KDTree(scalp["rr"])

    def fit(values: np.ndarray) -> Fit:
        turn = Rotation.from_rotvec(values[1:4]).as_matrix() @ start[:3, :3]
        return Fit(float(values[0]), turn, values[0] * start[:3, 3] + values[4:])

    def misses_mm(values: np.ndarray) -> np.ndarray:
        trial = fit(values)
        moved = trial.to_template(points)
        nearest = tree.query(moved)[1]
        heights = np.sum((moved - scalp["rr"][nearest]) * scalp["nn"][nearest], axis=1)
        return 1000 * np.r_[(trial.to_head(template) - measured).ravel(), trial.scale * heights]

    # The loss lets go of points at which the pen slipped.
    best = least_squares(misses_mm, np.r_[1.0, np.zeros(6)], loss="soft_l1", f_scale=3.0, x_scale="jac")
    found = fit(best.x)
    error_mm = float(np.median(np.abs(best.fun[measured.size :]))) if len(points) else np.nan
    return Fit(found.scale, found.turn, found.shift_m, error_mm)


def lead_field(info: mne.Info, fit: Fit, points_m: np.ndarray) -> np.ndarray:
    """Return sensors × points × 3 for dipoles at points of the template, in T or T/m for each A m.

    This is MNE's linear-collocation forward model, rearranged into matrix products.
    """
    with mne.use_log_level("error"):
        coils = mne.forward._create_meg_coils(info["chs"], "accurate", info["dev_head_t"])
    places, normals = (np.vstack([coil[key] for coil in coils]) for key in ("rmag", "cosmag"))
    owners = np.repeat(np.arange(len(coils)), [len(coil["w"]) for coil in coils])
    weights = np.concatenate([coil["w"] for coil in coils])
    terms = weights[:, None] * np.c_[np.cross(places, normals), normals]
    rows, columns = (6 * owners[:, None] + np.arange(6)).ravel(), np.repeat(np.arange(len(places)), 6)
    summing = sparse.csr_array((terms.ravel(), (rows, columns)))

    def in_free_space(dipoles: np.ndarray) -> np.ndarray:
        sums = (summing @ _inverse_cubes(places, dipoles)).reshape(len(coils), 6, -1).transpose(0, 2, 1)
        return sums[..., :3] - np.cross(dipoles, sums[..., 3:])

    bem, sources = conductor(), fit.to_head(points_m)
    vertices, triangles = fit.to_head(bem["surfs"][0]["rr"]), bem["surfs"][0]["tris"]
    a, b, c = vertices[triangles].transpose(1, 0, 2)
    areas = np.zeros_like(vertices)
    np.add.at(areas, triangles, np.cross(b - a, c - a)[:, None] / 6)
    # The volume currents act as dipoles on the skull, each as strong as the potential there.
    by_potential = -np.sum(in_free_space(vertices) * areas, axis=2) @ bem["solution"] / (2 * np.pi)
    parts = []
    for part in np.array_split(sources, -(-len(sources) // 256)):
        potentials = (vertices[:, None] - part) * _inverse_cubes(vertices, part)[..., None]
        parts.append(in_free_space(part) + np.tensordot(by_potential, potentials, 1))
    return _MU0_OVER_4PI * np.concatenate(parts, axis=1)


def _inverse_cubes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    distances = cdist(first, second)
    return 1 / (distances * distances * distances)
