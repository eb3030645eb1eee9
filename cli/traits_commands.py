"""The command that adds questionnaire scores to a study."""

from pathlib import Path
from typing import Annotated

import typer

from ..data_schema.errors import OfftaskError

app = typer.Typer()


@app.command()
def traits(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The folder of a BIDS study.")],
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="CSV, TSV or xlsx; a row per person.")],
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADER", help="What a column holds, as bdi=Depression. Can be repeated."),
    ] = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A column of text to keep. Can be repeated.")
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Discard the study's present scores.")] = False,
) -> None:
    """Check a table of questionnaire scores, and add it to the study."""
    from ..acquisition.importing.traits import import_traits

    columns = {}
    for pair in column or ():
        name, _, header = (part.strip() for part in pair.partition("="))
        if not name or not header:
            raise OfftaskError(f"'{pair}' is not NAME=HEADER.", "Write it like --column bdi=Depression.")
        columns[name] = header
    result = import_traits(study, table, sheet=sheet, columns=columns, keep=keep or (), replace=replace)
    saved = f"Saved {', '.join(result.columns)} of {len(result.participants)} participant(s): {result.path}"
    typer.echo("\n".join([*result.notes, saved]))
