"""The planning studies."""

from typer import Typer

app = Typer()
