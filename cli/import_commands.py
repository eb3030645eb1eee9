"""Commands that bring recordings into BIDS."""

import typer

app = typer.Typer()
