"""The LSL clock, outlets, inlets, and finding the amplifier."""

import math
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from ..data_schema.errors import OfftaskError, did_you_mean
from ..data_schema.markers import Marker
from .lsl_config import keep_on_this_machine, load_pylsl
from .streams import BRAIN_TYPES, Stream, marker_stream

__all__ = ["MarkerOutlet", "Outlet", "Stream", "clock", "describe", "find_signal", "keep_on_this_machine"]

#: In the order of liblsl's codes.
_CHANNEL_FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")
#: What some amplifiers' programs give as the type of their EEG.
_VAGUE_TYPES = ("exg", "signal", "data", "")
#: liblsl asks known peers only after half a second, so a shorter search can miss a second candidate.
_SEARCH_S = 1.0
_LINGER_S = 0.2
_PULL_SAMPLES = 1024


def clock() -> float:
    """Return the time in seconds on this computer's LSL clock."""
    return load_pylsl().local_clock()


def describe(info: Any) -> Stream:
    """Return the description of a `pylsl.StreamInfo`."""
    return Stream(
        info.name(),
        info.type(),
        info.source_id(),
        info.nominal_srate(),
        info.channel_count(),
        _CHANNEL_FORMATS[info.channel_format()],
        info.hostname(),
        info.uid(),
    )


def _fill(element: Any, content: Mapping[str, Any]) -> None:
    for tag, value in content.items():
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, Mapping):
                _fill(element.append_child(tag), item)
            else:
                element.append_child_value(tag, str(item))


class Outlet:
    """A stream that is on LSL from now until `close`. `stream` describes it to a recorder."""

    def __init__(self, stream: Stream, desc: Mapping[str, Any] | None = None) -> None:
        pylsl = load_pylsl()
        info = pylsl.StreamInfo(
            stream.name,
            stream.type,
            stream.n_channels,
            stream.sfreq_hz,
            stream.channel_format,
            stream.source_id,
        )
        _fill(info.desc(), desc or {})
        try:
            self._outlet = pylsl.StreamOutlet(info)
        except RuntimeError:
            raise OfftaskError(
                f"The LSL stream '{stream.name}' cannot be opened.",
                "Close LSL programs that are not needed, and let Python through the firewall.",
            ) from None
        self.stream = describe(self._outlet.get_info())
        self._pushed_at_s = -float("inf")

    def push(self, stamps_s: Sequence[float], values: Any) -> None:
        """Send samples × channels, each sample with its own stamp."""
        if self._outlet is None:
            raise ValueError(f"The stream '{self.stream.name}' is closed.")
        if len(stamps_s) == 1:
            self._outlet.push_sample(values[0], stamps_s[0])
        elif len(stamps_s):
            self._outlet.push_chunk(values, stamps_s)
        self._pushed_at_s = time.monotonic()

    def close(self) -> None:
        """Take the stream off LSL."""
        if self._outlet is not None and self._outlet.have_consumers():
            # liblsl sends in the background, and drops what is still queued when an outlet goes.
            time.sleep(max(0.0, self._pushed_at_s + _LINGER_S - time.monotonic()))
        self._outlet = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class MarkerOutlet(Outlet):
    """A marker sink that sends each marker over LSL, stamped with the marker's own time."""

    def __init__(self, source_id: str) -> None:
        super().__init__(marker_stream(source_id))

    def __call__(self, marker: Marker) -> None:
        self.push([marker.time_s], [[marker.encode()]])

    def has_listener(self) -> bool:
        """Tell whether a recorder is taking the markers."""
        return self._outlet is not None and bool(self._outlet.have_consumers())


class Inlet:
    """A connection to a stream. Once it is made, no call waits, so one stream cannot hold up another."""

    def __init__(self, info: Any, timeout_s: float, buffer_s: int = 30, recover: bool = True) -> None:
        pylsl = load_pylsl()
        self.stream, self.lost = describe(info), False
        self._timed_out, self._lost = pylsl.util.TimeoutError, pylsl.util.LostError
        # Stamps stay as sent, and text stays bytes. Without `recover`, liblsl would throw away what it
        # has received but not handed over when a sender goes. With it, liblsl takes any later stream of
        # that source id for the same one, whatever its rate and channel names.
        self._inlet = pylsl.StreamInlet(info, max_buflen=buffer_s, recover=recover, as_numpy=True)
        try:
            #: The full `pylsl.StreamInfo`, with the channels' descriptions.
            self.info = self._inlet.info(timeout_s)
            self._inlet.open_stream(timeout_s)
        except (self._timed_out, self._lost):
            raise OfftaskError(
                f"{self.stream} is on LSL but takes no connection.",
                "Restart the program that sends it, and let that program through its firewall.",
            ) from None

    def chunks(self) -> Iterator[tuple[Any, Any]]:
        """Yield all that has arrived, as samples × channels and their stamps."""
        while not self.lost:
            try:
                values, stamps_s = self._inlet.pull_chunk(0.0, _PULL_SAMPLES)
            except self._lost:
                self.lost = True
                return
            if len(stamps_s):
                yield values.copy(), stamps_s.copy()
            if len(stamps_s) < _PULL_SAMPLES:
                return

    def offset_s(self) -> float | None:
        """Return what brings the sender's clock to ours, once liblsl has measured it."""
        try:
            offset_s = self._inlet.time_correction(0.0)
        except (self._timed_out, self._lost):
            return None
        return offset_s if math.isfinite(offset_s) else None

    def close(self) -> None:
        """Disconnect."""
        self._inlet.close_stream()


