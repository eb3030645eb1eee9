"""The monitor's last minutes, drawn in the experimenter's terminal."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer
from rich.console import Console
from rich.live import Live
from rich.text import Text

from ..acquisition.lsl import clock
from .monitor import NO_SIGNAL, Update

_ROWS = 8
_BARS = " ▁▂▃▄▅▆▇█"
_MARGIN = 6
_LATE_S = 2.0


class Trace:
    """A column for each second: a bar for its last estimate, or a cross on the axis if it had none."""

    def __init__(self) -> None:
        self._columns: deque[float] = deque(maxlen=600)
        self._second, self._status = -math.inf, Text()

    def add(self, update: Update, now_s: float) -> None:
        time_s = now_s if update.fault == NO_SIGNAL else update.time_s
        if time_s // 1 > self._second:
            self._second = time_s // 1
            self._columns.append(math.nan)
        if update.quality:
            self._columns[-1] = update.probability
            self._status = Text(f"Probability {update.probability:.2f}, signal good", "bold")
        else:
            self._status = Text(f"No estimate: {update.fault}", "bold red")
        if (late_s := now_s - time_s) > _LATE_S:
            self._status.append(f" (late by {late_s:.0f} s, by the amplifier's stamps)", "yellow")

    def draw(self, width: int) -> Text:
        count = max(10, width - _MARGIN - 1)
        shown = [None] * (count - len(self._columns)) + list(self._columns)[-count:]
        text = Text(no_wrap=True)
        for row in reversed(range(_ROWS)):
            label = {_ROWS - 1: "1.0", _ROWS // 2 - 1: "0.5"}.get(row, "")
            eighths = [0 if p is None or math.isnan(p) else round(8 * (p * _ROWS - row)) for p in shown]
            text.append(f"{label:>4} │", "dim")
            bars = "".join(_BARS[min(max(each, 0), 8)] for each in eighths)
            text.append(bars + "\n", "magenta" if row >= _ROWS // 2 else "cyan")
        text.append("   0 └", "dim")
        for each in shown:
            text.append(*(("×", "red") if each is not None and math.isnan(each) else ("─", "dim")))
        text.append(f"\n{'':{_MARGIN}}{f'{count} s ago':{count - 3}}now\n", "dim")
        return text.append(self._status)


@contextmanager
def showing_updates() -> Iterator[tuple[Callable[[Update], None], Callable[[str], None]]]:
    """Yield what shows an update, and what shows a message. Off a terminal, updates are lines of TSV."""
    console = Console(highlight=False)
    if not console.is_terminal:
        header = ["time\tprobability\tquality\tfault\n"]

        def line(update: Update) -> None:
            probability = f"{update.probability:.6f}" if update.quality else "n/a"
            cells = f"{update.time_s:.4f}\t{probability}\t{update.quality}\t{update.fault or 'n/a'}"
            typer.echo((header.pop() if header else "") + cells)

        yield line, lambda text: typer.echo(text, err=True)
        return
    trace, live = Trace(), Live(console=console, auto_refresh=False)

    def show(update: Update) -> None:
        trace.add(update, clock())
        live.start()
        live.update(trace.draw(console.width), refresh=True)

    try:
        yield show, lambda text: console.print(Text(text, "yellow" if text.startswith("Warning") else ""))
    finally:
        live.stop()
