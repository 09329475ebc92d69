"""What the lock detector reports about decoded bits. It grades them in frames of a fixed length."""

from enum import IntEnum
from typing import NamedTuple

from streamdec.codes.model import Code

_SHORTEST_FRAME = 1024


class Grade(IntEnum):
    SOUND = 0
    # A few errors, or a phase one symbol off, which breaks few checks of a quasi-cyclic code
    SUSPICIOUS = 1
    UNIFORM = 2  # all bits are equal, as constant input decodes where the code has no mask
    UNSOUND = 3


class Grading(NamedTuple):
    """A run of frames with one grade, by the positions of its code bits."""

    grade: int
    start: int
    settled: int  # the end of the whole frames, which the counts cover
    end: int  # bits after `settled` begin a frame, which will be graded again
    checks: int
    unsatisfied: int
    errors: float  # an estimate, in the information bits


def frame_length(code: Code) -> int:
    """In code bits: whole constraint lengths."""
    return -(-_SHORTEST_FRAME // code.constraint_length) * code.constraint_length


def frame_symbols(code: Code) -> int:
    return frame_length(code) // code.period_bits * code.period_symbols
