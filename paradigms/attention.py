"""A simulated participant's hidden attention state."""

import math
import threading
from random import Random

import numpy as np
from numpy.typing import ArrayLike, NDArray

STEP_S = 0.25
#: The state forgets its past over about this time, so episodes last tens of seconds.
_MEMORY_S = 30.0
_STEEPNESS = 2.2
_SATURATION_S = 1200.0


class Attention:
    """Wandering from 0 (on task) to 1, as a squashed Ornstein-Uhlenbeck process that creeps up with time.

    The trace grows on demand, and the simulated amplifier reads it from another thread.
    """

    def __init__(self, rng: Random, start_s: float, proneness: float, fatigue: float) -> None:
        self._rng, self._start_s, self._proneness, self._fatigue = rng, start_s, proneness, fatigue
        self._latent = [proneness + rng.gauss(0, 1)]
        self._pull = 0.0
        self._lock = threading.Lock()

    def __call__(self, times_s: ArrayLike) -> NDArray[np.float64]:
        position = np.maximum((np.asarray(times_s, dtype=float) - self._start_s) / STEP_S, 0)
        if not position.size:
            return position
        first, last = int(position.min()), int(position.max()) + 1
        with self._lock:
            self._extend(last)
            latent = np.interp(position, np.arange(first, last + 1), self._latent[first : last + 1])
        return 1 / (1 + np.exp(-_STEEPNESS * latent))

    def steer(self, time_s: float, to: float, strength: float = 1.0, pull: float | None = None) -> None:
        """At `time_s`, move the latent state a share of the way `to` a level, and lastingly by `pull`."""
        index = max(0, math.ceil((time_s - self._start_s) / STEP_S))
        with self._lock:
            self._extend(index)
            self._latent[index + 1 :] = [self._latent[index] + strength * (to - self._latent[index])]
            self._pull = self._pull if pull is None else pull

    def _extend(self, last: int) -> None:
        keep = math.exp(-STEP_S / _MEMORY_S)
        spread = math.sqrt(1 - keep**2)
        for index in range(len(self._latent), last + 1):
            tired = self._fatigue * (0.5 - math.exp(-index * STEP_S / _SATURATION_S))
            mean = self._proneness + tired + self._pull
            self._latent.append(mean + keep * (self._latent[-1] - mean) + spread * self._rng.gauss(0, 1))
