"""What the kernels of both schedules need: variants, a cache name, and aligned memory."""

import hashlib
import json
from dataclasses import astuple, dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamdec.jit.compiled import Function, compiled

_CACHE_LINE = 64
_EMITTERS = ("jit/simd.py", "codes/lanes.py", "pipeline/**/*.py")


@dataclass(frozen=True)
class KernelVariant:
    """All that is fixed when a kernel is compiled. It reaches the emitting code as text."""

    def as_text(self) -> str:
        return json.dumps(astuple(self))

    @classmethod
    def from_text(cls, text: str) -> Self:
        return cls(*_as_tuples(json.loads(text)))

    def compile(self, kernel: Function) -> Function:
        # numba tells kernels apart by name.
        digest = hashlib.sha256(self.as_text().encode()).hexdigest()[:16]
        kernel.__qualname__ = f"{kernel.__name__}_{digest}"
        # Kernels allocate nothing, and counting references to their arrays would slow compiling.
        return compiled(kernel, source=_emitting_source(), _nrt=False)


def aligned(size: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Zeros that start on a cache line."""
    raw = np.zeros(size * dtype.itemsize + _CACHE_LINE, np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][: size * dtype.itemsize].view(dtype)


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


@cache
def _emitting_source() -> bytes:
    package = Path(__file__).parents[1]
    return b"".join(path.read_bytes() for glob in _EMITTERS for path in sorted(package.glob(glob)))
