"""The command for economic dispatch."""

from typer import Typer

app = Typer()
