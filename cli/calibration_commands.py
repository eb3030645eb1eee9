"""The command that measures the display lag."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import progress_bar, warn

app = typer.Typer()

#: One flash in ten that comes a frame late at 60 Hz gives about this.
_UNSTEADY_SD_MS = 4.0


@app.command()
def calibrate(
    study: Annotated[Path, typer.Option(metavar="DIR", help="The study whose set-up gets the lag.")],
    channel: Annotated[str, typer.Option(metavar="NAME", help="The photodiode's channel, or its number.")],
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="Its LSL stream; by default the amplifier's.")
    ] = None,
    lab: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The set-up; by default the study's.")
    ] = None,
    flashes: Annotated[int, typer.Option(metavar="N", help="How many flashes to show.")] = 30,
) -> None:
    """Measure the display lag with a photodiode, and write it into the lab's set-up."""
    from ..acquisition.lab import lab_file
    from .calibration import calibrate_display

    with progress_bar("Flashing (Escape stops)") as progress:
        lag = calibrate_display(study, channel, stream=stream, lab=lab, flashes=flashes, progress=progress)
    typer.echo(f"Display lag: {lag}\nWritten to {lab or lab_file(study)}")
    if lag.sd_ms > _UNSTEADY_SD_MS:
        warn(
            "The lag varies from flash to flash, which no correction removes. "
            "Use full screen with vertical sync, and switch off the monitor's picture processing."
        )
