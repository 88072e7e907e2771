"""Writing a result's table."""

from pathlib import Path

import pandas as pd

from dtr_mpc.io.files import whole_or_nothing

ENDINGS = (".csv",)


def as_csv(table: pd.DataFrame) -> str:
    """ISO 8601 times and six figures. Ratings are written in full, so that none is rounded up."""
    text = table.astype({name: str for name in table.columns if name.startswith("rating_")})
    if isinstance(text.index, pd.DatetimeIndex):
        text.index = pd.Index([time.isoformat() for time in text.index], name=text.index.name)
    return text.to_csv(float_format="%.6g", lineterminator="\n")


def write_table(table: pd.DataFrame, path: Path) -> None:
    with whole_or_nothing(path) as draft:
        draft.write_text(as_csv(table), encoding="utf-8")
