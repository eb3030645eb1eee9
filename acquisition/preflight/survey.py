"""Find the streams that a lab needs, and listen to them."""

import time
from typing import Any, Self

from ...data_schema.errors import OfftaskError, did_you_mean
from ...data_schema.markers import MARKER_STREAM_NAME
from ..lab import Lab
from ..lsl import choose_signal, clock, named, streams_on_lsl
from ..streams import Stream
from .channels import channel_findings
from .findings import Finding, Level
from .listener import KEEP_S, Listener
from .timing import measure_rate_hz, timing_findings

_LISTEN_S = 2.0
_CONNECT_S = 5.0
_SEARCHES = 3


class Survey:
    """Connections to a lab's streams, for the length of a `with` block.

    `signal` and `streams`, which include it, are those to record as of the last `search`.
    """

    def __init__(self, lab: Lab, stream: str | None = None) -> None:
        self._lab, self._name = lab, stream or lab.signal.stream or None
        self._listeners: dict[Stream, Listener] = {}
        self._presence: list[Finding] = []
        self.signal: Stream | None = None
        self.streams: list[Stream] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._listeners:
            self._listeners.popitem()[1].close()

    def find(self) -> None:
        """Search until all streams are there, a few times at most: a busy computer answers late."""
        for _ in range(_SEARCHES):
            self.search()
            if not any(finding.blocks for finding in self._presence):
                return

    def search(self) -> None:
        """Look for the streams once, which takes a second, and connect to those that are new."""
        recording = self._lab.recording
        self._presence, self.signal, self.streams = [], None, []
        infos = streams_on_lsl() if recording.recorder != "vendor" or recording.other_streams else {}
        self._pull()
        sending = [stream for stream, listener in self._listeners.items() if listener.is_sending]
        seen = sorted((each for each in {*infos, *sending} if each.name != MARKER_STREAM_NAME), key=str)
        self._choose_signal(seen)
        for name in recording.other_streams:
            self._choose_other(seen, name)
        for stream in set(self._listeners) - set(self.streams):
            self._listeners.pop(stream).close()
        for stream in list(self.streams):
            if stream not in self._listeners:
                self._connect(stream, infos[stream])

    def settle(self) -> list[Finding]:
        """Listen for two seconds, and for up to five while something looks wrong, since it may pass."""
        since_s = max((listener.since_s for listener in self._listeners.values()), default=-KEEP_S)
        if self._listeners:
            # What gathered while other checks ran does not show that a stream is still sending.
            since_s = max(since_s, clock() - _LISTEN_S + 0.3)
        until_s = since_s + _LISTEN_S
        while True:
            while clock() < until_s:
                self._pull()
                time.sleep(0.02)
            findings = self.findings()
            passing = any(each.blocks and each not in self._presence for each in findings)
            if not passing or clock() >= since_s + KEEP_S:
                return findings
            until_s = min(clock() + 1.0, since_s + KEEP_S)

    def findings(self) -> list[Finding]:
        """Judge the last few seconds."""
        self._pull()
        findings = list(self._presence)
        for heard in [self._listeners[each].heard() for each in self.streams if each in self._listeners]:
            is_signal = heard.stream == self.signal
            findings += timing_findings(
                heard, self._lab.check, self._lab.signal.rate_hz if is_signal else None
            )
            rate_hz = heard.stream.sfreq_hz or measure_rate_hz(heard.stamps_s, 0.0)
            if is_signal and rate_hz and len(heard.values) >= max(8, rate_hz / 2):
                is_meg = heard.stream.type.casefold() == "meg"
                findings += channel_findings(heard.values, rate_hz, heard.channels, self._lab, is_meg)
        return findings

    def _pull(self) -> None:
        for listener in self._listeners.values():
            listener.pull()

    def _choose_signal(self, seen: list[Stream]) -> None:
        if self._lab.recording.recorder == "vendor":
            text = "The vendor's program records the signal, so it is not checked here."
            self._presence.append(Finding("Signal", "advice", text, "Check the channels in that program."))
            return
        others = self._lab.recording.other_streams
        spoken_for = [] if self._name else [each for name in others for each in named(seen, name)]
        try:
            self.signal = choose_signal([each for each in seen if each not in spoken_for] or seen, self._name)
        except OfftaskError as error:
            self._presence.append(Finding.of_error("Signal", error, "fatal"))
        else:
            self.streams.append(self.signal)
            self._presence.append(Finding("Signal", "ok", f"{self.signal}."))

    def _choose_other(self, seen: list[Stream], name: str) -> None:
        found = named(seen, name)
        found = [each for each in found if each != self.signal] or found
        # After an override, all that bear the name are recorded, so the right one is among them.
        self.streams += [each for each in found if each not in self.streams]
        if len(found) == 1:
            finding = Finding("Stream", "ok", f"{found[0]}.")
        elif found:
            listed = "; ".join(f"{each} with source id '{each.source_id}'" for each in found)
            remedy = "Stop all but one, or give its source id in `other_streams`."
            finding = Finding(
                "Stream", "blocking", f"{len(found)} streams are called '{name}': {listed}.", remedy
            )
        else:
            hint = did_you_mean(name, [each.name for each in seen if each not in self.streams])
            remedy = f"Start its program, or correct `other_streams`. {hint}".strip()
            finding = Finding("Stream", "blocking", f"No stream on LSL is called '{name}'.", remedy)
        self._presence.append(finding)

    def _connect(self, stream: Stream, info: Any) -> None:
        try:
            self._listeners[stream] = Listener(info, _CONNECT_S)
        except OfftaskError as error:
            self.streams.remove(stream)
            level: Level = "fatal" if stream == self.signal else "blocking"
            self._presence.append(Finding.of_error("Stream", error, level))
