"""The command that records LSL streams with no experiment."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def record(
    out: Annotated[Path, typer.Argument(metavar="OUT.xdf", help="The file to make; never overwritten.")],
    stream: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A stream's name or source id; repeat for more. By default, all."),
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop after this long. By default, at Ctrl-C.")
    ] = None,
) -> None:
    """Record LSL streams to an XDF file."""
    from ..acquisition.recorder import record_streams
    from .record_status import RecordingView, stop_requests

    with stop_requests() as should_stop:
        with RecordingView(out) as view:
            status = record_streams(
                out, stream or (), duration_s=duration, on_status=view.update, should_stop=should_stop
            )
        view.summarise(status)
