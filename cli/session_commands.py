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
LabFile = Annotated[Path | None, typer.Option(metavar="FILE", help="The set-up; by default the study's.")]
Model = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A live model that drives a simulation's closed loop.")
]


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
def protocols(
    copy: Annotated[str | None, typer.Option(metavar="NAME", help="Write this protocol to a file.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where; by default NAME.toml.")] = None,
) -> None:
    """List the shipped protocols, or copy one out."""
    from .planning import copy_protocol, list_protocols

    if copy:
        typer.echo(copy_protocol(copy, out))
        return
    for row in list_protocols().itertuples():
        typer.echo(f"{row.protocol:16}{row.sessions} x {row.minutes:2} min  {row.description}")


@app.command()
def choose(protocol: ProtocolName, study: Study, subject: Subject, lab: LabFile = None) -> None:
    """Let a participant choose their cues before the session, with no recording."""
    from .session import choose_cues

    count = choose_cues(protocol, study, subject, lab)
    typer.echo(f"Saved {count} choices." if count else "There is nothing left to choose.")


@app.command()
def run(
    protocol: ProtocolName,
    study: Study,
    subject: Subject,
    session: Session = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on at the unfinished block.")] = False,
    simulate: Annotated[bool, typer.Option("--simulate", help="Simulate amplifier and participant.")] = False,
    manual: Annotated[bool, typer.Option("--manual", help="With --simulate: you press the keys.")] = False,
    lab: LabFile = None,
    stream: Annotated[str | None, typer.Option(metavar="NAME", help="The amplifier's LSL stream.")] = None,
    override: Annotated[
        str | None, typer.Option(metavar="REASON", help="Go on despite failed checks; stored with the data.")
    ] = None,
    model: Model = None,
) -> None:
    """Run and record a session, and add it to the study."""
    from .session import run_session

    result = run_session(
        protocol,
        study,
        subject,
        session,
        resume=resume,
        simulate=simulate,
        manual=manual,
        lab=lab,
        stream=stream,
        override=override,
        model=model,
    )
    for note in result.notes:
        warn(note)
    for file in result.files:
        typer.echo(f"Saved {file}")
    _show_loops(study, result.files, simulate and not model)
    for line in result.imports:
        typer.echo(f"To add the recording to the study: {line}")
    if not result.completed:
        raise OfftaskError(
            "The session was stopped early, and what was recorded is kept.",
            "To go on at the unfinished block, repeat the command with --resume.",
        )
    typer.echo("The session is complete.")


@app.command()
def simulate(
    protocol: ProtocolName,
    study: Study,
    subjects: Annotated[int, typer.Option(metavar="N", help="How many participants.")],
    effect: Annotated[float, typer.Option(metavar="X", help="0: no signal; 1: realistic.")] = 1.0,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives other people.")] = 0,
    meg: Annotated[bool, typer.Option("--meg", help="306-channel MEG in place of EEG.")] = False,
    trait_link: Annotated[
        float | None,
        typer.Option(metavar="R", help="Add simulated traits; BIS and the brain correlate by R."),
    ] = None,
    session: Annotated[
        int | None,
        typer.Option(metavar="N", help="Number the sessions from N: the same people, another day."),
    ] = None,
    model: Model = None,
) -> None:
    """Make a simulated study, with no window and no waiting."""
    from .simulation import simulate_study

    with progress_bar("Simulating") as progress:
        files = simulate_study(
            protocol,
            study,
            subjects,
            effect=effect,
            seed=seed,
            meg=meg,
            trait_link=trait_link,
            first_session=session,
            model=model,
            progress=progress,
        )
    typer.echo(f"Added {len(files)} simulated run{'s' * (len(files) > 1)} to {study}")
    _show_loops(study, files, not model)


def _show_loops(study: Path, files: list[Path], lacks_model: bool) -> None:
    """Say what a closed loop did in each run that had one."""
    from ..data_schema.markers import read_journal
    from .loop_feed import loop_line
    from .provenance import JOURNAL

    looped = False
    for file in files:
        stem = file.name.rpartition("_")[0]
        for journal in (study / "sourcedata" / stem.partition("_")[0]).rglob(stem + JOURNAL):
            if line := loop_line(read_journal(journal)):
                looped = True
                typer.echo(f"{stem}: {line}")
    if looped and lacks_model:
        warn("A simulation has no monitor, and so no triggers, unless it is given --model.")
