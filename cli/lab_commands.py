"""Commands that set up and check a lab."""

from pathlib import Path
from typing import Annotated

import typer

from ..data_schema.errors import OfftaskError

app = typer.Typer()


@app.command()
def init(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY", help="The study's folder; it is made if need be.")
    ],
    source: Annotated[
        Path | None, typer.Option("--from", metavar="PATH", help="Copy this study's set-up, or this file.")
    ] = None,
) -> None:
    """Write the lab's set-up file for a new study."""
    from .lab_setup import init_study

    typer.echo(init_study(study, source))
    typer.echo(f'Describe your lab in that file, then run: offtask check --study "{study}"', err=True)


@app.command()
def check(
    protocol: Annotated[
        str | None,
        typer.Argument(metavar="[PROTOCOL]", help="Also check this protocol's stimuli and length."),
    ] = None,
    study: Annotated[Path | None, typer.Option(metavar="DIR", help="By default the current folder.")] = None,
    lab: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The set-up; by default the study's.")
    ] = None,
    stream: Annotated[str | None, typer.Option(metavar="NAME", help="The amplifier's LSL stream.")] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Refresh every second, until Ctrl-C.")] = False,
    simulate: Annotated[bool, typer.Option("--simulate", help="Check a simulated amplifier.")] = False,
    keys: Annotated[bool, typer.Option("--keys", help="Ask for a key press in the window.")] = False,
    no_window: Annotated[bool, typer.Option("--no-window", help="Leave out screen and keyboard.")] = False,
) -> None:
    """Check streams, channels, screen, keyboard, disk and stimuli before a session."""
    from .lab_setup import check_lab
    from .preflight import summary

    if keys and no_window:
        raise OfftaskError("--keys needs the window.", "Leave out --keys or --no-window.")
    findings = check_lab(
        protocol,
        study,
        lab=lab,
        stream=stream,
        watch=watch,
        simulate=simulate,
        window=not no_window,
        ask_key=keys,
    )
    if any(each.blocks for each in findings):
        raise OfftaskError(summary(findings), "Each cross above has its remedy.")
    typer.echo(summary(findings))
