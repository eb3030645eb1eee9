"""The command that looks into a recording."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from .inspection_text import inspection_lines

app = typer.Typer()


@app.command("inspect")
def inspect_command(
    file: Annotated[Path, typer.Argument(help="Any file that `offtask import` reads.", readable=False)],
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON.")] = False,
    every_row: Annotated[bool, typer.Option("--all", help="List every channel and type of event.")] = False,
    stream: Annotated[str | None, typer.Option(metavar="NAME", help="As for import.")] = None,
    unit: Annotated[str | None, typer.Option(metavar="uV", help="As for import.")] = None,
    channels: Annotated[str | None, typer.Option(metavar="A,B,...", help="As for import.")] = None,
    task: Annotated[str | None, typer.Option(metavar="T", help="Picks one of a file's runs.")] = None,
    run: Annotated[int | None, typer.Option(metavar="N", min=1, help="Picks among a task's runs.")] = None,
    markers: Annotated[Path | None, typer.Option(metavar="FILE.xdf", help="As for import.")] = None,
    geometry: Annotated[Path | None, typer.Option(metavar="FILE.fif", help="As for import.")] = None,
    events: Annotated[Path | None, typer.Option(metavar="MAP", help="As for import.")] = None,
    lab: Annotated[Path | None, typer.Option(metavar="FILE", help="The set-up that gives defaults.")] = None,
) -> None:
    """Show what a recording holds and what import would make of it, writing nothing."""
    from ..acquisition.importing.inspection import inspect_recording
    from ..acquisition.lab import load_lab

    found = inspect_recording(
        file,
        stream=stream,
        unit=unit,
        channels=channels.split(",") if channels else None,
        task=task,
        run=run,
        markers=markers,
        geometry=geometry,
        events=events,
        lab=load_lab(None, lab) if lab else None,
    )
    text = json.dumps(found, indent=2) if as_json else "\n".join(inspection_lines(found, every_row))
    # Redirected on Windows, stdout has a code page that lacks most scripts.
    encoding = sys.stdout.encoding or "utf-8"
    typer.echo(text.encode(encoding, "backslashreplace").decode(encoding))
