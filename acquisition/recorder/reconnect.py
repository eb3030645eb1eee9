"""Find a stream again after its sender has restarted.

liblsl's own recovery takes seconds, and never finds a stream that has no source id or that has an
apostrophe in its name.
"""

import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from ...data_schema.errors import OfftaskError
from ..lsl import Inlet, streams_on_lsl
from ..streams import Stream
from .tap import BUFFER_S, Tap

#: Just long enough for known peers, whom liblsl asks after half a second.
_SEARCH_S = 0.6
_CONNECT_S = 2.0


def continues(new: Stream, old: Stream) -> bool:
    """Say whether `new` comes from the same device. Without a source id, the host has to be the same."""
    same_name = (new.name, new.type, new.source_id) == (old.name, old.type, old.source_id)
    return same_name and (bool(old.source_id) or new.hostname == old.hostname)


def lookalikes(streams: Sequence[Stream]) -> set[str]:
    """Return the uids on LSL now that could later pass for one of the streams without a source id."""
    without_id = [stream for stream in streams if not stream.source_id]
    seen = streams_on_lsl() if without_id else {}
    return {each.uid for each in seen if any(each.name == stream.name for stream in without_id)}


def keep_connected(taps: Sequence[Tap], at_start: set[str], stopping: threading.Event) -> None:
    """Offer each tap an inlet to its restarted sender, until `stopping` is set.

    `at_start` is what `lookalikes` gave before the taps were made.
    """
    # What was on LSL beside a sender is another device, however much alike.
    bystanders: dict[Tap, set[str]] = {tap: at_start - {tap.stream.uid} for tap in taps}
    uids: set[str] = set()
    while not stopping.is_set():
        counts = [tap.progress.n_samples for tap in taps]
        try:
            seen = streams_on_lsl(_SEARCH_S)
        except RuntimeError:  # The network is down.
            stopping.wait(_SEARCH_S)
            continue
        earlier_uids, uids = uids, {stream.uid for stream in seen}
        for tap, count in zip(taps, counts, strict=True):
            while not tap.retired.empty():
                threading.Thread(target=tap.retired.get().close, daemon=True).start()
            if tap.successor:
                continue
            if tap.stream.uid in uids and not tap.inlet.lost:
                # In two searches, since a sender and its successor can both answer one.
                bystanders[tap] |= (uids & earlier_uids) - {tap.stream.uid}
                tap.unseen = False
                continue
            tap.unseen = tap.progress.n_samples == count
            taken = bystanders[tap] | {_sender(other) for other in taps if other is not tap}
            _offer(tap, {stream: info for stream, info in seen.items() if stream.uid not in taken})


def _sender(tap: Tap) -> str:
    successor = tap.successor
    return (successor[0] if successor else tap).stream.uid


def _offer(tap: Tap, seen: Mapping[Stream, Any]) -> None:
    candidates = [info for stream, info in seen.items() if continues(stream, tap.stream)]
    if len(candidates) == 1:
        n_samples = tap.progress.n_samples
        with suppress(OfftaskError):  # The next search tries again.
            tap.successor = (Inlet(candidates[0], _CONNECT_S, BUFFER_S), n_samples)
