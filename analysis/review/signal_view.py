"""Read just the stretch of signal that a rater looks at, and shrink it to what a screen can show."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...data_schema.errors import OfftaskError
from ..recording import channel_kinds, open_recording, reading
from ..runs import Run
from .confinement import require_inside

_ROWS = 32
_COLUMNS = 600
_LONGEST_S = 120.0
#: The unit of each kind of channel, its size in SI units, and how many of it fill a row of the plot.
_SCALES = {
    "eeg": ("µV", 1e-6, 100),
    "eog": ("µV", 1e-6, 100),
    "mag": ("fT", 1e-15, 4000),
    "grad": ("fT/cm", 1e-13, 1000),
}


class SignalView:
    """An open recording, of which no samples are held."""

    def __init__(self, study: Path, run: Run) -> None:
        require_inside(study, run.signal, run.channels)
        self._study, self._run = study, run
        self._raw = open_recording(run)
        # A header can name a data file anywhere.
        require_inside(study, *self._raw.filenames)
        kinds, self._bad = channel_kinds(run, self._raw)
        for name, kind in zip(self._raw.ch_names, self._raw.get_channel_types(), strict=True):
            if kind in ("mag", "grad"):
                kinds[name] = kind
        self._scales = {name: _SCALES[kind] for name, kind in kinds.items() if kind in _SCALES}
        self.channels = list(self._scales)

    def window(self, start_s: float, end_s: float, page: int = 0) -> dict[str, Any]:
        """Return one page of channels, in thousandths of a row, each without its straight-line drift."""
        require_inside(self._study, *self._raw.filenames)
        rate_hz = self._raw.info["sfreq"]
        start = max(0, round(max(start_s, end_s - _LONGEST_S) * rate_hz))
        stop = min(int(self._raw.n_times), round(end_s * rate_hz))
        if stop - start < 2 or not self.channels:
            raise OfftaskError("The recording holds no signal at this time.")
        pages = math.ceil(len(self.channels) / _ROWS)
        page, rows = min(max(page, 0), pages - 1), math.ceil(len(self.channels) / pages)
        names = self.channels[page * rows : (page + 1) * rows]
        with reading(self._run):
            data = self._raw.get_data([self._raw.ch_names.index(name) for name in names], start, stop)
        scales = [self._scales[name] for name in names]
        data = _envelope(_detrended(data)) / np.array([[size * row / 1000] for _, size, row in scales])
        values = np.rint(data.clip(-1e6, 1e6)).astype(int).tolist()
        return {
            "start_s": start / rate_hz,
            "end_s": (stop - 1) / rate_hz,
            "traces": [{"name": name, "values": row} for name, row in zip(names, values, strict=True)],
            "row_height": {unit: row for unit, _, row in scales},
            "channels": self.channels,
            "recorded_bad": sorted(self._bad),
            "page": page,
            "pages": pages,
        }


def _detrended(data: np.ndarray) -> np.ndarray:
    """Subtract each channel's line of best fit. Missing samples become zero."""
    known = np.isfinite(data)
    count = known.sum(axis=1, keepdims=True).clip(min=1)
    data, time = np.where(known, data, 0), known * np.arange(data.shape[1])
    data, time = (known * (each - each.sum(axis=1, keepdims=True) / count) for each in (data, time))
    return data - time * ((data * time).sum(axis=1) / (time**2).sum(axis=1).clip(min=1))[:, None]


def _envelope(data: np.ndarray) -> np.ndarray:
    """Keep the lowest and highest sample of each column of pixels, so that no spike is skipped."""
    if data.shape[1] <= 2 * _COLUMNS:
        return data
    edges = np.linspace(0, data.shape[1], _COLUMNS, endpoint=False).astype(int)
    extremes = [extreme.reduceat(data, edges, axis=1) for extreme in (np.minimum, np.maximum)]
    return np.stack(extremes, axis=2).reshape(len(data), -1)
