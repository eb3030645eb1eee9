"""A simulated person's head in a Neuromag helmet, and the fields that its sensors pick up."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import mne
import numpy as np
from mne.transforms import Transform, apply_trans, rotation

from .person import Floats

_DIGITISER_ERROR_M = 0.001
_N_HEAD_POINTS = 150
_BASELINE_M = 0.0168
#: Where the centre of the brain sits in the helmet.
_SEAT_M = (0.0, 0.012, -0.012)


class _Template(NamedTuple):
    """fsaverage, in head coordinates."""

    from_mni: Transform
    fiducials_m: Floats
    scalp_m: Floats
    skull_m: Floats
    centre_m: Floats


@cache
def _template() -> _Template:
    folder = files("mne") / "data" / "fsaverage"
    from_mni = mne.transforms.invert_transform(mne.read_trans(str(folder / "fsaverage-trans.fif")))
    points, _ = mne.io.read_fiducials(str(folder / "fsaverage-fiducials.fif"))
    scalp_m, skull_m = (
        apply_trans(from_mni, mne.read_bem_surfaces(str(folder / f"fsaverage-{name}.fif"))[0]["rr"])
        for name in ("head", "inner_skull-bem")
    )
    skull_m = skull_m[skull_m[:, 2] > 0.02]
    sphere = np.linalg.lstsq(np.c_[2 * skull_m, np.ones(len(skull_m))], (skull_m**2).sum(axis=1))[0]
    fiducials_m = apply_trans(from_mni, np.array([point["r"] for point in points]))
    return _Template(from_mni, fiducials_m, scalp_m, skull_m, sphere[:3])


@cache
def helmet() -> mne.Info:
    """Return the 306 sensors. Copy it before changing it."""
    return mne.channels.read_meg_canonical_info("neuromag")


class Head:
    """fsaverage at one person's size, seated a little differently in each run."""

    def __init__(self, person: np.random.Generator, run: np.random.Generator) -> None:
        template = _template()
        self.scale = float(np.clip(person.normal(0.93, 0.03), 0.86, 0.99))
        self.centre_m = self.scale * template.centre_m
        turn = rotation(*np.radians(person.normal(0, 3, 3) + run.normal(0, 1, 3)))
        seat_m = _SEAT_M + np.clip(person.normal(0, 0.002, 3) + run.normal(0, 0.001, 3), -0.004, 0.004)
        turn[:3, 3] = self.centre_m - turn[:3, :3] @ seat_m
        self.device_to_head = Transform("meg", "head", turn)
        # The digitiser is traced over the scalp and down the nose.
        x, y, z = template.scalp_m.T
        reachable = template.scalp_m[(z > 0.01) | ((abs(x) < 0.015) & (y > 0.09) & (z > -0.03))]
        points_m = self.scale * person.choice(reachable, _N_HEAD_POINTS, replace=False)
        lpa, nasion, rpa = self.scale * template.fiducials_m
        self.montage = mne.channels.make_dig_montage(
            lpa=lpa,
            nasion=nasion,
            rpa=rpa,
            hsp=points_m + person.normal(0, _DIGITISER_ERROR_M, points_m.shape),
            coord_frame="head",
        )

    def from_mni(self, positions_mm: Floats) -> Floats:
        return self.scale * apply_trans(_template().from_mni, positions_mm / 1000)

    def cortex_m(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw places in a shell below the skull."""
        outward_m = self.scale * rng.choice(_template().skull_m, count, replace=False) - self.centre_m
        return self.centre_m + outward_m * rng.uniform(0.6, 0.88, (count, 1))

    def tangents(self, places_m: Floats, towards: Floats) -> Floats:
        """Return unit vectors near `towards` without the radial part, which a sphere keeps silent."""
        radial = places_m - self.centre_m
        along = np.cross(radial, np.cross(towards, radial))
        return along / np.linalg.norm(along, axis=1, keepdims=True)

    def current_fields(self, places_m: Floats, directions: Floats) -> Floats:
        """Return dipoles × sensors, in T or T/m for each A m, within a conducting sphere."""
        info = helmet().copy()
        info["dev_head_t"] = self.device_to_head
        space = mne.setup_volume_source_space(pos={"rr": places_m, "nn": directions})
        sphere = mne.make_sphere_model(self.centre_m, head_radius=None)
        gain = mne.make_forward_solution(info, None, space, sphere, eeg=False)["sol"]["data"]
        return np.einsum("sdk,dk->ds", gain.reshape(len(gain), -1, 3), directions)


def distant_field(place_m: Floats, moment: Floats) -> Floats:
    """Return what a magnetic dipole outside the helmet gives each sensor, where magnetometers have RMS 1."""
    locations = np.array([channel["loc"] for channel in helmet()["chs"]])
    centres_m, across, normals = locations[:, :3], locations[:, 3:6], locations[:, 9:12]

    def flux(shift_m: float) -> Floats:
        away = centres_m + shift_m * across - place_m
        distance = np.linalg.norm(away, axis=1, keepdims=True)
        field = 3 * away * (away @ moment)[:, None] / distance**5 - moment / distance**3
        return np.sum(field * normals, axis=1)

    is_mag = magnetometers()
    values = np.where(is_mag, flux(0), (flux(_BASELINE_M / 2) - flux(-_BASELINE_M / 2)) / _BASELINE_M)
    return values / np.sqrt(np.mean(values[is_mag] ** 2))


@cache
def magnetometers() -> np.ndarray:
    return np.array(helmet().get_channel_types()) == "mag"
