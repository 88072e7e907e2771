"""Small tools for writing CasADi expressions and evaluating them on NumPy arrays."""

from functools import lru_cache
from typing import Any, Literal, TypeAlias
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

Expr: TypeAlias = Any
"""A CasADi expression, or a plain number."""

Array: TypeAlias = NDArray[np.float64]

# Weak, since a solver that is no longer wanted can hold hundreds of megabytes.
_LAYOUTS: "WeakKeyDictionary[ca.Function, tuple[list[int], list[tuple[int, int]]]]" = WeakKeyDictionary()


def exactly(figure: Expr, value: Literal[0, 1]) -> bool:
    """Whether a figure has this value. One that has is never a symbol: see `shape`."""
    return isinstance(figure, float | int) and figure == value


def power(base: Expr, exponent: Expr, blur: float = 1e-5) -> Expr:
    """|base| ** exponent, with finite derivatives at zero."""
    return (base**2 + blur**2) ** (exponent / 2)


def signed_power(difference: Expr, exponent: Expr, blur: float = 1e-4) -> Expr:
    """A power that keeps the sign, so that heat flows back when the ambient is above the oil."""
    return difference if exactly(exponent, 1) else difference * power(difference, exponent - 1, blur)


def soft_max(first: Expr, second: Expr, blur: float) -> Expr:
    """The greater of two, with the corner rounded. It is at most `blur / 2` too high."""
    return (first + second + ca.sqrt((first - second) ** 2 + blur**2)) / 2


def function(name: str, inputs: list[Expr], outputs: list[Expr]) -> ca.Function:
    """A CasADi function with dense outputs that computes no subexpression twice."""
    return ca.Function(name, inputs, [ca.densify(ca.SX(out)) for out in outputs], {"cse": True})


@lru_cache(maxsize=64)
def chained(single: ca.Function, count: int) -> ca.Function:
    """`single`, `count` times over, each time from the state that the last one left."""
    return single.mapaccum(count)


@lru_cache(maxsize=64)
def side_by_side(single: ca.Function, count: int) -> ca.Function:
    """`single`, applied to `count` sets of arguments at once."""
    return single.map(count)


def evaluate(compiled: ca.Function, *arguments: ArrayLike) -> list[Array]:
    """Call `compiled`. Each CasADi column, in or out, is a NumPy row; a sparse output is one row of its entries."""
    return evaluate_with_stats(compiled, *arguments)[0]


def evaluate_with_stats(compiled: ca.Function, *arguments: ArrayLike) -> tuple[list[Array], Any]:
    """As `evaluate`, with the buffer whose `stats()` describe the call.

    CasADi's usual conversion of arrays costs more than a whole simulation, so it is handed their memory.
    """
    buffer, call = compiled.buffer()
    sizes, shapes = _LAYOUTS.get(compiled) or _LAYOUTS.setdefault(compiled, _layout(compiled))
    inputs = [_flat(argument) for argument in arguments]
    if [values.size for values in inputs] != sizes:
        raise ValueError(f"{compiled.name()} takes arguments of sizes {sizes}")
    outputs = [np.empty(shape) for shape in shapes]
    for index, values in enumerate(inputs):
        buffer.set_arg(index, values.data)
    for index, values in enumerate(outputs):
        buffer.set_res(index, values.reshape(-1).data)
    call()
    return outputs, buffer


def _flat(argument: ArrayLike) -> Array:
    array = np.ravel(argument)
    return array.view(np.float64) if array.dtype.names else array.astype(np.float64, copy=False)


def _layout(compiled: ca.Function) -> tuple[list[int], list[tuple[int, int]]]:
    patterns = [compiled.sparsity_out(index) for index in range(compiled.n_out())]
    shapes = [pattern.shape[::-1] if pattern.is_dense() else (1, pattern.nnz()) for pattern in patterns]
    return [compiled.nnz_in(index) for index in range(compiled.n_in())], shapes
