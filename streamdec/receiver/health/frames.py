"""Grading decoded bits by their unsatisfied checks, and by the errors that their posteriors expect.

Bits are graded in frames of whole constraint lengths, at fixed places in the stream. Sixteen
frames are packed into one word per column, so one pass of XORs tests their checks together.
Where the decoder has vouched for a whole frame, its checks are not tested again.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.jit.compiled import LEAN, compiled, source_of
from streamdec.receiver.grading import Grade, Grading, frame_length
from streamdec.receiver.health.lane_checks import LaneChecks, all_hold, lane_checks


class _Limits(NamedTuple):
    """The most that a sound and a suspicious frame may have."""

    unsatisfied: tuple[float, float]  # a share of the checks
    doubt: tuple[float, float]  # a share of the information bits
    trapping_checks: int  # so many unsatisfied ones stand for errors, however sure the posteriors
    overconfidence: float  # of the posteriors, in a frame with unsatisfied checks


_RING_LIMITS = _Limits((0.004, 0.02), (0.001, 0.005), 4, 1.0)
# A window decoder goes on until the checks hold, so a few broken ones mean that it has failed.
_WINDOW_LIMITS = _Limits((0.002, 0.004), (0.001, 0.002), 48, 3.0)

_FEWEST_BITS = 256  # a frame that has barely begun is graded as if it had these
_LANES = 16
_KNOWN_ZERO = _VOUCHED = 127
# Where all checks hold, only a posterior below this is a reason for doubt. So it is with erasures.
_WEAK_LLR = 2
# The doubt of one posterior of 0, and a little. A good link has one now and then, as a window stops
# once its checks hold, and it must not condemn a frame that has barely begun.
_ONE_TIE = 0.6
# A trapping set is a few confident errors behind a few unsatisfied checks.
_ERRORS_PER_CHECK = 0.75
# Confident garbage, as after a slip, leaves this share of the checks unsatisfied and half of the
# bits wrong. Below that the errors fall with its square, so that the posteriors' doubt takes over.
# A code of high rate breaks as many with few errors, so it counts no more bits than checks.
_GARBAGE_SHARE = 0.38

_RULES = np.dtype(  # in one record, since each argument of a compiled call takes time
    [
        ("most_unsatisfied", np.float64, 2),
        ("most_doubt", np.float64, 2),
        ("trapping_checks", np.int64),
        ("overconfidence", np.float64),
        ("doubts", np.float32, 256),
        ("weak", np.int64),
        ("information_share", np.float64),
        ("minds_uniform", np.bool_),
        ("is_vouched", np.bool_),
    ],
    align=True,
)


class _Frame(NamedTuple):
    """Its checks, heaviest first. Columns count from one constraint length before it."""

    columns: NDArray[np.uint32]  # every check's first, then every second, and so on
    slot_starts: NDArray[np.int64]
    extents: NDArray[np.int32]  # [oldest or newest column, check]
    information: NDArray[np.uint8]  # 1 or 0, for each bit of the frame
    lanes: LaneChecks  # the same checks, where they can be tested 32 at a time


class FrameGrader:
    """Where a posterior of ±127 `is_vouched` for, the checks of its step are known to hold."""

    def __init__(self, code: Code, units_per_llr: float, *, is_vouched: bool) -> None:
        frame = _frame(code)
        self._reach, self._period = code.constraint_length, code.period_bits
        self.frame = frame_length(code)
        scratch = np.empty(self._reach + self.frame + frame.extents.shape[1], np.uint16)
        self._tables = *frame[:-1], *frame.lanes, _rules(code, units_per_llr, is_vouched), scratch
        self.restart(0, known_past=True)

    def restart(self, position: int, *, known_past: bool) -> None:
        """The next posterior is that of code bit `position`."""
        lead = position % self._period
        self._first, self._base = position, position - lead
        self._oldest_known = position - self._reach * known_past
        self._waiting = np.full(self._reach + lead, _KNOWN_ZERO, np.int8)

    def add(self, posteriors: NDArray[np.int8]) -> None:
        self._waiting = np.concatenate([self._waiting, posteriors])

    def grade(self, *, stop_after: int | None = None, final: bool = False) -> Grading:
        """The next run. It ends early with a frame that is not sound and ends at or beyond
        `stop_after`. The very first frame is a run by itself. A `final` frame counts as whole."""
        base, waiting = self._base, self._waiting
        stop = waiting.size if stop_after is None else min(max(0, stop_after - base), waiting.size)
        if base <= self._first:
            waiting = waiting[: self._reach + self.frame]
        unknown = max(0, self._oldest_known - base + self._reach)
        grade, settled, end, counts = _grade(waiting, unknown, stop, final, *self._tables)
        self._base, self._waiting = base + settled, self._waiting[settled:]
        if self._waiting.size < self._reach + self.frame:
            self._waiting = self._waiting.copy()  # lets a long message go
        start = max(base, self._first)
        return Grading(grade, start, max(start, base + settled), base + end, *counts)


@lru_cache(maxsize=16)
def _rules(code: Code, units_per_llr: float, is_vouched: bool) -> NDArray[Any]:
    llrs = np.abs(np.arange(256).astype(np.int8).astype(float)) / units_per_llr
    rules = (
        *(_WINDOW_LIMITS if code.window else _RING_LIMITS),
        1 / (1 + np.exp(llrs)),  # the chance that a bit is wrong, by its int8 posterior's bits
        round(_WEAK_LLR * units_per_llr),
        code.period_information / code.period_bits,
        not code.mask.size,
        is_vouched,
    )
    return np.array([rules], _RULES)


@lru_cache(maxsize=16)
def _frame(code: Code) -> _Frame:
    reach = code.constraint_length
    periods = frame_length(code) // code.period_bits
    check, bit, delay = code.edges.T
    period = np.arange(periods)[:, None]
    columns = (reach + (period - delay) * code.period_bits + bit).ravel()
    checks = (period * code.period_checks + check).ravel()
    _, firsts, degrees = np.unique(checks, return_index=True, return_counts=True)
    order = np.argsort(-degrees, kind="stable")
    slots = [firsts[order[degrees[order] > slot]] + slot for slot in range(degrees.max())]
    extents = [pick.reduceat(columns, firsts)[order] for pick in (np.minimum, np.maximum)]
    return _Frame(
        columns[np.concatenate(slots)].astype(np.uint32),
        np.cumsum([0, *map(len, slots)]),
        np.array(extents, np.int32),
        np.tile(code.information, periods).astype(np.uint8),
        lane_checks(code, periods),
    )


@compiled(source=source_of(all_hold), fastmath=True, **LEAN)
def _grade(
    stream: Any,
    unknown: int,
    stop: int,
    final: bool,
    columns: Any,
    slot_starts: Any,
    extents: Any,
    information: Any,
    terms: Any,
    degrees: Any,
    orders: Any,
    all_rules: Any,
    scratch: Any,
) -> tuple[int, int, int, tuple[int, int, float]]:
    """`stream` begins a constraint length before a frame, with `unknown` undecided bits."""
    rules = all_rules[0]
    most_unsatisfied, most_doubt = rules.most_unsatisfied, rules.most_doubt
    frame, oldest, newest = information.size, extents[0], extents[1]
    syndrome, words = scratch[: oldest.size], scratch[oldest.size :]
    reach, failing, packed_from = words.size - frame, 0, -_LANES * frame
    run, settled, end, counts = Grade.SOUND, 0, 0, (0, 0, 0.0)
    for start in range(0, stream.size - reach, frame):
        part, mask = stream[start + reach : start + reach + frame], 0
        is_whole = part.size == frame and start >= unknown
        # The checks within a part of a frame need counting only at the very end.
        may_pass = rules.is_vouched and start >= unknown and (is_whole or not final)
        is_vouched = may_pass and _smallest(part) >= _VOUCHED
        may_hold = is_whole and degrees.size > 0 and run != Grade.UNSOUND
        if not (is_vouched or (may_hold and all_hold(stream[start:], terms, degrees, orders))):
            if start >= packed_from + _LANES * frame:
                failing = _syndromes(stream[start:], frame, columns, slot_starts, words, syndrome)
                packed_from = start
            mask = 1 << (start - packed_from) // frame

        checks, unsatisfied = np.int32(syndrome.size), np.int32(0)
        if failing & mask or not (is_whole or is_vouched):
            first, last, checks = (
                np.int32(unknown - start),
                np.int32(reach + part.size),
                np.int32(0),
            )
            for k in range(syndrome.size):
                inside = (oldest[k] >= first) & (newest[k] < last)
                checks = np.int32(checks + inside)
                unsatisfied = np.int32(unsatisfied + (inside & (syndrome[k] & mask != 0)))

        doubt = np.float32(0)
        if unsatisfied or (not is_vouched and _has_weak(part, information, rules.weak)):
            doubts = rules.doubts
            for k in range(part.size):
                doubt += doubts[np.uint8(part[k])] * np.float32(information[k])

        bits = (part.size if part.size > _FEWEST_BITS else _FEWEST_BITS) * rules.information_share
        tested = checks if part.size > _FEWEST_BITS else syndrome.size * _FEWEST_BITS // frame
        worry = doubt * rules.overconfidence if unsatisfied else doubt
        most_worry = max(most_doubt[1] * bits, 0.0 if unsatisfied else _ONE_TIE)
        if unsatisfied > most_unsatisfied[1] * tested or worry > most_worry:
            grade = Grade.UNSOUND
        elif part.size < frame:  # too early to say more
            grade = Grade.SOUND if run == Grade.UNSOUND else run
        elif rules.minds_uniform and _is_uniform(part):
            grade = Grade.UNIFORM
        elif unsatisfied > most_unsatisfied[0] * tested or doubt > most_doubt[0] * bits:
            grade = Grade.SUSPICIOUS
        else:
            grade = Grade.SOUND

        if start and grade != run:
            break
        run, end = grade, start + part.size
        if part.size == frame or final:
            trapped = _ERRORS_PER_CHECK * min(int(unsatisfied), rules.trapping_checks)
            garbage = min(unsatisfied / syndrome.size / _GARBAGE_SHARE, 1.0) ** 2 / 2
            garbage *= min(part.size * rules.information_share, float(checks))
            errors = max(float(doubt), trapped, garbage)
            settled = end
            counts = counts[0] + int(checks), counts[1] + int(unsatisfied), counts[2] + errors
        if grade != Grade.SOUND and end >= stop:
            break
    return run.value, settled, end, counts


@compiled(no_cpython_wrapper=True, **LEAN)
def _smallest(posteriors: Any) -> int:
    smallest = np.uint8(255)
    for k in range(posteriors.size):
        size = np.uint8(abs(posteriors[k]))
        smallest = size if size < smallest else smallest
    return int(smallest)


@compiled(no_cpython_wrapper=True, **LEAN)
def _has_weak(posteriors: Any, information: Any, weak: int) -> bool:
    found, below, within = np.uint8(0), np.uint8(weak - 1), np.uint8(2 * weak - 1)
    for k in range(posteriors.size):
        found = np.uint8(found | information[k] & (np.uint8(posteriors[k] + below) < within))
    return bool(found)


@compiled(no_cpython_wrapper=True, **LEAN)
def _is_uniform(posteriors: Any) -> bool:
    some, every = np.uint8(0), np.uint8(255)
    for k in range(posteriors.size):
        byte = np.uint8(posteriors[k])
        some, every = np.uint8(some | byte), np.uint8(every & byte)
    return bool(some ^ every < 128)


@compiled(no_cpython_wrapper=True, **LEAN)
def _syndromes(
    stream: Any, frame: int, columns: Any, slot_starts: Any, words: Any, syndrome: Any
) -> int:
    """Bit t of `syndrome` is for frame t of `stream`. Returns them all, ORed."""
    reach = words.size - frame
    earlier, own, one_frame_on = words[:reach], words[reach:], words[frame:]
    for k in range(frame):
        own[k] = 0
    for lane in range(_LANES):
        part, mask = stream[reach + lane * frame :][:frame], np.uint16(1 << lane)
        for k in range(part.size):
            own[k] |= mask if part[k] < 0 else np.uint16(0)
    for k in range(reach):
        earlier[k] = one_frame_on[k] << 1 | (stream[k] < 0)

    for k in range(syndrome.size):
        syndrome[k] = 0
    for slot in range(slot_starts.size - 1):
        mine = columns[slot_starts[slot] : slot_starts[slot + 1]]
        for k in range(mine.size):
            syndrome[k] ^= words[mine[k]]
    failing = np.uint16(0)
    for k in range(syndrome.size):
        failing = np.uint16(failing | syndrome[k])
    return int(failing)
