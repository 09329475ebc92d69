"""Bare samples, as radios and files hold them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.errors import one_of, whole_number
from streamdec.framing.modulation import CUSTOM, MODULATIONS, Modulation
from streamdec.wire.native import DTYPES, Frame

SAMPLE_TYPES = {**DTYPES, "u8": np.dtype("u1")}


@dataclass(frozen=True)
class SampleFormat:
    """`dtype` is the type of one number, and `positive` the bit that a positive number means.

    A "real" sample is one number. The others are complex, I then Q: "bpsk" has a symbol on I
    alone, and Gray "qpsk" one on I and the next on Q. The labels of any other constellation
    already say what its points mean, so `positive` does not apply.
    """

    dtype: str = "f32"
    modulation: str = "real"
    positive: int = 0

    def __post_init__(self) -> None:
        one_of("dtype", self.dtype, tuple(SAMPLE_TYPES))
        one_of("modulation", self.modulation, [*MODULATIONS, CUSTOM])
        whole_number("positive", self.positive, 0, 1)

    @property
    def sample_bytes(self) -> int:
        return SAMPLE_TYPES[self.dtype].itemsize * (1 if self.modulation == "real" else 2)

    @property
    def values_per_sample(self) -> int:
        return 1 if self.modulation in ("real", "bpsk") else 2

    @property
    def scale(self) -> float:
        """Turns values into the sign of an LLR, where positive means 0."""
        return -1.0 if self.positive and self.modulation in ("real", "bpsk", "qpsk") else 1.0

    def values(self, whole_samples: Frame) -> NDArray[Any]:
        """Signed numbers for a receiver. They share memory with the samples where they can."""
        numbers = np.frombuffer(whole_samples, SAMPLE_TYPES[self.dtype])
        if self.modulation == "bpsk":
            numbers = numbers[::2]
        if self.dtype == "u8":
            # Radios disagree on whether 127 or 128 is the middle, so both are erasures.
            return (numbers ^ 0x80).view(np.int8) + (numbers < 0x80)
        return decodable(numbers)


def sample_kind(modulation: Modulation) -> str:
    """The `SampleFormat.modulation` for a receiver's. With pilots, BPSK needs Q as well as I."""
    return "qpsk" if modulation.name == "bpsk" and modulation.points else modulation.name


def decodable(values: NDArray[Any]) -> NDArray[Any]:
    """The same numbers as compiled code takes them: contiguous, aligned and not float16."""
    if values.dtype.char == "e":
        return values.astype(np.float32)
    flags = values.flags
    return values if flags.aligned and flags.c_contiguous else values.copy()


class SampleReader:
    """Reads a stream of samples that is cut anywhere, even inside a sample."""

    def __init__(self, sample_format: SampleFormat) -> None:
        self.format = sample_format
        self.leftover = b""

    def read(self, data: Frame) -> NDArray[Any]:
        """The values of the samples that `data` completes. LLRs are values × `format.scale`."""
        view = memoryview(self.leftover + bytes(data) if self.leftover else data).cast("B")
        whole = len(view) - len(view) % self.format.sample_bytes
        self.leftover = bytes(view[whole:])
        return self.format.values(view[:whole])
