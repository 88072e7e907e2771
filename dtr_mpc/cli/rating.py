"""The command that gives a schedule."""

from typer import Exit, Typer

import dtr_mpc as dtr
from dtr_mpc.cli.delivery import Delivery
from dtr_mpc.cli.groups import command
from dtr_mpc.cli.options import LIMITS_NOT_MET, Planning, SeriesFile, Start, Unit
from dtr_mpc.cli.reading import Reading

app = Typer()


@command(app)
def rate(
    unit: Unit, series: SeriesFile, planning: Planning, start: Start, reading: Reading, delivery: Delivery
) -> None:
    """The most that the unit may carry in each interval of a forecast."""
    delivery.check(unit.transformer, series, *reading.files)
    schedule = dtr.rate(unit.load(), reading.read(series), **vars(start), **vars(planning))
    delivery.send(schedule)
    if schedule.status == "limits_exceeded":
        raise Exit(LIMITS_NOT_MET)
