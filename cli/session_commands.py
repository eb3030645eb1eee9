"""Commands that plan, run and simulate sessions."""

import typer

app = typer.Typer()
