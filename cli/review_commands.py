"""The command that opens the labelling desk."""

import threading
import webbrowser
from typing import Annotated

import typer

from .analysis_commands import Events, Study

app = typer.Typer()


@app.command()
def review(
    study: Study,
    rater: Annotated[str, typer.Option(metavar="NAME", help="Your name. Use the same one every time.")],
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port on this computer; 0 for a free one.")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    events: Events = None,
) -> None:
    """Check, correct and code probe answers in a web page on this computer."""
    from ..analysis.review.web.server import serve

    def ready(url: str) -> None:
        typer.echo(url)
        typer.echo("Keep this address to yourself. Decisions are saved at once; Ctrl+C stops.", err=True)
        if not no_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

    serve(study, rater, port, ready, events)
