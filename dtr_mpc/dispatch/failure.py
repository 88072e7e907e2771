"""The ways in which a dispatch can fail."""

import importlib.util

from dtr_mpc.errors import InputError


class DispatchError(InputError):
    """The model is well formed, but no dispatch within the limits was found."""


class Infeasible(DispatchError):
    """The solver found that nothing satisfies the constraints that it was given."""

    def __init__(self) -> None:
        super().__init__(
            "The model is infeasible: nothing satisfies its constraints with the transformers within their limits. "
            "Look for constraints that conflict, or let it shed load at a price."
        )


class Unbounded(DispatchError):
    def __init__(self) -> None:
        super().__init__("The model is unbounded: its objective improves without end. Give its variables bounds.")


def require(extra: str) -> None:
    """Give the install command of a library that is missing."""
    if importlib.util.find_spec(extra) is None:
        raise InputError(f"{extra} is not installed. In the dtr-mpc source folder run: pip install '.[{extra}]'")
