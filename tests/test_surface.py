"""The public surface is kept for good: surface.txt may gain lines, and loses none.

After adding to it on purpose, run `python tests/test_surface.py > tests/surface.txt`.
"""

import inspect
import sys
from pathlib import Path

import typer
from cases import UNITS, series

import dtr_mpc as dtr
from dtr_mpc import dispatch
from dtr_mpc.cli.main import app
from dtr_mpc.io import columns

PINNED = Path(__file__).with_name("surface.txt")


def callable_lines(name, function):
    yield name
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self" and not each.name.startswith("_"):
            place = "keyword" if each.kind is each.KEYWORD_ONLY else f"at {position}"
            yield f"{name}({each.name}{'' if each.default is each.empty else f'={each.default!r}'}) {place}"


def python_lines():
    for module in (dtr, dispatch):
        for name in module.__all__:
            thing, name = getattr(module, name), f"{module.__name__}.{name}"
            is_made_by_users = not inspect.isclass(thing) or not issubclass(thing, dtr.Result | Exception)
            yield from callable_lines(name, thing) if is_made_by_users else [name]
            for member in [*vars(thing), *inspect.get_annotations(thing)] if inspect.isclass(thing) else ():
                if not member.startswith("_"):
                    value = getattr(thing, member, None)
                    yield from callable_lines(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]


def command_lines(name, command):
    for each in command.params:
        yield from (f"{name} {flag}" for flag in each.opts if flag.startswith("-"))
    for word, each in getattr(command, "commands", {}).items():
        yield f"{name} {word}"
        yield from command_lines(f"{name} {word}", each)


def key_lines():
    from dtr_mpc.io.assembly import Header
    from dtr_mpc.thermal.ageing import Insulation
    from dtr_mpc.thermal.catalogue import MODELS
    from dtr_mpc.thermal.enclosure import Enclosure
    from dtr_mpc.thermal.limits import Limits

    tables = {"": Header, "insulation.": Insulation, "limits.": Limits, "enclosure.": Enclosure}
    for prefix, table in (tables | {f"({name}) thermal.": model for name, model in MODELS.items()}).items():
        yield from (
            f"transformer file: {prefix}{key}"
            for key in table.model_fields
            if not prefix or key not in Header.model_fields
        )
    yield from (f"series: {name}" for name in columns.KNOWN)


def result_lines():
    unit, day = dtr.Transformer(**UNITS["ONAF"]), series(load_pu=[0.5, 1.4, 0.9])
    results = {"rate": dtr.rate(unit, day, emergency=["NAME=1h"]), "simulate": dtr.simulate(unit, day)}
    results |= {"backtest": dtr.backtest(unit, day), "backtest --compare": dtr.backtest(unit, day, compare=True)}
    for name, result in results.items():
        yield from (f"{name} column: {column}" for column in result.table.reset_index())
        yield from (f"{name} summary: {key}" for key in result.summary)


def surface():
    lines = [*python_lines(), *command_lines("dtr-mpc", typer.main.get_command(app)), *key_lines(), *result_lines()]
    return sorted(set(lines))


def test_the_surface_is_the_pinned_one():
    pinned, present = set(PINNED.read_text("utf-8").splitlines()), set(surface())
    assert sorted(pinned - present) == [], "these were released, and must keep working"
    assert sorted(present - pinned) == [], "these would be public for good: pin them, or make them private"


if __name__ == "__main__":
    sys.stdout.write("".join(f"{line}\n" for line in surface()))
