"""How the hot loops are compiled, and the array types that they share."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile once for each machine, and run without the GIL so that the event loop goes on."""
    return cast(_Function, numba.njit(cache=True, nogil=True)(function))
