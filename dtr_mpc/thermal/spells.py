"""Where a condition holds without a break."""

import numpy as np
from numpy.typing import NDArray


def spells(holds: NDArray[np.bool_]) -> NDArray[np.intp]:
    """One row for each run of True: its first position, and the one after its last."""
    return np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
