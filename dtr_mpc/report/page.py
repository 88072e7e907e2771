"""A result as one HTML file that needs no network."""

from pathlib import Path

import pandas as pd
from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

from dtr_mpc.report.figures import single
from dtr_mpc.report.view import Summary, View, cell, plain

_MOST_ROWS = 500


def page(view: View, table: pd.DataFrame, summary: Summary) -> str:
    template = Path(__file__).with_name("page.html.jinja").read_text("utf-8")
    shown = table.head(_MOST_ROWS).reset_index()
    return (
        Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
        .from_string(template)
        .render(
            title=view.title(summary),
            facts=list(view.facts(summary)),
            warnings=summary["warnings"],
            charts=[(chart.title, single(chart).to_json()) for chart in view.charts(table, summary)],
            assumed={key: plain(value) for key, value in summary["assumed"].items()},
            headings=list(shown.columns),
            rows=[list(map(cell, shown.columns, row)) for row in shown.itertuples(index=False)],
            left_out=len(table) - len(shown),
            plotly=get_plotlyjs(),
        )
    )
