"""Writing a result's table."""

from pathlib import Path

import pandas as pd

from dtr_mpc.errors import InputError
from dtr_mpc.io.files import whole_or_nothing


def as_csv(table: pd.DataFrame) -> str:
    """ISO 8601 times and six figures. Ratings are written in full, so that none is rounded up."""
    text = table.astype({name: str for name in table.columns if name.startswith("rating_")})
    if isinstance(text.index, pd.DatetimeIndex):
        text.index = pd.Index([time.isoformat() for time in text.index], name=text.index.name)
    return text.to_csv(float_format="%.6g", lineterminator="\n")


def check_destination(path: Path, inputs: list[str]) -> None:
    """Refuse, before any long work, a place that cannot take the result."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: cannot write this kind of file. End the name in .csv.")
    if not path.resolve().parent.is_dir():
        raise InputError(f"{path}: its folder does not exist. Create it first.")
    if any(path.resolve() == Path(source).resolve() for source in inputs):
        raise InputError(f"{path}: writing there would overwrite an input. Choose another name.")


def write_table(table: pd.DataFrame, path: Path) -> None:
    with whole_or_nothing(path) as draft:
        draft.write_text(as_csv(table), encoding="utf-8")
