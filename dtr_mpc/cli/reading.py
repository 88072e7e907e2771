"""The options that say how a series is read."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import dtr_mpc as dtr

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Reading:
    def read(self, source: str, *, keep_gaps: bool = False) -> "pd.DataFrame":
        return dtr.read_series(source, keep_gaps=keep_gaps)

    @property
    def files(self) -> list[str]:
        """The other files that are read."""
        return []
