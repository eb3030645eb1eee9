"""Commands that take a rater's review to a spreadsheet and back."""

from pathlib import Path
from typing import Annotated

import typer

from ..data_schema.errors import OfftaskError
from .analysis_commands import Events, Study
from .terminal import warn

app = typer.Typer()
sheet = typer.Typer(help="Review probe answers in Excel or LibreOffice.", no_args_is_help=True)
app.add_typer(sheet, name="sheet")

File = Annotated[Path, typer.Argument(metavar="FILE", help="An .xlsx or .csv file.")]
Rater = Annotated[str, typer.Option(metavar="NAME", help="Whose decisions these are.")]


@sheet.command("export")
def export(study: Study, file: File, rater: Rater, events: Events = None) -> None:
    """Write the probes and your decisions so far to a new spreadsheet."""
    from ..analysis.review.items import load_items
    from ..analysis.review.sheets import KINDS, export_sheet
    from ..data_schema.atomic import write_text

    if (kind := file.suffix.lower().lstrip(".")) not in KINDS:
        raise OfftaskError("A sheet is an xlsx or a CSV file.", "End the name with .xlsx or .csv.", file)
    if file.exists():
        raise OfftaskError("The file exists, and may hold work.", "Choose another name.", file)
    write_text(file, export_sheet(study, rater, kind, load_items(study, events)))
    typer.echo(f"Sheet: {file}\nFill in decision, value, reason and note, then run `offtask sheet import`.")


@sheet.command("import")
def import_(
    study: Study,
    file: File,
    rater: Rater,
    yes: Annotated[bool, typer.Option("--yes", help="Apply the changes without asking.")] = False,
    events: Events = None,
) -> None:
    """Show what a filled-in sheet changes, and record it once you agree."""
    from ..analysis.review.items import load_items
    from ..analysis.review.sheets import apply_sheet, preview_sheet

    preview = preview_sheet(study, rater, file, load_items(study, events))
    for warning in preview.warnings:
        warn(_one_line(f"Row {warning.row}: {warning.message}"))
    if preview.problems:
        listed = "".join(f"\n  Row {each.row}: {_one_line(each.message)}" for each in preview.problems)
        raise OfftaskError(f"Nothing was imported. Mend these rows, and import again:{listed}", "", file)
    if not preview.changes:
        typer.echo("The sheet changes nothing.")
        return
    for change in preview.changes:
        typer.echo(_one_line(f"Row {change.row}, {change.probe}: {change.before} -> {change.after}"))
    counted = f"{len(preview.changes)} change{'s' * (len(preview.changes) > 1)}"
    if not (yes or _agrees(f"Record {counted} as {rater}?")):
        raise OfftaskError("Nothing was imported.", "Answer y, or pass --yes, to record the changes.")
    apply_sheet(study, rater, preview)
    typer.echo(f"Recorded {counted}.")


def _agrees(question: str) -> bool:
    try:
        return typer.confirm(question)
    except typer.Abort:
        typer.echo()
        return False


def _one_line(text: str) -> str:
    """Keep line breaks and control codes in people's text from acting on the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)
