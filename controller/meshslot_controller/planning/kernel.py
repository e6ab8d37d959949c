"""How the hot loops are compiled, and the array types that they share."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]

wide = cast(Callable[[int], int], np.int64)
"""Widen an index. In a kernel `int` keeps 32 bits, and each callee would be compiled for both."""

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile once for each machine, and run without the GIL so that the event loop goes on."""
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # there is no folder to keep it in, so each process compiles it
        return cast(_Function, numba.njit(nogil=True)(function))


def inner(function: _Function) -> _Function:
    """Compile a part of a hot loop, which only kernels call and which allocates nothing.

    It counts no references to its arrays and has no entry from Python. The first would take most
    of its running time, and the second most of its compiling time. It is inlined, as a call would
    pass each array of a graph and a table word by word.
    """
    return cast(
        _Function, register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function)
    )


@inner
def span(first: int, end: int) -> range:
    """An unsigned range: its indexes need no check for wrapping, so that its loops vectorise."""
    return range(np.uint64(first), np.uint64(end))
