"""Commands that label and analyse a study."""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import progress_bar, warn

app = typer.Typer()

Study = Annotated[Path, typer.Argument(metavar="STUDY", help="The folder of a BIDS study.")]
RecipeName = Annotated[str, typer.Option("--recipe", metavar="R", help="A shipped recipe, or a TOML file.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting of the recipe. Can be repeated."),
]
Events = Annotated[
    Path | None,
    typer.Option(metavar="MAP", help="A TOML file or table that says what the study's own codes mean."),
]


@app.command()
def label(
    study: Study, recipe: RecipeName = "default", changes: Changes = None, events: Events = None
) -> None:
    """Label the trials before each probe, and count what is left out."""
    from .. import analysis
    from ..analysis.summary import label_lines

    labels = analysis.label(study, recipe, settings=changes, events=events)
    for note in labels.notes:
        warn(note)
    typer.echo("\n".join([*label_lines(labels), f"Labels: {labels.folder / 'labels.tsv'}"]))


@app.command()
def analyze(
    study: Study,
    recipe: RecipeName = "default",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where results go. [default: STUDY/derivatives/offtask-RECIPE]"),
    ] = None,
    contrast: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN=A,B",
            help="Classify values of an events column, or of task, instead of probe labels. B is positive.",
        ),
    ] = None,
    changes: Changes = None,
    events: Events = None,
    subjects: Annotated[
        list[str] | None,
        typer.Option("--subject", metavar="S", help="Only this participant. Can be repeated."),
    ] = None,
    jobs: Annotated[int, typer.Option(metavar="N", help="Participants at once; -1 for one per core.")] = 1,
) -> None:
    """Train and score a classifier per participant, and write a report."""
    from .. import analysis
    from ..analysis.summary import result_lines

    with progress_bar("Analysing participants") as progress:
        results = analysis.analyze(
            study,
            recipe,
            out=out,
            contrast=contrast,
            settings=changes,
            subjects=subjects,
            events=events,
            jobs=jobs,
            progress=progress,
        )
    for note in results.notes:
        warn(note)
    typer.echo("\n".join(result_lines(results)))
    if results.scores.empty:
        warn("No participant could be scored.")
    typer.echo(f"Report: {results.report}")
