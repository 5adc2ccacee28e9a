"""The types that the formulas take, and the mark that lets compiled loops call them."""

from collections.abc import Callable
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
