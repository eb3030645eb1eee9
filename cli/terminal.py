"""What commands print: results on stdout; progress, warnings and errors on stderr."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

import typer

from ..data_schema.errors import OfftaskError


def warn(message: str) -> None:
    typer.secho(f"Warning: {message}", fg="yellow", err=True)


def fail(error: Exception) -> NoReturn:
    typer.secho(f"Error: {error}", fg="red", err=True)
    sys.exit(1)


def check_tsv_name(out: Path) -> None:
    if out.suffix.lower() != ".tsv":
        raise OfftaskError("The table is TSV.", "Give --out a name that ends in .tsv.", out)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a callback, `report(done, total)`, that moves a bar while stderr is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
