"""The command that rates many units."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

import dtr_mpc as dtr
from dtr_mpc.cli.delivery import AsJson, Delivery
from dtr_mpc.cli.groups import command
from dtr_mpc.cli.options import LIMITS_NOT_MET, Emergency, Planning, Settings, changes
from dtr_mpc.cli.reading import Reading
from dtr_mpc.errors import InputError

app = Typer()


@command(app)
def fleet(
    units: Annotated[
        Path, Argument(metavar="FLEET.csv", help="A row for each unit: id, transformer, forecast.", show_default=False)
    ],
    outputs: Annotated[
        list[Path],
        Option("--output", "-o", metavar="DIR", help="The folder for the schedules. Add -o FILE.html for a report."),
    ],
    planning: Planning,
    reading: Reading,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Use this Dask cluster, not this machine.")] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Processes here. By default, one a core.")] = None,
    settings: Settings = None,
    emergency: Emergency = None,
    as_json: AsJson = False,
) -> None:
    """Rate many units, on this machine's cores or on a Dask cluster. A rerun does only what has changed."""
    from dtr_mpc.api.results import ENDINGS

    files = [path for path in outputs if path.suffix.lower() in ENDINGS]
    if len(folders := [path for path in outputs if path not in files]) != 1:
        raise InputError("A fleet's schedules go into one folder. Name it with -o DIR.")
    inside = [path for path in files if path.resolve().parent == folders[0].resolve()]  # which may not exist yet
    Delivery([path for path in files if path not in inside]).check(units, *reading.files)
    result = dtr.fleet(
        units,
        folders[0],
        scheduler=scheduler,
        workers=workers,
        changes=changes(settings),
        reading=reading.keywords(),
        emergency=emergency,
        progress=True,
        **vars(planning),
    )
    Delivery(files, as_json).send(result, table_is_written=True)
    if result.summary["troubled"]:
        raise Exit(LIMITS_NOT_MET)
