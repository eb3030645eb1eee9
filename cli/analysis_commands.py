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
NoReview = Annotated[
    bool,
    typer.Option("--no-review", help="Ignore the raters' decisions. The folder's name ends in -no-review."),
]
Jobs = Annotated[int, typer.Option(metavar="N", help="Participants at once; -1 for one per core.")]


def _settings(changes: list[str] | None, no_review: bool) -> list[str]:
    return [*(changes or []), *(["review=false"] if no_review else [])]


@app.command()
def label(
    study: Study,
    recipe: RecipeName = "default",
    changes: Changes = None,
    events: Events = None,
    no_review: NoReview = False,
) -> None:
    """Label the trials before each probe, and count what is left out."""
    from .. import analysis
    from ..analysis.summary import label_lines

    labels = analysis.label(study, recipe, settings=_settings(changes, no_review), events=events)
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
    jobs: Jobs = 1,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Give the participants to a Dask scheduler's workers."),
    ] = None,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Compute every stage, and keep none.")] = False,
    no_review: NoReview = False,
) -> None:
    """Train and score the models of a recipe, and write a report."""
    from .. import analysis
    from ..analysis.summary import result_lines

    with progress_bar("Analysing participants") as progress:
        results = analysis.analyze(
            study,
            recipe,
            out=out,
            contrast=contrast,
            settings=_settings(changes, no_review),
            subjects=subjects,
            events=events,
            jobs=jobs,
            scheduler=scheduler,
            cache=not no_cache,
            progress=progress,
        )
    for note in results.notes:
        warn(note)
    typer.echo("\n".join(result_lines(results)))
    if results.scores.empty:
        warn("No participant could be scored.")
    typer.echo(f"Report: {results.report}")


@app.command()
def compare(
    results: Annotated[
        list[str],
        typer.Argument(
            metavar="[STUDY] A B...",
            help="Results folders, or a study and recipes. A:MODEL takes another model of A's scores.tsv.",
        ),
    ],
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="A metric of scores.tsv. [default: auc, or else r]")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.tsv", help="Also save the paired tests.")] = None,
    jobs: Jobs = 1,
) -> None:
    """Set results side by side, with paired statistics over participants."""
    from .. import analysis
    from ..analysis.comparison import TEST_COLUMNS
    from ..analysis.summary import comparison_lines
    from ..data_schema.tables import check_replaceable, write_tsv

    if out:
        check_replaceable(out, TEST_COLUMNS, "comparison")
    study = results[0] if any(path.is_dir() for path in Path(results[0]).glob("sub-*")) else None
    with progress_bar("Comparing") as progress:
        named = results[1:] if study else results
        comparison = analysis.compare(*named, study=study, metric=metric, jobs=jobs, progress=progress)
    typer.echo("\n".join(comparison_lines(comparison)).rstrip())
    if out:
        write_tsv(out, comparison.tests.assign(simulated=comparison.simulated))


@app.command()
def cache(clear: Annotated[bool, typer.Option("--clear", help="Remove every entry.")] = False) -> None:
    """Show where analyses keep their stages, and how much room those take."""
    from ..analysis.cache_folder import cache_folder, entries, limit_bytes, trim

    if clear:
        typer.echo(f"Removed {trim(0) / 1e6:,.0f} MB.")
    used = sum(size for _, size in entries())
    typer.echo(f"{cache_folder()}: {used / 1e6:,.0f} MB of at most {limit_bytes() / 1e6:,.0f} MB")
