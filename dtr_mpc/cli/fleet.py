"""The command that rates many units."""

from typer import Typer

app = Typer()
