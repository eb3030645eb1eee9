"""The amplifier's stream with the names, units and gaps that an import of its recording would give it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..data_schema.errors import OfftaskError
from .importing.channels import Channel, resolve_channels
from .importing.recording import Recording
from .lab import Signal
from .lsl import Inlet, find_signal, streams_on_lsl
from .preflight.listener import stated_channels
from .preflight.timing import measure_rate_hz

#: Stamps that run on by less than this are taken for jitter.
GAP_S = 0.25
#: A sender that was only late has caught up within this long.
_CATCH_UP_S = 2.0
_LONGEST_FILL_S = 120.0
_CONNECT_S = 5.0
_FIRST_S = 2.0
_RATE_OVER_S = 10.0

#: Channels × samples in µV, and each sample's time on this computer's LSL clock.
Chunk = tuple[np.ndarray, np.ndarray]


def with_gaps(signal_uv: np.ndarray, stamps_s: np.ndarray, last_s: float, rate_hz: float) -> Iterator[Chunk]:
    """Yield a chunk in pieces, with NaN for the samples that were lost. `last_s` is the stamp before it."""
    stamps_s = np.concatenate([[last_s], stamps_s])
    late_s, start = stamps_s - np.arange(len(stamps_s)) / rate_hz, 0
    for at in np.flatnonzero(np.diff(late_s) > GAP_S):
        lost_s = late_s[at + 1 : at + 1 + round(_CATCH_UP_S * rate_hz)].min() - late_s[at]
        if lost_s > GAP_S:
            yield signal_uv[:, start:at], stamps_s[1 + start : 1 + at]
            n_lost, start = round(min(lost_s, _LONGEST_FILL_S) * rate_hz), at
            yield (
                np.full((len(signal_uv), n_lost), np.nan),
                stamps_s[at + 1] - np.arange(n_lost, 0, -1) / rate_hz,
            )
    yield signal_uv[:, start:], stamps_s[1 + start :]


def _connect(info: Any) -> Inlet:
    return Inlet(info, _CONNECT_S, buffer_s=360, recover=False)


class LiveSignal:
    """A connection to the EEG stream, for the length of a `with` block.

    `channels` is known at once. So is `rate_hz`, unless the stream states none: it is then 0 until the
    first chunk. `notes` gains what had to be assumed.
    """

    def __init__(self, settings: Signal, stream: str | None = None) -> None:
        self._settings = settings
        self._inlet = _connect(find_signal(stream or settings.stream or None))
        self.stream = self._inlet.stream
        self._stated = stated_channels(self._inlet.info, self.stream.n_channels)
        self.rate_hz = self.stream.sfreq_hz
        self.notes: list[str] = []
        self._eeg = self._resolve(np.zeros((8, self.stream.n_channels)), "uV")[0]
        self.channels = [each.name for each in self._eeg]
        self._first: list[tuple[np.ndarray, np.ndarray]] | None = []
        self._offset_s, self._stamps_s = 0.0, np.empty(0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._inlet.close()

    def chunks(self) -> Iterator[Chunk]:
        """Yield what has arrived. The first seconds are held back, since they may have to show the unit."""
        if self._inlet.lost:
            self._reconnect()
        if (offset_s := self._inlet.offset_s()) is not None:
            self._offset_s = offset_s
        for values, stamps_s in self._inlet.chunks():
            if self._first is not None:
                self._first.append((values, stamps_s))
                values, stamps_s = map(np.concatenate, zip(*self._first, strict=True))
                if (len(values) / self.rate_hz if self.rate_hz else np.ptp(stamps_s)) < _FIRST_S:
                    continue
                self.rate_hz = self.rate_hz or measure_rate_hz(stamps_s, 0.0) or 1.0
                self._eeg, self.notes = self._resolve(values, self._settings.unit or None)
                self._first = None
            scales = np.array([[each.scale] for each in self._eeg])
            signal_uv = scales * values[:, [each.index for each in self._eeg]].T
            stamps_s = stamps_s + self._offset_s
            last_s = self._stamps_s[-1] if len(self._stamps_s) else np.nan
            for chunk in with_gaps(signal_uv, stamps_s, last_s, self.rate_hz):
                self._keep_stamps(chunk[1])
                yield chunk

    def _resolve(self, values: np.ndarray, unit: str | None) -> tuple[list[Channel], list[str]]:
        heard = Recording([Path()], self._stated, self.rate_hz or 1.0, len(values), lambda a, b: values[a:b])
        try:
            channels, notes = resolve_channels(heard, self._settings.channels, unit)
        except OfftaskError as error:
            cause, remedy = _for_a_stream(error.cause), _for_a_stream(error.remedy)
            raise OfftaskError(cause, remedy, place=f"The stream '{self.stream.name}'") from None
        return [each for each in channels if each.kind == "eeg"], list(map(_for_a_stream, notes))

    def _reconnect(self) -> None:
        """Take up a restarted amplifier, unless its signal is no longer the same."""
        ours = self.stream.name, self.stream.type, self.stream.source_id, self.stream.hostname
        infos = [i for s, i in streams_on_lsl().items() if (s.name, s.type, s.source_id, s.hostname) == ours]
        try:
            (inlet,) = map(_connect, infos)
        except (ValueError, OfftaskError):
            return
        stated = stated_channels(inlet.info, inlet.stream.n_channels)
        if (inlet.stream.sfreq_hz, stated) != (self.stream.sfreq_hz, self._stated):
            cause = (
                f"The stream '{self.stream.name}' came back with another rate, or other channels or units."
            )
            raise OfftaskError(cause, "Restore the amplifier's settings, and start the monitor again.")
        self._inlet = inlet

    def _keep_stamps(self, stamps_s: np.ndarray) -> None:
        self._stamps_s = np.concatenate([self._stamps_s, stamps_s])[-round(_RATE_OVER_S * self.rate_hz) :]

    def true_rate_hz(self) -> float:
        """Return the rate of the last seconds by their time stamps, or 0 if these do not advance."""
        return measure_rate_hz(self._stamps_s, self.rate_hz) or 0.0


def _for_a_stream(text: str) -> str:
    """Reword the importer's advice, whose flags are settings of the lab's set-up here."""
    for name in ("unit", "channels"):
        text = text.replace(f"--{name}", f"`signal.{name}` in the set-up file")
    return text.replace("The file", "The stream").replace("from the file", "from the stream")
