"""The command that makes a study ready to share."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import progress_bar

app = typer.Typer()


@app.command()
def export(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The folder of a BIDS study.")],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A new folder for the copy.")],
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="A column to keep as it is, text and all. Can be repeated."),
    ] = None,
    traits: Annotated[bool, typer.Option("--traits", help="Keep the questionnaire scores.")] = False,
) -> None:
    """Write an anonymised copy: dates shifted, free text and originals left out."""
    from ..acquisition.exporting import export_study

    with progress_bar("Exporting") as progress:
        result = export_study(study, out, keep=keep or (), traits=traits, progress=progress)
    typer.echo("\n".join([*result.notes, f"Exported {result.n_recordings} recording(s): {result.path}"]))
