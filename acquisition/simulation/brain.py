"""Simulated EEG that follows a hidden attention state and answers to stimuli."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...data_schema.errors import OfftaskError
from ...data_schema.markers import Marker
from ..streams import Stream
from .activities import Activities
from .ongoing import Ongoing
from .person import Floats, Person

#: The hidden state at times on the markers' clock: 0 is on task, 1 is wandering.
Wandering = Callable[[Floats], Floats]

CAP_10_20 = tuple("Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split())  # noqa: SIM905
SIGNAL_STREAM_NAME = "offtask-simulated-eeg"
_MIN_SFREQ_HZ = 110.0

#: From on task to wandering at effect 1: the change in log amplitude, or in the log odds of coupling.
_CHANGE = {"alpha": 0.6, "theta": 0.35, "coupling": 1.2, "P1": -0.55, "N1": -0.55, "P3": -0.85}
#: Latency, width and trial-to-trial jitter of the latency, in seconds.
_COMPONENTS = {"P1": (0.105, 0.016, 0.006), "N1": (0.170, 0.022, 0.009), "P3": (0.400, 0.085, 0.040)}
_EVOKING_TYPES = ("stimulus", "practice")
_P3_OF_TARGETS = {"nogo": 2.2, "present": 1.5}
_ERP_S = 1.2


@dataclass(frozen=True)
class _Erp:
    onset_s: float
    latencies_s: Floats
    sizes: Floats


class SimulatedBrain:
    """One run of one person's EEG, in microvolts.

    Parameters
    ----------
    person_seed
        Sets what the person keeps across runs: spectrum, scalp maps, and how far these follow the state.
    run_seed
        Sets this run's noise, artefacts and electrode contact.
    effect
        Scales every dependence on the state. At 0 there is none.
    channels
        At least four names from the 10-05 system.
    sfreq_hz
        The nominal sampling rate.
    """

    def __init__(
        self,
        person_seed: int,
        run_seed: int,
        effect: float = 1.0,
        channels: Sequence[str] = CAP_10_20,
        sfreq_hz: float = 250.0,
    ) -> None:
        if not 0 <= effect < math.inf:
            raise OfftaskError(f"The effect cannot be {effect:g}.", "Give 0 for none, or more; 1 is typical.")
        if not _MIN_SFREQ_HZ <= sfreq_hz < math.inf:
            raise OfftaskError(
                f"A signal cannot be simulated at {sfreq_hz:g} Hz.", f"Use {_MIN_SFREQ_HZ:g} Hz or more."
            )
        if min(person_seed, run_seed) < 0:
            raise OfftaskError("A seed cannot be negative.", "Give a whole number from 0 up.")
        self.person_seed, self.run_seed, self.effect = person_seed, run_seed, effect
        self.channels, self.sfreq_hz = tuple(channels), float(sfreq_hz)
        self.person = person = Person(person_seed, self.channels)
        self._ongoing = Ongoing(person, np.random.default_rng([person_seed, 1, run_seed]), self.sfreq_hz)
        self._activities = Activities(person, (person_seed, run_seed), effect, self.sfreq_hz)
        self._trial_rng = np.random.default_rng([person_seed, 2, run_seed])
        self._change = {sign: effect * person.sensitivity[sign] * size for sign, size in _CHANGE.items()}
        rhythms = ("alpha_left", "alpha_right", "theta_frontal", "theta_parietal")
        self._rhythm_maps_uv = np.array([person.maps_uv[name] for name in rhythms])
        self._erp_maps_uv = np.array([person.maps_uv[name] for name in _COMPONENTS])
        self._latencies_s, self._widths_s, self._jitters_s = np.array(list(_COMPONENTS.values())).T
        self._heard: deque[Marker] = deque()
        self._erps: list[_Erp] = []

    def stream(self, source_id: str) -> Stream:
        """Describe the stream of an amplifier that records this brain."""
        return Stream(SIGNAL_STREAM_NAME, "EEG", source_id, self.sfreq_hz, len(self.channels))

    def desc(self) -> dict[str, Any]:
        """Return that stream's `<desc>`."""
        channels = [{"label": name, "unit": "microvolts", "type": "EEG"} for name in self.channels]
        return {"simulated": "true", "channels": {"channel": channels}}

    def hear(self, marker: Marker) -> None:
        """Take note of a marker, in order of time. Another thread may be rendering meanwhile."""
        # Only what is shown: responses and answers follow the state, and would leak it at effect 0.
        if marker.type in _EVOKING_TYPES:
            self._heard.append(marker)
        elif marker.type == "miniblock":
            self._activities.hear(marker)

    def render(self, times_s: Floats, wandering: Wandering) -> NDArray[np.float32]:
        """Return the next samples × channels, which fall at `times_s` on the markers' clock.

        The signal is the same however it is cut into calls.
        """
        signal_uv, gain, rhythms = self._ongoing.take(len(times_s))
        if len(times_s):
            brain_uv = self._rhythms_uv(rhythms, _centred(wandering, times_s))
            self._add_erps(brain_uv, times_s, wandering)
            self._activities.add(brain_uv, times_s, wandering)
            signal_uv = signal_uv + gain * brain_uv
        return np.ascontiguousarray(signal_uv, np.float32)

    def _scale(self, sign: str, state: Floats) -> Floats:
        # Levels off, so that a huge effect still gives amplitudes that an amplifier could record.
        return np.exp(1.5 * np.tanh(self._change[sign] * state / 1.5))

    def _rhythms_uv(self, rhythms: Floats, state: Floats) -> Floats:
        left, right, shared, frontal, parietal = rhythms.T
        alpha, theta = self._scale("alpha", state), self._scale("theta", state)
        # Wandering draws the hemispheres' alpha together, and loosens parietal from frontal theta.
        loose = 1 / (1 + self._scale("coupling", state))
        root_loose, root_tight = np.sqrt(loose), np.sqrt(1 - loose)
        sources = (
            alpha * (root_loose * left + root_tight * shared),
            alpha * (root_loose * right + root_tight * shared),
            theta * frontal,
            root_tight * parietal + root_loose * frontal,
        )
        return np.column_stack(sources) @ self._rhythm_maps_uv

    def _add_erps(self, brain_uv: Floats, times_s: Floats, wandering: Wandering) -> None:
        while self._heard and self._heard[0].time_s <= times_s[-1]:
            self._erps.append(self._evoke(self._heard.popleft(), wandering))
        for erp in self._erps:
            span = slice(*np.searchsorted(times_s, [erp.onset_s, erp.onset_s + _ERP_S]))
            from_peaks = (times_s[span, None] - erp.onset_s - erp.latencies_s) / self._widths_s
            brain_uv[span] += (erp.sizes * np.exp(-0.5 * from_peaks**2)) @ self._erp_maps_uv
        self._erps = [erp for erp in self._erps if erp.onset_s + _ERP_S > times_s[-1]]

    def _evoke(self, marker: Marker, wandering: Wandering) -> _Erp:
        state = _centred(wandering, np.array([marker.time_s]))
        sizes = np.concatenate([self._scale(component, state) for component in _COMPONENTS])
        sizes *= self._trial_rng.lognormal(0.0, 0.3, len(sizes))
        sizes[-1] *= _P3_OF_TARGETS.get(str(marker.fields.get("condition")), 1.0)
        latencies_s = self._trial_rng.normal(self._latencies_s * self.person.latency_scale, self._jitters_s)
        return _Erp(marker.time_s, latencies_s, sizes)


def _centred(wandering: Wandering, times_s: Floats) -> Floats:
    return np.asarray(wandering(times_s), np.float64) - 0.5
