"""The commands of daily operation."""

from typer import Typer

app = Typer()
