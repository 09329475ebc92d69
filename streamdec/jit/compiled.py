"""The project's one way to compile a hot loop, and to hand it floats."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
import numpy as np
from numpy.typing import NDArray

from streamdec.jit.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def compiled(function: Function, *, source: bytes = b"", **options: Any) -> Function: ...
@overload
def compiled(**options: Any) -> Callable[[Function], Function]: ...
def compiled(function: Any = None, *, source: bytes = b"", **options: Any) -> Any:
    """Compile with numba, releasing the GIL, and cache the result where a folder allows it.

    The cached result lasts until the function's own file changes, or its further `source`.
    """
    if function is None:
        return partial(compiled, source=source, **options)
    dispatcher = numba.njit(nogil=True, **options)(function)
    with suppress(RuntimeError):  # no writable cache folder: compile at every start
        dispatcher._cache = KernelCache(function, source)
    return dispatcher


def for_arguments_like(kernel: Function, *examples: Any) -> Function:
    """The kernel without numba's choice of a signature, which is most of a short call's cost.

    Nothing checks the arguments then. They must have the examples' types, and be contiguous.
    """
    dispatcher: Any = kernel
    entry: Function = dispatcher.compile(tuple(map(numba.typeof, examples)))
    return entry


# For kernels that allocate nothing. Counting references would cost more than a short loop does.
LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def source_of(*parts: Callable[..., Any]) -> bytes:
    """The `source` of a kernel that calls these parts from other files."""
    return b"".join(Path(inspect.getfile(inspect.unwrap(part))).read_bytes() for part in parts)


def frozen(values: NDArray[Any]) -> NDArray[Any]:
    """Contiguous and read-only, so that one compiled signature serves every source."""
    values = np.ascontiguousarray(values).view()
    values.setflags(write=False)
    return values


def frozen_floats(values: NDArray[Any]) -> NDArray[np.float32]:
    return frozen(np.asarray(values, np.float32))
