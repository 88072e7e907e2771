"""The commands that run a unit through a series of the past."""

from typing import Annotated

from typer import Option, Typer

import dtr_mpc as dtr
from dtr_mpc.cli.delivery import Delivery
from dtr_mpc.cli.groups import command
from dtr_mpc.cli.options import AmbientMargin, InitialLoad, InitialTopOil, Planning, SeriesFile, Start, Unit, listed
from dtr_mpc.cli.reading import Reading
from dtr_mpc.cli.terminal import tell

app = Typer()


@command(app)
def simulate(
    unit: Unit,
    series: SeriesFile,
    start: Start,
    reading: Reading,
    delivery: Delivery,
    ambient_margin_k: AmbientMargin = 0.0,
) -> None:
    """Temperatures and ageing under a given load."""
    delivery.check(unit.transformer, series, *reading.files)
    delivery.send(dtr.simulate(unit.load(), reading.read(series), **vars(start), ambient_margin_k=ambient_margin_k))


@command(app)
def backtest(
    unit: Unit,
    series: SeriesFile,
    planning: Planning,
    start: Start,
    reading: Reading,
    delivery: Delivery,
    policy: Annotated[str, Option(metavar="NAME", help="mpc, nameplate, ambient-adjusted or perfect.")] = "mpc",
    compare: Annotated[bool, Option("--compare", help="Set all four policies side by side.")] = False,
    horizon: Annotated[str, Option(metavar="DURATION", help="How far each plan looks: 90min, 24h, 2d.")] = "24h",
    plant: Annotated[
        str | None, Option(metavar="TRANSFORMER", help="The true unit, where it differs from the model.")
    ] = None,
    measure: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="What is measured on the plant: top_oil (the default), hot_spot or none."),
    ] = None,
) -> None:
    """The closed loop: plan, carry the lesser of demand and rating, and plan again."""
    delivery.check(unit.transformer, series, *reading.files)
    sensors = listed(measure)
    result = dtr.backtest(
        unit.load(),
        reading.read(series),
        policy=policy,
        compare=compare,
        horizon=horizon,
        plant=plant,
        measure=[name for name in sensors if name != "none"] if sensors else None,
        progress=True,
        **vars(start),
        **vars(planning),
    )
    delivery.send(result)


@command(app)
def calibrate(
    unit: Unit,
    series: SeriesFile,
    reading: Reading,
    delivery: Delivery,
    fit: Annotated[
        list[str] | None,
        Option(metavar="KEY", help="A figure to fit. By default the rises, loss ratio and time constants."),
    ] = None,
    holdout: Annotated[float, Option(metavar="FRACTION", help="The last part, kept out to test the fit.")] = 0.25,
    initial_load_pu: InitialLoad = None,
    initial_top_oil_c: InitialTopOil = None,
) -> None:
    """Fit a transformer's figures to measured temperatures. -o FILE.toml writes the fitted transformer."""
    delivery.check(unit.transformer, series, *reading.files, also=[".toml"])
    result = dtr.calibrate(
        unit.load(),
        reading.read(series),
        fit=listed(fit),
        holdout=holdout,
        initial_load_pu=initial_load_pu,
        initial_top_oil_c=initial_top_oil_c,
    )
    delivery.send(result)
    kept = [path for path in delivery.outputs or [] if path.suffix.lower() == ".toml"]
    tell(f"Wrote {kept[0]}" if kept else "To keep the fitted transformer, add -o FILE.toml.")
