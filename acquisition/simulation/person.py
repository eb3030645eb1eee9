"""What stays the same in one simulated person from run to run."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...data_schema.errors import OfftaskError, did_you_mean

Floats = NDArray[np.float64]

MIN_CHANNELS = 4
#: Where each generator projects: (electrodes under its peaks, width in m, typical size in µV). The size
#: is the standard deviation of a rhythm, and the peak of an ERP component or a blink.
_GENERATORS = {
    "alpha_left": (["PO3"], 0.060, 6.0),
    "alpha_right": (["PO4"], 0.060, 6.0),
    "theta_frontal": (["Fz"], 0.050, 3.6),
    "theta_parietal": (["Pz"], 0.050, 2.2),
    "mu": (["C3", "C4"], 0.035, 2.5),
    "beta": (["FC1", "FC2"], 0.060, 1.8),
    "P1": (["PO7", "PO8"], 0.040, 4.5),
    "N1": (["P7", "P8", "PO7", "PO8"], 0.040, -6.0),
    "P3": (["Pz"], 0.065, 6.0),
    "blink": (["Fp1", "Fp2"], 0.036, 110.0),
    "muscle_left": (["FT7"], 0.035, 14.0),
    "muscle_right": (["FT8"], 0.035, 14.0),
}


@cache
def _positions_m() -> dict[str, Floats]:
    from mne.channels import make_standard_montage

    return make_standard_montage("colin27_1005").get_positions()["ch_pos"]


def _locate(channels: Sequence[str]) -> Floats:
    known = {name.casefold(): position for name, position in _positions_m().items()}
    names = [name.casefold() for name in channels]
    for channel, name in zip(channels, names, strict=True):
        if name not in known:
            remedy = did_you_mean(channel, _positions_m())
            if remedy.startswith("Choose"):
                remedy = "Use names such as Fz, PO7 or TP10."
            raise OfftaskError(f"'{channel}' is not an electrode of the 10-05 system.", remedy)
        if names.count(name) > 1:
            raise OfftaskError(f"The channel '{channel}' is listed twice.", "Name each electrode once.")
    if len(names) < MIN_CHANNELS:
        raise OfftaskError(
            f"A simulated cap needs at least {MIN_CHANNELS} channels, not {len(names)}.", "Name more."
        )
    return np.array([known[name] for name in names])


class Person:
    """One person's traits, which do not depend on the cap, and their maps on that cap."""

    def __init__(self, seed: int, channels: Sequence[str]) -> None:
        rng = np.random.default_rng([seed, 0])
        positions_m = _locate(channels)
        self.alpha_hz = float(np.clip(rng.normal(10.0, 0.9), 8.2, 12.2))
        self.theta_hz = rng.uniform(5.0, 6.8)
        #: Background power falls as 1 / f ** exponent.
        self.exponent = rng.uniform(1.1, 1.6)
        self.background_uv2_per_hz_at_10_hz = rng.lognormal(0.0, 0.3)
        self.latency_scale = rng.lognormal(0.0, 0.07)
        self.blinks_per_s = rng.lognormal(np.log(12 / 60), 0.4)
        self.muscle_bursts_per_s = rng.lognormal(np.log(1.2 / 60), 0.5)

        weak = rng.random() < 0.15
        #: How strongly the signal follows the state, overall and in each of its signs.
        self.responsiveness = rng.lognormal(0.0, 0.12) * (0.4 if weak else 1.0)
        self.sensitivity = {
            sign: self.responsiveness * rng.lognormal(0.0, 0.18)
            for sign in ("alpha", "theta", "coupling", "P1", "N1", "P3")
        }

        alpha_size = rng.lognormal(0.0, 0.3)
        self.maps_uv: dict[str, Floats] = {}
        for name, (peaks, width_m, size_uv) in _GENERATORS.items():
            centres_m = np.array([_positions_m()[peak] for peak in peaks])
            centres_m += rng.normal(0.0, 0.003 if name == "blink" else 0.008, centres_m.shape)
            distances = np.linalg.norm(positions_m[:, None] - centres_m, axis=2)
            distances /= width_m * rng.lognormal(0.0, 0.1)
            size_uv *= rng.lognormal(0.0, 0.2) * (alpha_size if name.startswith("alpha") else 1.0)
            # Heavier tails than a Gaussian, as volume conduction gives.
            self.maps_uv[name] = size_uv * ((1 + distances**2 / 3) ** -2.0).max(axis=1)

        apart_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=2)
        correlation = 0.8 * np.exp(-0.5 * (apart_m / rng.uniform(0.07, 0.10)) ** 2)
        correlation += 0.19 * np.exp(-apart_m / 0.04) + 0.01 * np.eye(len(channels))
        #: Turns independent noise into a background that neighbouring electrodes share.
        self.background_mixing = np.linalg.cholesky(correlation)
