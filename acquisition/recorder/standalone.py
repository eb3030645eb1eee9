"""Record whatever is on LSL, with no experiment around it."""

import math
import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from ...data_schema.errors import OfftaskError, did_you_mean
from ..lsl import named, streams_on_lsl
from ..streams import Stream
from .handle import Recorder, RecorderStatus
from .recording import already_exists

_TICK_S = 0.1


def record_streams(
    path: str | os.PathLike[str],
    streams: str | Sequence[str] = (),
    *,
    duration_s: float | None = None,
    search_s: float = 5.0,
    on_status: Callable[[RecorderStatus, float], None] | None = None,
    should_stop: Callable[[], bool] = lambda: False,
) -> RecorderStatus:
    """Record LSL streams to a new XDF file, and return what it holds.

    It ends after `duration_s`, when `should_stop` returns true, or at Ctrl-C. If the recorder fails,
    this raises `OfftaskError` at once, and what was recorded is kept.

    Parameters
    ----------
    path
        The file to make, which must not exist.
    streams
        Names or source ids. By default, every stream that is on LSL at the start.
    duration_s
        How long to record. Samples that are on their way at the end are added.
    search_s
        How long to wait for the streams to appear.
    on_status
        Called ten times a second with the status and the seconds recorded.
    """
    path = Path(path)
    if path.is_dir():
        raise OfftaskError("This is a folder.", f"Name a new file in it, such as {path / 'run.xdf'}.", path)
    if os.path.lexists(path):
        raise already_exists(path)
    if path.suffix.lower() != ".xdf":
        raise OfftaskError("A recording's name must end in .xdf.", f"Try {path.stem}.xdf.", path)
    if duration_s is not None and not 0 < duration_s < math.inf:
        raise OfftaskError(
            f"A recording cannot last {duration_s:g} seconds.", "Give a duration above 0, or none."
        )
    chosen = _find([streams] if isinstance(streams, str) else streams, search_s, should_stop)
    with Recorder(path, chosen) as recorder:
        start_s = time.monotonic()
        with suppress(KeyboardInterrupt):
            while (status := recorder.status()).alive and not should_stop():
                elapsed_s = time.monotonic() - start_s
                if on_status:
                    on_status(status, elapsed_s)
                if duration_s is not None and elapsed_s >= duration_s:
                    break
                time.sleep(_TICK_S)
        return recorder.stop()


def _find(names: Sequence[str], search_s: float, should_stop: Callable[[], bool]) -> list[Stream]:
    deadline_s = time.monotonic() + search_s
    while True:
        seen = sorted(streams_on_lsl(), key=str)
        if should_stop():
            raise OfftaskError("Stopped before the recording began, so no file was made.")
        missing = [name for name in names if not name or not named(seen, name)]
        if seen and not missing:
            return [stream for name in names for stream in named(seen, name)] or seen
        if time.monotonic() < deadline_s:
            continue
        if not seen:
            raise OfftaskError(
                "There is no stream on LSL.",
                "Start the amplifier's LSL program, and check the network and the firewall.",
            )
        raise OfftaskError(
            f"No stream on LSL is called {' or '.join(map(repr, missing))}. "
            f"Found: {'; '.join(map(str, seen))}.",
            did_you_mean(missing[0], [stream.name for stream in seen]),
        )
