"""The command that plans a study."""

import re
from pathlib import Path
from typing import Annotated

import typer

from ..data_schema.errors import OfftaskError
from .analysis_commands import Changes, Jobs, RecipeName
from .session_commands import ProtocolName
from .terminal import check_tsv_name, progress_bar

app = typer.Typer()


def _numbers(flag: str, given: list[str] | None, example: str) -> list[float]:
    """Read a flag that is repeated or holds a list. A share may be given in percent."""
    words = [word for text in given or () for word in re.split(r"[,;\s]+", text) if word]
    try:
        return [float(word[:-1]) / 100 if word.endswith("%") else float(word) for word in words]
    except ValueError:
        cause = f"--{flag} cannot take '{' '.join(given or ())}'."
        raise OfftaskError(cause, f"Give numbers with commas between them, as in {example}.") from None


@app.command()
def power(
    protocol: ProtocolName,
    probes: Annotated[
        list[str] | None,
        typer.Option(metavar="N,...", help="Probes per task. [default: half, all and twice the protocol's]"),
    ] = None,
    wandering: Annotated[
        list[str] | None,
        typer.Option(metavar="SHARE,...", help="Shares of time spent wandering. [default: 0.15,0.3,0.5]"),
    ] = None,
    effect: Annotated[
        list[str] | None, typer.Option(metavar="X,...", help="0: no signal; 1: realistic. [default: 0.5,1]")
    ] = None,
    participants: Annotated[int, typer.Option(metavar="N", help="Simulated people per combination.")] = 12,
    recipe: RecipeName = "default",
    changes: Changes = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives other people.")] = 0,
    jobs: Jobs = -1,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.tsv", help="Save the table, and a figure beside it.")
    ] = None,
) -> None:
    """Simulate the chance of a usable classifier, to plan a study."""
    from ..data_schema.atomic import write_text
    from ..data_schema.tables import check_replaceable, write_tsv
    from .power import COLUMNS, EFFECTS, WANDERING, estimate_power
    from .power_views import power_lines, power_png

    if out:
        check_tsv_name(out)
        check_replaceable(out, COLUMNS, "power table")
        if out.with_suffix(".png").exists() and not out.exists():
            raise OfftaskError(
                "The figure would replace this.", "Give --out another name.", out.with_suffix(".png")
            )
    with progress_bar("Simulating participants") as progress:
        table = estimate_power(
            protocol,
            probes=_numbers("probes", probes, "20,40"),  # type: ignore[arg-type]
            wandering=_numbers("wandering", wandering, "0.2,0.5") or WANDERING,
            effects=_numbers("effect", effect, "0.5,1") or EFFECTS,
            participants=participants,
            recipe=recipe,
            settings=changes,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )
    typer.echo("\n".join(power_lines(table)))
    if out:
        write_tsv(out, table)
        write_text(out.with_suffix(".png"), power_png(table))
        typer.echo(f"Saved {out} and {out.with_suffix('.png')}")
