"""Commands that apply a live model: to the amplifier's stream, or to stored runs."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ..data_schema.errors import OfftaskError
from .terminal import check_tsv_name, progress_bar, warn

app = typer.Typer()

Model = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file of `analyze --recipe live`.")]


@app.command()
def monitor(
    model: Model,
    stream: Annotated[str | None, typer.Option(metavar="NAME", help="The amplifier's LSL stream.")] = None,
    lab: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The set-up; by default that of the model's study.")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop after this long, not only at Ctrl-C.")
    ] = None,
) -> None:
    """Show and publish the live probability of wandering."""
    from .monitor import run_monitor
    from .trace import showing_updates

    with suppress(KeyboardInterrupt), showing_updates() as (show, say):
        run_monitor(model, stream, lab=lab, duration_s=duration, on_update=show, say=say)


@app.command()
def predict(
    model: Model,
    recording: Annotated[
        Path, typer.Argument(metavar="RUN", help="A run's file in a BIDS study, or the study's folder.")
    ],
    subject: Annotated[
        str | None, typer.Option(metavar="S", help="Whose runs in the study; by default the model's owner's.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.tsv", help="Save, in place of printing.")] = None,
) -> None:
    """Print the monitor's time course for stored runs, as TSV."""
    from ..analysis.live.model import LiveModel
    from ..analysis.live.prediction import COLUMNS, predict_with
    from ..data_schema.tables import check_replaceable, tsv_text, write_tsv

    if out:
        check_tsv_name(out)
        check_replaceable(out, COLUMNS, "prediction")
    if recording.suffix == ".skops":
        raise OfftaskError("The model comes first.", f"Run: offtask predict {recording} {model}")
    loaded = LiveModel.load(model)
    typer.echo("\n".join(loaded.lines()), err=True)
    with progress_bar("Predicting") as progress:
        table = predict_with(loaded, recording, subject, progress).round({"probability": 6})
    if table.empty:
        raise OfftaskError("The recording is too short for any estimate.", "Name a longer one.", recording)
    if loaded.caution:
        warn(loaded.caution)
    if others := sorted(set(table["participant_id"]) - {loaded.saved.participant_id}):
        warn(f"The model is {loaded.saved.participant_id}'s, and its score does not hold for {others[0]}.")
    if table["trained_on"].any():
        warn("The model learnt from the runs whose `trained_on` is 1. Take no score from their estimates.")
    if (share := table["quality"].mean()) < 0.5:
        commonest = table["fault"][table["quality"] == 0].str.partition(":")[0].mode()[0]
        warn(f"Only {share:.0%} of the updates have an estimate. The commonest fault is “{commonest}”.")
    if out:
        write_tsv(out, table)
        typer.echo(f"Saved {len(table)} updates to {out}")
    else:
        typer.echo(tsv_text(table).encode(), nl=False)
