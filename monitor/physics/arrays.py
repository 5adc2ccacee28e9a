"""The arrays that formulas take, and the mark that lets compiled loops call a formula.

An annotated class can describe a NumPy structured type, which compiled and plain code read alike.
Such a class is never instantiated: it names the fields of an element of `new_structs`' array.
"""

import typing
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

# A float or an array of floats. NumPy's stubs cannot say "the same shape out as in".
Array: TypeAlias = Any
Floats: TypeAlias = NDArray[np.float64]

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILABLE: list[Callable[..., Any]] = []


def compilable(function: Function) -> Function:
    """Mark a function that the compiled loop may call.

    It stays plain Python, so that a command that needs one sample never waits for the compiler.
    It must not allocate arrays.
    """
    COMPILABLE.append(function)
    return function


@compilable
def clip(value: Array, low: Array, high: Array) -> Array:
    """`np.clip`, which the compiler lacks for single numbers."""
    return np.minimum(np.maximum(value, low), high)


# An array of the structs that a class describes.
Structs: TypeAlias = Any


@cache
def struct_type(description: type) -> np.dtype[Any]:
    """Fields are float, int, bool, another such class, or `Annotated[Floats, length]`."""
    fields: list[Any] = []
    for name, kind in typing.get_type_hints(description, include_extras=True).items():
        if hasattr(np.record, name):
            raise TypeError(f"{description.__name__}.{name} would be hidden by NumPy's own attribute")
        if typing.get_origin(kind) is typing.Annotated:
            array, length = typing.get_args(kind)
            fields.append((name, "f8" if array == Floats else "i8", (length,)))
        else:
            fields.append((name, {float: "f8", int: "i8", bool: "?"}.get(kind) or struct_type(kind)))
    return np.dtype(fields, align=True)


def new_structs(description: type, shape: int | tuple[int, ...]) -> Structs:
    """An array of zeroed structs whose fields are attributes."""
    return np.zeros(shape, struct_type(description)).view(np.recarray)


def copy_of(structs: Structs) -> Structs:
    """Copies them as bytes: NumPy copies structs field by field, many times slower."""
    return structs.view(np.uint8, np.ndarray).copy().view(structs.dtype, np.recarray)
