"""The commands. Each imports what it needs when it runs, so that help appears at once."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import dtr_mpc as dtr
from dtr_mpc.api.options import FORECAST_ERROR
from dtr_mpc.cli import options, printing
from dtr_mpc.errors import InputError

BAD_INPUT, LIMITS_NOT_MET = 2, 3

app = typer.Typer(
    help="Dynamic rating of oil-immersed transformers by model predictive control.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"dtr-mpc {version('dtr-mpc')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
def rate(
    transformer: options.TransformerFile,
    series: options.SeriesFile,
    output: options.Output = None,
    settings: options.Settings = None,
    initial_load: options.InitialLoad = None,
    initial_top_oil: options.InitialTopOil = None,
    spent_h: options.SpentH = None,
    ambient_margin_k: options.AmbientMargin = 0.0,
    forecast_error: options.ForecastError = FORECAST_ERROR,
    solver: options.Solver = "fatrop",
) -> None:
    """The most that the unit may carry in each interval of a forecast."""
    deliver = printing.destination(output, transformer, series)
    schedule = dtr.rate(
        dtr.Transformer.load(transformer, options.changes(settings)),
        series,
        initial_load_pu=initial_load,
        initial_top_oil_c=initial_top_oil,
        spent_h=spent_h,
        ambient_margin_k=ambient_margin_k,
        forecast_error=forecast_error,
        solver=solver,
    )
    deliver(schedule)
    if schedule.status == "limits_exceeded":
        raise typer.Exit(LIMITS_NOT_MET)


@app.command()
def simulate(
    transformer: options.TransformerFile,
    series: options.SeriesFile,
    output: options.Output = None,
    settings: options.Settings = None,
    initial_load: options.InitialLoad = None,
    initial_top_oil: options.InitialTopOil = None,
    spent_h: options.SpentH = None,
    ambient_margin_k: options.AmbientMargin = 0.0,
) -> None:
    """Temperatures and ageing under a given load."""
    deliver = printing.destination(output, transformer, series)
    result = dtr.simulate(
        dtr.Transformer.load(transformer, options.changes(settings)),
        series,
        initial_load_pu=initial_load,
        initial_top_oil_c=initial_top_oil,
        spent_h=spent_h,
        ambient_margin_k=ambient_margin_k,
    )
    deliver(result)


@app.command()
def backtest(
    transformer: options.TransformerFile,
    series: options.SeriesFile,
    policy: Annotated[str, typer.Option(metavar="NAME", help="mpc, nameplate, ambient-adjusted or perfect.")] = "mpc",
    compare: Annotated[bool, typer.Option("--compare", help="Set all four policies side by side.")] = False,
    horizon: Annotated[str, typer.Option(metavar="DURATION", help="How far each plan looks: 90min, 24h, 2d.")] = "24h",
    plant: Annotated[
        str | None, typer.Option(metavar="TRANSFORMER", help="The true unit, where it differs from the model.")
    ] = None,
    measure: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="What is measured on the plant: top_oil (the default), hot_spot or none."),
    ] = None,
    output: options.Output = None,
    settings: options.Settings = None,
    initial_load: options.InitialLoad = None,
    initial_top_oil: options.InitialTopOil = None,
    spent_h: options.SpentH = None,
    ambient_margin_k: options.AmbientMargin = 0.0,
    forecast_error: options.ForecastError = FORECAST_ERROR,
    solver: options.Solver = "fatrop",
) -> None:
    """The closed loop: plan, carry the lesser of demand and rating, and plan again."""
    deliver = printing.destination(output, transformer, series)
    sensors = options.listed(measure)
    result = dtr.backtest(
        dtr.Transformer.load(transformer, options.changes(settings)),
        series,
        policy=policy,
        compare=compare,
        horizon=horizon,
        plant=plant,
        measure=[name for name in sensors if name != "none"] if sensors else None,
        initial_load_pu=initial_load,
        initial_top_oil_c=initial_top_oil,
        spent_h=spent_h,
        ambient_margin_k=ambient_margin_k,
        forecast_error=forecast_error,
        solver=solver,
        progress=True,
    )
    deliver(result)


@app.command()
def calibrate(
    transformer: options.TransformerFile,
    series: options.SeriesFile,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the fitted transformer to this TOML file."),
    ] = None,
    fit: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="A figure to fit. By default the rises, loss ratio and time constants."),
    ] = None,
    holdout: Annotated[float, typer.Option(metavar="FRACTION", help="The last part, kept out to test the fit.")] = 0.25,
    settings: options.Settings = None,
    initial_load: options.InitialLoad = None,
    initial_top_oil: options.InitialTopOil = None,
) -> None:
    """Fit a transformer's figures to the temperatures measured in a heat run or in service."""
    from dtr_mpc.io.files import check_destination

    if output is not None:
        check_destination(output, ".toml", [transformer, series])
    result = dtr.calibrate(
        dtr.Transformer.load(transformer, options.changes(settings)),
        series,
        fit=options.listed(fit),
        holdout=holdout,
        initial_load_pu=initial_load,
        initial_top_oil_c=initial_top_oil,
    )
    if output is not None:
        result.transformer.save(output)
    printing.destination(None)(result)
    printing.tell(f"Wrote {output}" if output else "To keep the fitted transformer, add -o FILE.toml.")


@app.command()
def examples(
    name: Annotated[str | None, typer.Argument(help="The one to copy out.", show_default=False)] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Where to copy it.")] = None,
) -> None:
    """List the bundled files, or copy one out to edit."""
    from dtr_mpc.io import examples

    if name is None:
        printing.show(examples.listing())
    else:
        printing.tell(f"Wrote {examples.copy_out(name, output)}")


def main() -> None:
    try:
        app(prog_name="dtr-mpc")
    except InputError as error:
        printing.tell(f"Error: {error}")
        sys.exit(BAD_INPUT)
