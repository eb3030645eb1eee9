"""Commands that bring recordings into BIDS."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import progress_bar, warn

app = typer.Typer()


@app.command("import")
def import_command(
    file: Annotated[
        Path, typer.Argument(help="XDF, EDF, BDF, BrainVision (.vhdr), EEGLAB (.set) or CSV.", readable=False)
    ],
    study: Annotated[Path, typer.Option(metavar="DIR", help="The BIDS study; it is made if need be.")],
    subject: Annotated[str, typer.Option(metavar="S", help="The participant's label, such as 01.")],
    task: Annotated[str, typer.Option(metavar="T", help="The task's label, such as sart.")],
    session: Annotated[str | None, typer.Option(metavar="N", help="The session's label.")] = None,
    run: Annotated[int | None, typer.Option(metavar="N", help="The run's number, 1 unless given.")] = None,
    lab: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The set-up that gives defaults; else the study's.")
    ] = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="Name, type or number of the XDF stream with the EEG.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="uV", help="Unit of the EEG's numbers; it overrides the file's.")
    ] = None,
    channels: Annotated[
        str | None,
        typer.Option(metavar="A,B,...", help="Channels to keep, or a new name for every channel in order."),
    ] = None,
    line_freq: Annotated[
        float | None, typer.Option(metavar="HZ", min=1, help="Mains frequency, for the sidecar.")
    ] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The EEG's reference, for the sidecar.")
    ] = None,
    markers: Annotated[
        Path | None,
        typer.Option(metavar="FILE.xdf", help="offtask's markers, to align with FILE by its trigger codes."),
    ] = None,
    empty_room: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The empty-room recording to link with a MEG run.")
    ] = None,
    geometry: Annotated[
        Path | None, typer.Option(metavar="FILE.fif", help="Sensor geometry for MEG that came over LSL.")
    ] = None,
    events: Annotated[
        Path | None, typer.Option(metavar="MAP", help="A TOML file or table that says what the codes mean.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run; its original stays in sourcedata.")
    ] = False,
) -> None:
    """Add a recording to a BIDS study as one run."""
    from ..acquisition.importing import import_recording
    from ..acquisition.lab import load_lab

    with progress_bar(f"Importing {file.name}") as progress:
        result = import_recording(
            file,
            study,
            subject,
            task,
            session,
            run,
            stream=stream,
            unit=unit,
            channels=channels.split(",") if channels else None,
            overwrite=overwrite,
            line_freq_hz=line_freq,
            reference=reference,
            lab=load_lab(study, lab),
            markers=markers,
            empty_room=empty_room,
            geometry=geometry,
            events=events,
            progress=progress,
        )
    for note in result.notes:
        warn(note)
    typer.echo(f"Imported {result.summary}:\n{result.path}")
