"""The `offtask` command. Heavy libraries are imported inside the commands, so that --help is quick."""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

import typer

from ..data_schema.errors import OfftaskError
from .terminal import fail

app = typer.Typer(
    help="Mind-wandering EEG/MEG studies, from the thought probe to an honest score.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
# --help lists the commands in the order of a study's work; a group that is not named here comes last.
_ORDER = (
    *("lab", "calibration", "session", "record", "inspect", "import", "traits"),
    *("review", "sheet", "analysis", "live", "power", "export"),
)
_modules = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
_groups = [name.removesuffix("_commands") for name in _modules if name.endswith("_commands")]
for _group in sorted(_groups, key=lambda name: (*_ORDER, name).index(name)):
    app.add_typer(import_module(f".{_group}_commands", __package__).app)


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
