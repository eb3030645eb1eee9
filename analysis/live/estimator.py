"""Turn samples, however they arrive, into a time course of estimates."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from .model import LiveModel

TOO_LITTLE = "too little clean signal"


class Estimate(NamedTuple):
    #: How many samples there had been. The estimate uses no later one.
    n_samples: int
    #: NaN where there is a `fault`.
    probability: float
    fault: str


class Estimator:
    """Holds less than one segment of signal, and one window of band power."""

    def __init__(self, model: LiveModel) -> None:
        self._model, self._processing = model, model.processing
        self._pending = np.empty((len(model.processing.channels), 0))
        self._window: deque[np.ndarray | None] = deque(maxlen=model.processing.n_window)
        self._n_done = 0

    @property
    def n_samples(self) -> int:
        return self._n_done + self._pending.shape[1]

    def push(self, signal_uv: np.ndarray) -> list[Estimate]:
        """Take the next samples of the model's channels (channels × samples, NaN where lost)."""
        processing = self._processing
        self._pending = np.concatenate([self._pending, signal_uv], axis=1)
        if self._pending.shape[1] < processing.n_segment:
            return []
        power, faults = processing.measure(processing.spectra(self._pending))
        means = []
        for at, own in enumerate(power):
            self._window.append(None if faults[at] else own)
            clean = [each for each in self._window if each is not None]
            if not faults[at] and len(clean) < processing.n_needed:
                faults[at] = TOO_LITTLE
            if not faults[at]:
                means.append(np.mean(clean, axis=0))
        probabilities = np.full(len(power), math.nan)
        if means:
            probabilities[faults == ""] = self._model.probabilities(np.array(means))
        ends = self._n_done + processing.n_segment + processing.n_step * np.arange(len(power))
        self._n_done += processing.n_step * len(power)
        self._pending = self._pending[:, processing.n_step * len(power) :]
        return list(map(Estimate, ends.tolist(), probabilities.tolist(), faults))
