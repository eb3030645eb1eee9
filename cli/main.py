"""The `offtask` command. Heavy libraries are imported inside the commands, so that --help is quick."""

import sys

import typer

from ..data_schema.errors import OfftaskError
from . import analysis_commands, calibration_commands, import_commands, lab_commands, session_commands
from .terminal import fail

app = typer.Typer(
    help="Mind-wandering EEG/MEG studies, from the thought probe to an honest score.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for group in (lab_commands, calibration_commands, session_commands, import_commands, analysis_commands):
    app.add_typer(group.app)


def main() -> None:
    """Run a command, and turn every problem that a user can mend into one message."""
    for stream in (sys.stdout, sys.stderr):
        # A legacy Windows console must not end a session over a tick mark.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app()
    except OfftaskError as error:
        fail(error)
    except OSError as error:
        remedy = "Check the path, its permissions and the free disk space."
        fail(OfftaskError(f"{error.strerror or error}.", remedy, error.filename))
