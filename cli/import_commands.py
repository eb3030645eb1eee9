"""Commands that bring recordings into BIDS."""

import gc
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ..data_schema.errors import OfftaskError, unreadable
from .terminal import progress_bar, warn

app = typer.Typer()


@app.command("import")
def import_command(
    file: Annotated[
        Path,
        typer.Argument(
            help="XDF, EDF, BDF, .vhdr, .set, FIF or CSV; or a folder of XDF files.", readable=False
        ),
    ],
    study: Annotated[Path, typer.Option(metavar="DIR", help="The BIDS study; it is made if need be.")],
    subject: Annotated[
        str | None, typer.Option(metavar="S", help="The participant's label, such as 01.")
    ] = None,
    task: Annotated[str | None, typer.Option(metavar="T", help="The task's label, such as sart.")] = None,
    session: Annotated[str | None, typer.Option(metavar="N", help="The session's label.")] = None,
    run: Annotated[int | None, typer.Option(metavar="N", help="The run's number, 1 unless given.")] = None,
    acq: Annotated[str | None, typer.Option(metavar="A", help="The acquisition's label, if any.")] = None,
    jobs: Annotated[
        int, typer.Option(metavar="N", help="A folder's files at once; -1 for one per core.")
    ] = -1,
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
    """Add a recording to a BIDS study as one run, or all of a folder that LabRecorder has filled."""
    with _loading():
        from ..acquisition.importing import import_recording
        from ..acquisition.lab import load_lab

    options: dict[str, Any] = {
        "stream": stream,
        "unit": unit,
        "channels": channels.split(",") if channels else None,
        "overwrite": overwrite,
        "line_freq_hz": line_freq,
        "reference": reference,
        "lab": load_lab(study, lab),
        "geometry": geometry,
        "events": events,
    }
    if file.is_dir():
        own = {"subject": subject, "task": task, "session": session, "run": run, "acq": acq}
        for flag, value in (own | {"markers": markers, "empty-room": empty_room}).items():
            if value is not None:
                remedy = f"Leave out --{flag}, or name one file."
                raise OfftaskError("This is a folder, whose files bring their own labels.", remedy, file)
        return _import_folder(file, study, jobs, options)
    if not file.exists():
        raise unreadable(file, FileNotFoundError())
    if subject is None or task is None:
        raise OfftaskError("A single file needs its labels.", "Give --subject and --task.", file)
    options |= {"markers": markers, "empty_room": empty_room, "acquisition": acq}
    with progress_bar(f"Importing {file.name}") as progress:
        result = import_recording(file, study, subject, task, session, run, progress=progress, **options)
    for note in result.notes:
        warn(note)
    typer.echo(f"Imported {result.summary}:\n{result.path}")


@contextmanager
def _loading() -> Iterator[None]:
    """Keep the garbage collector off the libraries, whose loading is half of an import's time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _import_folder(folder: Path, study: Path, jobs: int, options: dict[str, Any]) -> None:
    from ..acquisition.importing import import_folder

    with progress_bar(f"Importing {folder}") as progress:
        outcomes = import_folder(folder, study, jobs=jobs, progress=progress, **options)
    for each in outcomes:
        typer.echo(f"{each.status:8} {each.file.relative_to(folder)}: {each.message}")
        for note in each.notes:
            warn(f"{each.file.name}: {note}")
    counts = Counter(each.status for each in outcomes)
    typer.echo(f"{counts['imported']} imported, {counts['skipped']} skipped, {counts['failed']} failed.")
    if failed := [each.file.name for each in outcomes if each.status == "failed"]:
        remedy = "Mend what is said above and repeat the command; it skips what is done."
        raise OfftaskError(f"Not imported: {', '.join(failed)}.", remedy)