def streams_on_lsl(search_s: float = _SEARCH_S) -> dict[Stream, Any]:
    """Search, and return each stream with its `pylsl.StreamInfo`."""
    return {describe(info): info for info in load_pylsl().resolve_streams(search_s)}


def locate(streams: Sequence[Stream], timeout_s: float, stopping: threading.Event) -> list[Any]:
    """Return the `pylsl.StreamInfo` of each stream."""
    resolver, deadline_s = load_pylsl().ContinuousResolver(), time.monotonic() + timeout_s
    while True:
        seen = [(describe(info), info) for info in resolver.results()]
        infos = [next((info for each, info in seen if _is(each, stream)), None) for stream in streams]
        missing = [str(stream) for stream, info in zip(streams, infos, strict=True) if info is None]
        if not missing:
            return infos
        if stopping.wait(0.02) or time.monotonic() > deadline_s:
            raise OfftaskError(
                f"The recorder cannot find {' or '.join(missing)} on LSL.",
                "Check that the stream is still running, and let Python through the firewall.",
            )


def _is(seen: Stream, wanted: Stream) -> bool:
    if wanted.uid:
        return seen.uid == wanted.uid
    return (seen.name, seen.type, seen.source_id) == (wanted.name, wanted.type, wanted.source_id)


def named(seen: Sequence[Stream], name: str) -> list[Stream]:
    """Return the streams with this name or source id; failing that, whatever the capitals."""
    exact = [stream for stream in seen if name in (stream.name, stream.source_id)]
    return exact or [each for each in seen if each.name.strip().casefold() == name.strip().casefold()]


def find_signal(name: str | None = None, timeout_s: float = 5.0) -> Any:
    """Return the `pylsl.StreamInfo` of the one stream with this name or source id, or else of EEG or MEG."""
    deadline_s = time.monotonic() + timeout_s
    while True:
        infos = streams_on_lsl()
        seen = sorted(infos, key=str)
        if _candidates(seen, name) or time.monotonic() >= deadline_s:
            return infos[choose_signal(seen, name)]


def _candidates(seen: Sequence[Stream], name: str | None) -> list[Stream]:
    numeric = [stream for stream in seen if stream.channel_format != "string"]
    if name:
        numeric = named(numeric, name)
    brain = [stream for stream in numeric if stream.type.casefold() in BRAIN_TYPES]
    if name:
        # A headset may give its name to its motion and pulse streams too.
        return brain or numeric
    return brain or [each for each in numeric if each.is_continuous and each.type.casefold() in _VAGUE_TYPES]


def choose_signal(seen: Sequence[Stream], name: str | None) -> Stream:
    """Pick the signal among the streams on LSL, or say why none can be picked."""
    found = _candidates(seen, name)
    if len(found) == 1:
        return found[0]
    if found:
        listed, remedy = list(map(str, found)), "Name one with --stream."
        if len({stream.name for stream in found}) < len(found):
            listed = [f"{stream} with source id '{stream.source_id}'" for stream in found]
            distinct = len({stream.source_id for stream in found}) == len(found)
            remedy = "Give the source id of one to --stream." if distinct else "Stop all but one of them."
        raise OfftaskError(f"{len(found)} LSL streams could be the signal: {'; '.join(listed)}.", remedy)

    cause = (
        f"No signal stream on LSL is called '{name}'." if name else "There is no EEG or MEG stream on LSL."
    )
    remedy = "Start the amplifier's LSL program, and check the network and the firewall."
    if seen:
        cause += f" Found: {'; '.join(map(str, seen))}."
    if others := [stream.name for stream in seen if stream.channel_format != "string"]:
        remedy = did_you_mean(name, others) if name else f"{remedy} Or name a stream with --stream."
    raise OfftaskError(cause, remedy)
