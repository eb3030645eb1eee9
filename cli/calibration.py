"""Measure the display lag with a photodiode, and keep it in the lab's set-up."""

import random
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from ..acquisition.importing.timing import fit_timeline
from ..acquisition.lab import Lab, lab_file, load_lab, template_file
from ..acquisition.lsl import Inlet, choose_signal, clock, streams_on_lsl
from ..acquisition.photodiode import REACH_S, DisplayLag, estimate_lag
from ..acquisition.preflight.listener import Listener
from ..data_schema.atomic import write_text
from ..data_schema.errors import OfftaskError, did_you_mean
from ..data_schema.text import read_text
from ..paradigms.display import Display
from ..paradigms.window import open_window, require_window
from ..protocols.model import Look

_GAPS_S = (0.3, 0.7)
_CONNECT_S = 5.0
_FEWEST_FLASHES = 10


def calibrate_display(
    study: str | Path,
    channel: str,
    *,
    stream: str | None = None,
    lab: str | Path | None = None,
    flashes: int = 30,
    progress: Callable[[int, int], None] | None = None,
) -> DisplayLag:
    """Flash the photodiode's patch, measure how late the light comes, and write that into the set-up.

    Parameters
    ----------
    study, lab
        The set-up file is `lab`, or else the study's, which is made if need be.
    channel
        The photodiode's channel: its label, its name in the set-up, or its number from 1.
    stream
        The LSL stream with that channel; by default the set-up's amplifier.
    flashes
        How many flashes to show.
    progress
        Called with the flashes shown and their total.
    """
    if flashes < _FEWEST_FLASHES:
        raise OfftaskError(f"{flashes} flashes are too few.", f"Ask for at least {_FEWEST_FLASHES}.")
    if not lab and not Path(study).is_dir():
        raise OfftaskError("There is no such study folder.", "Check the path, or run `offtask init`.", study)
    set_up = load_lab(Path(study), Path(lab) if lab else None)
    file = Path(lab) if lab else lab_file(Path(study))
    require_window()
    seen = streams_on_lsl()
    info = seen[choose_signal(sorted(seen, key=str), stream or set_up.signal.stream or None)]
    column = _column(info, channel, set_up)
    monitor = set_up.monitor.model_dump(include={"width_cm", "distance_cm", "screen", "fullscreen"})
    corner = set_up.monitor.photodiode.replace("off", "top-left")
    with (
        open_window(Look(), clock, photodiode=corner, **monitor) as display,
        closing(Inlet(info, _CONNECT_S)) as inlet,
    ):
        inlet.offset_s()  # The first call starts liblsl's measurement.
        flips_s, chunks = _flash(display, inlet, flashes, progress)
        offset_s = inlet.offset_s()
    if not chunks or offset_s is None:
        raise OfftaskError(
            f"{inlet.stream} sent no {'clock measurement' if chunks else 'samples'}.",
            "Start its acquisition, and run `offtask check`.",
        )
    values, stamps_s = (np.concatenate(parts) for parts in zip(*chunks, strict=True))
    # The time axis that an import would give this stream, so that the lag holds for imported runs.
    timeline = fit_timeline(stamps_s + offset_s, inlet.stream.sfreq_hz, Path(inlet.stream.name))
    light = np.nan_to_num(values[:, column])
    trace = timeline.block(lambda start, stop: light[start:stop], 0, timeline.n_samples)
    lag = estimate_lag(trace, timeline.rate_hz, timeline.onsets_s(flips_s))
    save_lag(file, lag.median_ms)
    return lag


def save_lag(file: Path, lag_ms: float) -> None:
    """Set `display_lag_ms` in a set-up file, and leave its comments and all else as they are."""
    document = tomlkit.parse(read_text(file if file.exists() else template_file()))
    if "monitor" not in document:
        document["monitor"] = tomlkit.table()
    monitor: Any = document["monitor"]
    monitor["display_lag_ms"] = round(lag_ms, 1)
    # A link to a file that several studies share stays a link.
    write_text(file.resolve(), tomlkit.dumps(document))


def _column(info: Any, wanted: str, lab: Lab) -> int:
    with closing(Listener(info, _CONNECT_S)) as listener:
        labels = [channel.label for channel in listener.heard().channels]
    renamed = list(lab.signal.channels) if len(lab.signal.channels) == len(labels) else []
    numbers = [str(number) for number in range(1, len(labels) + 1)]
    for names in (labels, renamed, numbers):
        if (key := wanted.strip().casefold()) in (keys := [name.casefold() for name in names]) and key:
            return keys.index(key)
    hint = did_you_mean(wanted, filter(None, [*labels, *renamed]))
    raise OfftaskError(
        f"{listener.stream} has no channel '{wanted}'.",
        f"{hint} A number from 1 to {len(labels)} works too.".strip(),
    )


def _flash(
    display: Display, inlet: Inlet, count: int, progress: Callable[[int, int], None] | None
) -> tuple[list[float], list[tuple[Any, Any]]]:
    """Return the times of the flips, and all that the stream sent meanwhile."""
    flips_s: list[float] = []
    chunks: list[tuple[Any, Any]] = []

    def wait(duration_s: float) -> None:
        until_s = display.now() + duration_s
        while display.now() < until_s:
            # As in a session, since a graphics driver's lag depends on whether every frame is drawn.
            if display.frame_s:
                display.flip(())
            else:
                display.idle(until_s)
            if any(key.name == "escape" for key in display.pressed()):
                raise OfftaskError("The calibration was stopped, and nothing was saved.")
        chunks.extend(inlet.chunks())

    gaps_s = np.linspace(*_GAPS_S, count).tolist()
    random.Random(0).shuffle(gaps_s)
    display.flip(())
    wait(2 * REACH_S)
    for gap_s in gaps_s:
        display.flip((), flips_s.append)
        wait(gap_s)
        if progress:
            progress(len(flips_s), count)
    wait(REACH_S)
    return flips_s, chunks
