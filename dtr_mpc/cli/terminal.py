"""A table for a terminal, CSV for a pipe, and messages on standard error."""

import os
import sys
from typing import TYPE_CHECKING

from dtr_mpc.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 300
# On a narrow terminal these give way first, in this order.
_DISPENSABLE = ("ambient_c", "load_pu", "hot_spot_c", "rating_mva")


def tell(*lines: str) -> None:
    for line in lines:
        print("".join(char if char.isprintable() else repr(char)[1:-1] for char in line), file=sys.stderr)


def show(table: "pd.DataFrame") -> None:
    from dtr_mpc.io.tables import as_csv

    if sys.stdout.isatty():
        _draw(table)
    else:
        emit(as_csv(table))


def emit(text: str) -> None:
    """Write to standard output, in UTF-8 as our files are."""
    try:
        data = memoryview(text.encode(errors="replace"))
        while data:  # a disk that fills up takes a part without complaint
            data = data[sys.stdout.buffer.write(data) :]
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries again as it exits
        raise InputError(f"The output is cut short ({error.strerror}). Free some space, and run again.") from None


def _draw(table: "pd.DataFrame") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from dtr_mpc.report.view import cell

    console = Console()
    shown = table.head(_MOST_ROWS).reset_index()
    columns = {name: [cell(name, value) for value in shown[name]] for name in shown.columns}
    if table.index.name == "policy":  # few rows of many figures read better turned on their side
        names = list(columns)[1:]
        columns = {"": names} | {
            policy: [columns[name][row] for name in names] for row, policy in enumerate(table.index)
        }
    for name in _DISPENSABLE:
        widths = (max(map(len, [*heading.split("_"), *cells])) + 1 for heading, cells in columns.items())
        if sum(widths) > console.width and (name != "load_pu" or "demand_pu" in columns):
            columns.pop(name, None)

    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=0)
    for heading, cells in columns.items():
        is_number = all(text.lstrip("-").replace(".", "").isdigit() for text in cells if text)
        drawn.add_column(Text(heading.replace("_", "\n")), justify="right" if is_number else "left", overflow="fold")
    for row in zip(*columns.values(), strict=True):
        drawn.add_row(*map(Text, row))
    console.print(drawn)
    if len(table) > _MOST_ROWS:
        console.print(f"... and {len(table) - _MOST_ROWS} more rows. Write them all with -o FILE, or through a pipe.")
