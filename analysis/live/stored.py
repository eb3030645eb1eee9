"""A stored run's samples, as the monitor would have received them."""

import hashlib

import numpy as np

from ..events import read_gaps_s
from ..recording import eeg_channels, open_recording, reading
from ..runs import Run


class StoredSignal:
    def __init__(self, run: Run) -> None:
        self.run, self._raw = run, open_recording(run)
        self.channels, self.marked_bad = eeg_channels(run, self._raw)
        self.rate_hz, self.n_samples = float(self._raw.info["sfreq"]), int(self._raw.n_times)
        self._bad = np.round(read_gaps_s(run) * self.rate_hz).astype(int)
        # A seam has no length, and must still spoil the segments that span it.
        self._bad[:, 1] = np.maximum(self._bad[:, 1], self._bad[:, 0] + 1)

    def read_uv(self, channels: list[str], start: int, stop: int) -> np.ndarray:
        """Return channels × samples, with NaN in gaps and at seams."""
        signal_uv = self._read(channels, start, stop) * 1e6
        for first, last in np.clip(self._bad - start, 0, None):
            signal_uv[:, first:last] = np.nan
        return signal_uv

    def signal_digest(self, channel: str) -> str:
        """Return what tells this recording from others under any name, from a moment in its middle."""
        middle = self.n_samples // 2
        steps = np.diff(self._read([channel], middle, min(middle + 2000, self.n_samples))[0])
        return hashlib.sha256(np.packbits(steps > 0).tobytes()).hexdigest()[:16]

    def _read(self, channels: list[str], start: int, stop: int) -> np.ndarray:
        with reading(self.run):
            return self._raw.get_data([self._raw.ch_names.index(name) for name in channels], start, stop)
