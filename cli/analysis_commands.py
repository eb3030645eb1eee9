"""Commands that label and analyse a study."""

import typer

app = typer.Typer()
