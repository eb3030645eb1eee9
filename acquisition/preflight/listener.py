"""The last few seconds of a stream."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..importing.recording import SourceChannel
from ..lsl import Inlet, clock
from ..streams import Stream

KEEP_S = 5.0


@dataclass
class Heard:
    """What a stream sent lately."""

    stream: Stream
    channels: list[SourceChannel]
    #: Samples × channels, and their stamps on the sender's clock.
    values: NDArray[Any] = field(default_factory=lambda: np.empty((0, 0)))
    stamps_s: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    #: How old the newest stamp was on arrival, at best. None without samples.
    lag_s: float | None = None
    #: What brings the sender's clock to ours. None until liblsl has measured it.
    offset_s: float | None = None
    silent_s: float = 0.0


class Listener:
    """A connection that keeps what arrived in the last `KEEP_S` seconds."""

    def __init__(self, info: Any, timeout_s: float) -> None:
        self._inlet = Inlet(info, timeout_s)
        self.stream = self._inlet.stream
        self._channels = stated_channels(self._inlet.info, self.stream.n_channels)
        self._chunks: deque[tuple[float, Any, Any]] = deque()
        self._offset_s: float | None = None
        self.since_s = self._arrived_s = clock()

    @property
    def is_sending(self) -> bool:
        return bool(self._chunks) and clock() - self._arrived_s < 0.5

    def pull(self) -> None:
        for values, stamps_s in self._inlet.chunks():
            self._arrived_s = clock()
            self._chunks.append((self._arrived_s, values, stamps_s))
        while self._chunks and self._chunks[0][0] < clock() - KEEP_S:
            self._chunks.popleft()
        if (offset_s := self._inlet.offset_s()) is not None:
            self._offset_s = offset_s

    def heard(self) -> Heard:
        heard = Heard(self.stream, self._channels, offset_s=self._offset_s)
        heard.silent_s = clock() - self._arrived_s
        if self._chunks:
            _, values, stamps_s = zip(*self._chunks, strict=True)
            last = slice(-round(KEEP_S * self.stream.sfreq_hz), None)
            heard.values, heard.stamps_s = np.concatenate(values)[last], np.concatenate(stamps_s)[last]
            # The least, since a busy computer only ever makes a sample later.
            lag_s = min(arrived_s - float(stamps[-1]) for arrived_s, _, stamps in self._chunks)
            heard.lag_s = lag_s - (self._offset_s or 0.0)
        return heard

    def close(self) -> None:
        self._inlet.close()


def stated_channels(info: Any, count: int) -> list[SourceChannel]:
    """Return what a `pylsl.StreamInfo` says about each channel."""

    def text(node: Any, tag: str) -> str:
        try:
            return str(node.child_value(tag)).strip()
        except UnicodeDecodeError as error:  # Windows programs write µV in their own code page.
            return error.object.decode("cp1252", "replace").strip()

    channels: list[SourceChannel] = []
    node = info.desc().child("channels").child("channel")
    while not node.empty() and len(channels) < count:
        label = text(node, "label") or text(node, "name")
        channels.append(SourceChannel(label, text(node, "type"), text(node, "unit")))
        node = node.next_sibling("channel")
    return channels + [SourceChannel()] * (count - len(channels))
