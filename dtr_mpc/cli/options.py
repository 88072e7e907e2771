"""The arguments and options that commands share."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dtr_mpc.errors import InputError

_START, _PLANNING = "The start", "Planning"

TransformerFile = Annotated[
    str, Argument(metavar="TRANSFORMER", help="A transformer file, or the name of a bundled one.", show_default=False)
]
SeriesFile = Annotated[
    str,
    Argument(metavar="SERIES", help="A file of load and ambient, or the name of a bundled one.", show_default=False),
]
Output = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write the table to this CSV file.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key of the transformer file, as limits.hot_spot_c=140."),
]
InitialLoad = Annotated[
    float | None,
    Option(metavar="PU", help="Start settled at this load, not at the first row's.", rich_help_panel=_START),
]
InitialTopOil = Annotated[
    float | None, Option(metavar="C", help="Start with the top oil at this temperature.", rich_help_panel=_START)
]
SpentH = Annotated[
    float | None,
    Option(metavar="H", help="Life already spent today. By default, at the allowed rate.", rich_help_panel=_START),
]
AmbientMargin = Annotated[float, Option(metavar="K", help="Add this to the ambient.")]
ForecastError = Annotated[
    float,
    Option(metavar="FRACTION", help="Relative standard deviation of the load; 0 trusts it.", rich_help_panel=_PLANNING),
]
Solver = Annotated[str, Option(metavar="NAME", help="fatrop, ipopt or cyipopt.", rich_help_panel=_PLANNING)]


def changes(settings: list[str] | None) -> dict[str, Any]:
    """The `--set` options. A value is read as TOML, and as text if it is not that."""
    parsed = {}
    for setting in settings or []:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals):
            raise InputError(f"--set {setting} is not KEY=VALUE. Write it as --set limits.hot_spot_c=140.")
        try:
            parsed[key] = text if key == "name" else tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            parsed[key] = text
    return parsed


def listed(names: list[str] | None) -> list[str]:
    """An option that may be repeated, or hold several names with commas between."""
    return [name.strip().replace("-", "_") for several in names or [] for name in several.split(",")]
