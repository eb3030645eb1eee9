"""What `offtask record` shows while it records, and how it is told to stop."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Self

import typer
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..acquisition.recorder import RecorderStatus, StreamStatus
from .terminal import warn

#: Longer than the pause between the bursts of a wireless amplifier.
_STALLED_S = 2.0
#: A slow sensor is not stalled until it has missed this many samples.
_STALLED_SAMPLES = 3


@contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """Yield a test for whether Ctrl-C, Ctrl-Break or a request to terminate has come."""
    received: list[int] = []
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    before = {number: signal.signal(number, lambda number, _: received.append(number)) for number in numbers}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _fault(each: StreamStatus, elapsed_s: float) -> str:
    if each.lost:
        return "SETTINGS CHANGED" if each.changed else "GONE"
    stream, quiet_s = each.stream, elapsed_s if each.age_s is None else each.age_s
    limit_s = max(_STALLED_S, _STALLED_SAMPLES / stream.sfreq_hz if stream.sfreq_hz else 0.0)
    return "NO SIGNAL" if stream.is_continuous and quiet_s > limit_s else ""


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


class RecordingView:
    """A live table on a terminal, and on any stderr one line for each change in a stream's health."""

    def __init__(self, path: Path) -> None:
        self._path, self._console = path, Console(stderr=True, highlight=False, markup=False, emoji=False)
        self._live = Live(console=self._console, transient=True, auto_refresh=False)
        self._faults: list[str] | None = None

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def update(self, status: RecorderStatus, elapsed_s: float) -> None:
        faults = [_fault(each, elapsed_s) for each in status.streams]
        time = timedelta(seconds=int(elapsed_s))
        if self._faults is None:
            self._say(f"Recording {_counted(len(faults), 'stream')} to {self._path}. Ctrl-C stops.")
        for each, old, new in zip(status.streams, self._faults or faults, faults, strict=True):
            if new and new != old:
                self._say(f"{time} {new}: {each.stream}. Check its device, cable and program.", "bold red")
            elif old and not new:
                self._say(f"{time} Back: {each.stream}.", "green")
        self._faults = faults
        if self._live.is_started:
            table = Table("Stream", "Samples", "State", box=None, pad_edge=False)
            table.columns[1].justify = "right"
            for each, fault in zip(status.streams, faults, strict=True):
                state = Text(fault, "bold red") if fault else Text("ok", "green")
                table.add_row(Text(str(each.stream)), f"{each.n_samples:,}", state)
            self._live.update(Group(table, Text(f"{time} recorded")), refresh=True)

    def _say(self, message: str, style: str = "") -> None:
        self._console.print(Text(message, style), soft_wrap=True)

    def summarise(self, status: RecorderStatus) -> None:
        """Print what the finished file holds."""
        typer.echo(f"Saved {self._path}")
        for each in status.streams:
            typer.echo(f"  {each.stream}: {_counted(each.n_samples, 'sample')}")
        for each in status.streams:
            if each.n_reconnections:
                times = _counted(each.n_reconnections, "time")
                warn(f"{each.stream} was reconnected {times}, and has a gap wherever it was away.")
            if each.stream.is_continuous and not each.n_samples:
                warn(f"{each.stream} sent no samples.")
            elif each.changed:
                warn(f"{each.stream} came back with other settings, and is in the file once for each.")
            elif each.lost:
                warn(f"{each.stream} was gone before the end.")
            if each.n_samples and not each.n_clock_offsets:
                warn(
                    f"The clock of {each.stream} was never measured, so it may not line up with the others. "
                    "Let UDP through the firewall of the computer that sends it."
                )
