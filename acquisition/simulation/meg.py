"""Simulated MEG whose rhythms follow the miniblock's condition and a hidden attention state."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from scipy import signal

from ...data_schema.errors import OfftaskError, did_you_mean
from ...data_schema.markers import Marker
from .brain import Wandering
from .meg_head import Head, distant_field, magnetometers
from .person import Floats

RATE_HZ, MAINS_HZ = 200.0, 50.0
TRUTH_FORMAT = 1
CONTRASTS = ("FP-FA", "AT-FA")
#: Returns the next samples × channels in SI units, given their times on the markers' clock.
Renderer = Callable[[Floats], Floats]


@dataclass(frozen=True)
class _Source:
    name: str
    band: str
    mni_mm: tuple[int, int, int]
    size_nam: float
    #: What changes it, and the change in log amplitude at effect 1 and gain 1.
    follows: str
    change: float


SOURCES = (
    _Source("alpha_parietal", "alpha", (32, -68, 44), 28.0, "FP-FA", 0.35),
    _Source("beta_frontal", "beta", (-36, 22, 42), 16.0, "FP-FA", 0.30),
    _Source("alpha_temporal", "alpha", (-54, -44, 14), 28.0, "AT-FA", -0.35),
    _Source("beta_central", "beta", (42, -18, 52), 16.0, "AT-FA", -0.30),
    _Source("alpha_occipital", "alpha", (-10, -88, 16), 32.0, "wandering", 0.20),
    _Source("beta_left_central", "beta", (-40, -24, 54), 14.0, "wandering", 0.10),
)
_N_BACKGROUND, _BACKGROUND_NAM = 160, 11.0
_EYES_MNI_MM = ((-32, 58, -36), (32, 58, -36))
#: White noise of a magnetometer, in T/√Hz, and of a gradiometer, in T/m/√Hz.
_SENSOR_NOISE = (3.5e-15, 3.5e-13)
#: At the magnetometers, RMS over sensors.
_INTERFERENCE_T, _MAINS_T, _HEARTBEAT_T, _BLINK_T = 6e-13, 3e-13, 6e-13, 6e-13
#: A heartbeat's waves: delay and width in seconds, and height.
_PQRST = (
    (-0.17, 0.025, 0.12),
    (-0.03, 0.01, -0.12),
    (0.0, 0.011, 1.0),
    (0.03, 0.01, -0.22),
    (0.26, 0.05, 0.28),
)
#: Corners in Hz of a filter whose poles and zeros take turns, so that power falls as 1/f.
_PINK_POLES_HZ, _PINK_ZEROS_HZ = np.array([0.2, 1.6, 12.8]), np.array([0.57, 4.5, 36.0])


def check_gains(gains: Mapping[str, float]) -> None:
    for contrast, gain in gains.items():
        if contrast not in CONTRASTS:
            raise OfftaskError(f"No source follows '{contrast}'.", did_you_mean(contrast, CONTRASTS))
        if not math.isfinite(gain):
            raise OfftaskError(f"The gain of {contrast} cannot be {gain}.", "Give a number; 1 is typical.")


class _Noise:
    """Endless filtered noise of variance 1."""

    def __init__(self, sections: Floats, count: int, rng: np.random.Generator) -> None:
        self._sections, self._count, self._rng = sections, count, rng
        self._size = np.linalg.norm(signal.sosfilt(sections, signal.unit_impulse(4000)))
        self._state = np.zeros((len(sections), count, 2))
        self.take(round(3 * RATE_HZ))

    def take(self, n_samples: int) -> Floats:
        white = self._rng.standard_normal((self._count, n_samples))
        values, self._state = signal.sosfilt(self._sections, white, zi=self._state)
        return values.T / self._size


def _pink(count: int, rng: np.random.Generator) -> _Noise:
    zeros, poles = (np.exp(-2 * np.pi * each / RATE_HZ) for each in (_PINK_ZEROS_HZ, _PINK_POLES_HZ))
    return _Noise(signal.zpk2sos(zeros, poles, 1.0), count, rng)


class SimulatedMeg:
    """One run of one person: 306 sensors, then EOG and ECG. The seeds and `effect` are as for EEG.

    `gains` scales the person's change in a contrast. It alters nothing else, not even the noise.
    """

    def __init__(
        self, person_seed: int, run_seed: int, effect: float = 1.0, gains: Mapping[str, float] | None = None
    ) -> None:
        check_gains(gains or {})
        self.person_seed, self.run_seed, self.effect = person_seed, run_seed, effect
        person, run = np.random.default_rng([person_seed, 10]), self.rng(11)
        drawn = dict(zip(CONTRASTS, person.normal(1.0, 0.3, len(CONTRASTS)).tolist(), strict=True))
        self.gains = drawn | {contrast: float(gain) for contrast, gain in (gains or {}).items()}
        alpha_hz, beta_hz = person.uniform(9.2, 11.2), person.uniform(18.5, 21.5)
        self._bands_hz = {"alpha": (alpha_hz - 1, alpha_hz + 1), "beta": (beta_hz - 2.5, beta_hz + 2.5)}
        self._beat_s, self._blink_every_s = person.uniform(0.75, 1.1), person.uniform(3.5, 8.0)
        self._mni_mm = np.array([each.mni_mm for each in SOURCES]) + person.normal(0, 2, (len(SOURCES), 3))
        self._sizes_nam = np.array([each.size_nam for each in SOURCES]) * person.lognormal(
            0, 0.2, len(SOURCES)
        )

        with mne.use_log_level("ERROR"):
            self.head = head = Head(person, run)
            self._places_m = head.from_mni(self._mni_mm)
            eyes_m = head.from_mni(np.array(_EYES_MNI_MM, float))
            places_m = np.vstack([self._places_m, head.cortex_m(person, _N_BACKGROUND), eyes_m])
            towards = person.normal(size=places_m.shape)
            towards[-2:] = 0, 0, 1
            fields = head.current_fields(places_m, head.tangents(places_m, towards))
            is_mag, blink = magnetometers(), fields[-2:].sum(axis=0)
        sizes_am = 1e-9 * np.r_[self._sizes_nam, np.full(_N_BACKGROUND, _BACKGROUND_NAM)]
        heart = distant_field(np.array([-0.04, 0.05, -0.32]), person.normal((1, 0.5, 0), 0.3))
        self._body_maps = np.vstack(
            [
                fields[:-2] * sizes_am[:, None],
                blink * _BLINK_T / np.sqrt(np.mean(blink[is_mag] ** 2)),
                heart * _HEARTBEAT_T,
            ]
        )
        # The room is the same for everybody: three slow sources and the mains, some metres away.
        room = np.random.default_rng(0)
        self._room_maps = np.array(
            [
                size * distant_field(room.choice([-1, 1], 3) * room.uniform(1, 3, 3), room.normal(size=3))
                for size in (_INTERFERENCE_T,) * 3 + (_MAINS_T,)
            ]
        )
        densities = np.where(is_mag, *_SENSOR_NOISE) * room.lognormal(0, 0.15, len(is_mag))
        self._sensor_noise = densities * math.sqrt(RATE_HZ / 2)

    def rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.person_seed, purpose, self.run_seed])

    def room(self, rng: np.random.Generator) -> Renderer:
        """Return what the 306 sensors record with nobody there."""
        slow = _Noise(signal.butter(1, 0.3, fs=RATE_HZ, output="sos"), 3, rng)
        phase = rng.uniform(0, 2 * np.pi)

        def render(times_s: Floats) -> Floats:
            mains = math.sqrt(2) * np.sin(2 * np.pi * MAINS_HZ * times_s + phase)
            own = rng.standard_normal((len(times_s), len(self._sensor_noise)), np.float32)
            return np.c_[slow.take(len(times_s)), mains] @ self._room_maps + own * self._sensor_noise

        return render

    def run(self, markers: Sequence[Marker], wandering: Wandering, start_s: float, end_s: float) -> Renderer:
        """Return what all channels record between two times."""
        rng, room = self.rng(12), self.room(self.rng(13))
        background = _pink(_N_BACKGROUND + 2, rng)
        rhythms = [
            _Noise(signal.butter(2, self._bands_hz[each.band], "bandpass", fs=RATE_HZ, output="sos"), 1, rng)
            for each in SOURCES
        ]
        most = int((end_s - start_s) / 0.5) + 4
        beats_s = start_s - 1 + np.cumsum(self._beat_s * rng.lognormal(0, 0.04, most))
        blinks_s = start_s - 1 + np.cumsum(0.6 + rng.exponential(self._blink_every_s, most))
        # A miniblock lasts until the next screen.
        screens = sorted(
            (each.time_s, f"{each.fields.get('condition')}-FA" if each.type == "miniblock" else "")
            for each in markers
            if "planned_onset" in each.fields and each.type != "update"
        )
        screens_s, shown = [at_s for at_s, _ in screens], np.array(["", *(name for _, name in screens)])
        changes = self.effect * np.array([each.change for each in SOURCES])

        def render(times_s: Floats) -> Floats:
            current = shown[np.searchsorted(screens_s, times_s, side="right")]
            drives = {contrast: gain * (current == contrast) for contrast, gain in self.gains.items()}
            drives["wandering"] = np.asarray(wandering(times_s)) - 0.5
            logs = changes * np.column_stack([drives[each.follows] for each in SOURCES])
            # Levels off, so that a huge effect stays within the sensors' range.
            planted = np.hstack([each.take(len(times_s)) for each in rhythms]) * np.exp(2 * np.tanh(logs / 2))
            blink, beat = _waves(times_s, blinks_s, ((0.0, 0.07, 1.0),)), _waves(times_s, beats_s, _PQRST)
            slow = background.take(len(times_s))
            sensors = np.c_[planted, slow[:, 2:], blink, beat] @ self._body_maps + room(times_s)
            return np.c_[sensors, 2e-4 * blink + 8e-6 * slow[:, 0], 1e-3 * beat + 1.5e-5 * slow[:, 1]]

        return render

    def truth(self) -> dict[str, Any]:
        """Return what was planted."""
        sources = [
            {
                "name": each.name,
                "band": each.band,
                "band_hz": np.round(self._bands_hz[each.band], 2).tolist(),
                "group_mni_mm": list(each.mni_mm),
                "mni_mm": self._mni_mm[index].round(1).tolist(),
                "head_m": self._places_m[index].round(5).tolist(),
                "rms_nam": round(float(self._sizes_nam[index]), 2),
                "follows": each.follows,
                "log_amplitude_change": self.effect * each.change * self.gains.get(each.follows, 1.0),
            }
            for index, each in enumerate(SOURCES)
        ]
        return {
            "format": TRUTH_FORMAT,
            "effect": self.effect,
            "gains": self.gains,
            "head_scale": self.head.scale,
            "sphere_centre_m": self.head.centre_m.tolist(),
            "sources": sources,
        }


def _waves(times_s: Floats, peaks_s: Floats, shape: Sequence[tuple[float, float, float]]) -> Floats:
    near_s = peaks_s[slice(*np.searchsorted(peaks_s, [times_s[0] - 1, times_s[-1] + 1]))]
    delays_s, widths_s, heights = np.array(shape).T
    from_peaks = (times_s[:, None, None] - near_s[:, None] - delays_s) / widths_s
    return (np.exp(-0.5 * from_peaks**2) @ heights).sum(axis=1)
