"""Commands that plan, run and simulate sessions."""

from pathlib import Path
from typing import Annotated

import typer

from ..data_schema.errors import OfftaskError
from .terminal import progress_bar, warn

app = typer.Typer()

ProtocolName = Annotated[str, typer.Argument(metavar="PROTOCOL", help="A shipped name or a TOML file.")]
Study = Annotated[Path, typer.Option(metavar="DIR", help="The BIDS study; it is made if need be.")]
Subject = Annotated[str, typer.Option(metavar="S", help="The participant's label, such as 01.")]
Session = Annotated[int | None, typer.Option(metavar="N", help="The session's number, from 1.")]


@app.command()
def demo(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A new folder for the study.")] = None,
) -> None:
    """Record, simulate and analyse a small study, with no hardware."""
    from .demo import run_demo

    report = run_demo(out, lambda text: typer.echo(text, err=True))
    typer.echo("Open the report on this simulated study:", err=True)
    typer.echo(report)


@app.command()
def plan(protocol: ProtocolName, subject: Subject, session: Session = None) -> None:
    """Print a participant's schedule as TSV."""
    from ..data_schema.tables import tsv_text
    from .planning import plan_session

    typer.echo(tsv_text(plan_session(protocol, subject, session)).encode(), nl=False)


@app.command()
def run(
    protocol: ProtocolName,
    study: Study,
    subject: Subject,
    session: Session = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Simulate amplifier and participant.")] = False,
    stream: Annotated[str | None, typer.Option(metavar="NAME", help="The amplifier's LSL stream.")] = None,
) -> None:
    """Run and record a session, and add it to the study."""
    from .session import run_session

    result = run_session(protocol, study, subject, session, simulate=simulate, stream=stream)
    for note in result.notes:
        warn(note)
    for file in result.files:
        typer.echo(f"Saved {file}")
    if not result.completed:
        raise OfftaskError("The session was stopped early.", "What was recorded is kept.")


@app.command()
def simulate(
    protocol: ProtocolName,
    study: Study,
    subjects: Annotated[int, typer.Option(metavar="N", help="How many participants.")],
    effect: Annotated[float, typer.Option(metavar="X", help="0: no signal; 1: realistic.")] = 1.0,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives other people.")] = 0,
) -> None:
    """Make a simulated study, with no window and no waiting."""
    from .simulation import simulate_study

    with progress_bar("Simulating") as progress:
        files = simulate_study(protocol, study, subjects, effect=effect, seed=seed, progress=progress)
    typer.echo(f"Added {len(files)} simulated run{'s' * (len(files) > 1)} to {study}")
