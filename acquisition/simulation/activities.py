"""The rhythms that set one mental activity apart from another."""

import zlib
from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import signal

from ...data_schema.markers import Marker
from .ongoing import band_pass
from .person import Floats, Person

#: A signature has one rhythm in each: lowest and highest centre in Hz, and size in µV.
_RHYTHMS = ((4.5, 7.5, 3.0), (12.5, 19.0, 2.2), (20.0, 34.0, 1.8))
_HALF_WIDTH_HZ = 1.5


class _Miniblock:
    """One condition's signature, which is the person's own, carried by this miniblock's noise."""

    def __init__(self, marker: Marker, person: Person, seeds: tuple[int, int], sfreq_hz: float) -> None:
        self.start_s, self.stop_s = marker.time_s, marker.time_s + float(marker.fields["duration"])
        traits = np.random.default_rng([seeds[0], 4, zlib.crc32(str(marker.fields["condition"]).encode())])
        centres_hz = [traits.uniform(low, high) for low, high, _ in _RHYTHMS]
        self._filters = [band_pass(hz - _HALF_WIDTH_HZ, hz + _HALF_WIDTH_HZ, sfreq_hz) for hz in centres_hz]
        self._states = [np.zeros((len(sos), 2)) for sos in self._filters]
        mixing = person.background_mixing
        maps = traits.standard_normal((len(_RHYTHMS), len(mixing))) @ mixing.T
        maps /= np.sqrt((maps**2).mean(axis=1, keepdims=True))
        self._maps_uv = person.responsiveness * np.array([[size] for *_, size in _RHYTHMS]) * maps
        self._rng = np.random.default_rng([seeds[0], 5, seeds[1], marker.seq])

    def next_uv(self, n_samples: int) -> Floats:
        rhythms = self._rng.standard_normal((n_samples, len(_RHYTHMS)))
        for row, sos in enumerate(self._filters):
            rhythms[:, row], self._states[row] = signal.sosfilt(sos, rhythms[:, row], zi=self._states[row])
        return rhythms @ self._maps_uv


class Activities:
    """Adds each miniblock's signature. It has random numbers of its own, so the rest is not changed."""

    def __init__(self, person: Person, seeds: tuple[int, int], effect: float, sfreq_hz: float) -> None:
        self._person, self._seeds, self._sfreq_hz = person, seeds, sfreq_hz
        # Levels off, so that a huge effect still gives amplitudes that an amplifier could record.
        self._size = 4 * np.tanh(effect / 4)
        self._heard: deque[Marker] = deque()
        self._running: list[_Miniblock] = []

    def hear(self, marker: Marker) -> None:
        if self._size and marker.fields.get("condition") and marker.fields.get("duration"):
            self._heard.append(marker)

    def add(self, brain_uv: Floats, times_s: Floats, wandering: Callable[[Floats], Floats]) -> None:
        """Add to samples × channels, in full while on task and not at all while wandering."""
        while self._heard and self._heard[0].time_s <= times_s[-1]:
            self._running.append(_Miniblock(self._heard.popleft(), self._person, self._seeds, self._sfreq_hz))
        for each in self._running:
            start, stop = np.searchsorted(times_s, [each.start_s, each.stop_s])
            if stop > start:
                focus = 1 - np.asarray(wandering(times_s[start:stop]), np.float64)
                brain_uv[start:stop] += self._size * focus[:, None] * each.next_uv(int(stop - start))
        self._running = [each for each in self._running if each.stop_s > times_s[-1]]
