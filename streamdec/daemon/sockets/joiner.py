"""Receiving a run of short messages as one, in a compiled loop that calls libzmq itself.

Python would spend longer on each such message than the decoder does. The loop understands none of
them. It only compares bytes with a `Sequel`, and the first message that differs ends the run.
"""

import ctypes
import errno
from itertools import accumulate, pairwise
from typing import Any

import numba
import numpy as np
import zmq
from llvmlite.binding import add_symbol
from numba import types

from streamdec.daemon.sockets.origins import LIBZMQ, METADATA_PROPERTY, message_in
from streamdec.jit.compiled import compiled
from streamdec.wire.endpoints import Socket
from streamdec.wire.native import MAX_OFFSET, Frame
from streamdec.wire.sequel import Sequel

LONGEST_RUN_BYTES = 2 << 20
_MOST_MESSAGES, _MOST_FRAMES, _LONGEST_HEADING = 256, 3, 512
_NAP_MICROSECONDS = 100
_SECONDS_OF_A_NAP = (_NAP_MICROSECONDS + 50) / 1e6  # with Linux's timer slack
_DO_NOT_WAIT = int(zmq.DONTWAIT)

_RUN = np.dtype(
    [
        ("socket", np.intp),
        ("slots", np.intp, _MOST_FRAMES),  # the zmq_msg_t of each of the spare frames
        ("property", np.uint8, len(METADATA_PROPERTY) + 1),
        ("metadata", np.intp),  # the connection's
        ("frames", np.int64),
        ("bounds", np.int64, _MOST_FRAMES + 1),  # of each frame's part of the heading
        ("heading", np.uint8, _LONGEST_HEADING),  # the next message's
        ("first", np.uint8, _LONGEST_HEADING),  # that of the run's first message
        ("item_bytes", np.int64),
        ("offset", np.int64),
        ("offset_places", np.int64, 3),  # as a range
        ("forbidden", np.uint8, 8),  # an opening
        ("forbidden_bytes", np.int64),
    ],
    align=True,
)


def _external(library: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Compiled code knows it by name, so a cached kernel finds it wherever it is loaded."""
    if library is not None:
        add_symbol(f"streamdec_{name}", ctypes.cast(getattr(library, name), ctypes.c_void_p).value)
    return types.ExternalFunction(f"streamdec_{name}", result(*arguments))


_receive = _external(LIBZMQ, "zmq_msg_recv", types.intc, types.intp, types.intp, types.intc)
_has_more = _external(LIBZMQ, "zmq_msg_more", types.intc, types.intp)
_size = _external(LIBZMQ, "zmq_msg_size", types.intp, types.intp)
_data = _external(LIBZMQ, "zmq_msg_data", types.CPointer(types.uint8), types.intp)
_gets = _external(LIBZMQ, "zmq_msg_gets", types.intp, types.intp, types.intp)
_errno = _external(LIBZMQ, "zmq_errno", types.intc)
_sleep = _external(ctypes.CDLL(None), "usleep", types.intc, types.uintc)


class Joiner:
    """It receives from `socket` while it `is_following` a stream. No run is over `most_bytes`."""

    def __init__(self, socket: Socket, most_bytes: int) -> None:
        self.is_following, self.napped_seconds = False, 0.0
        self.stranger: list[Frame] | None = None  # the message that ended a run, for the reader
        self._socket, self._most_bytes = socket, min(most_bytes, LONGEST_RUN_BYTES)
        self._run = np.zeros(1, _RUN)
        self._run["socket"] = socket.underlying
        self._run["property"][0, :-1] = list(METADATA_PROPERTY)
        self._renew_spares()

    def follow(self, sequel: Sequel, metadata: int | None) -> None:
        """Of the connection with that metadata."""
        heading, places, run = b"".join(sequel.heading), sequel.offset_places, self._run[0]
        if len(heading) > _LONGEST_HEADING:
            return
        bounds = [0, *accumulate(map(len, sequel.heading))]
        run["metadata"], run["frames"] = metadata or 0, len(sequel.heading)
        run["bounds"][: len(bounds)] = bounds
        run["heading"][: len(heading)] = np.frombuffer(heading, np.uint8)
        run["item_bytes"], run["offset"] = sequel.item_bytes, sequel.offset
        run["offset_places"] = places.start, places.stop, places.step
        run["forbidden_bytes"] = len(sequel.never_begins_with)
        run["forbidden"][: len(sequel.never_begins_with)] = list(sequel.never_begins_with)
        first = memoryview(run["first"])
        self._heading = [first[start:end] for start, end in pairwise(bounds[:-1])]
        self.is_following = True

    def receive(self, wait: bool, naps: int) -> tuple[list[Frame], int, bool]:
        """A run's frames, which last until the next call; its messages, which may be none; and
        whether the socket was then empty. It takes up to so many `naps` while more come."""
        payload = np.empty(self._most_bytes, np.uint8)
        count, size, others, is_empty, taken = _join(self._run, wait, naps, payload)
        self.napped_seconds = taken * _SECONDS_OF_A_NAP
        payload.resize(size, refcheck=False)
        if others:
            self.is_following, self.stranger = False, self._spares[:others]
            has_more = others == _MOST_FRAMES and self._socket.get(zmq.RCVMORE)
            self.stranger += self._socket.recv_multipart(copy=False) if has_more else []
            self._renew_spares()
        return [*self._heading, payload], count, is_empty

    def _renew_spares(self) -> None:
        self._spares: list[Frame] = [zmq.Frame() for _ in range(_MOST_FRAMES)]
        self._run["slots"] = [message_in(frame) for frame in self._spares]


def compile_joiner() -> None:
    if LIBZMQ:
        _join(np.zeros(1, _RUN), False, 0, np.empty(0, np.uint8))  # with no room, it reads nothing


@compiled
def _join(runs: Any, wait: bool, naps: int, out: Any) -> tuple[int, int, int, bool, int]:
    """The messages and bytes that it joined, the frames of one that did not fit, whether the
    socket was empty, and the naps taken."""
    run, count, size, last, taken, napped_at = runs[0], 0, 0, 1, 0, 0
    opening = run.bounds[run.frames] - run.bounds[run.frames - 1]
    while count < _MOST_MESSAGES and size + last <= out.size:
        frames = _receive_frames(run, 0 if wait and not count else _DO_NOT_WAIT)
        if not frames:
            if taken == naps or count == napped_at:
                return count, size, 0, True, taken
            taken, napped_at = taken + 1, count
            _sleep(_NAP_MICROSECONDS)
            continue
        payload = numba.carray(_data(run.slots[frames - 1]), _size(run.slots[frames - 1]))
        last = payload.size
        if size + last > out.size or not _is_next(run, frames):
            return count, size, frames, False, taken
        if not count:
            _copy(run.heading, run.first)
        size += _copy(payload[opening:] if count else payload, out[size:])
        run.offset, count = run.offset + (last - opening) // run.item_bytes, count + 1
    return count, size, 0, False, taken


@compiled(no_cpython_wrapper=True)
def _receive_frames(run: Any, flags: int) -> int:
    """A message's first frames, into the slots. Returns how many, or 0 if none came."""
    for frame in range(_MOST_FRAMES):
        while _receive(run.slots[frame], run.socket, flags) < 0:
            if _errno() != errno.EINTR:
                return frame
        if not _has_more(run.slots[frame]):
            return frame + 1
    return _MOST_FRAMES


@compiled(no_cpython_wrapper=True)
def _is_next(run: Any, frames: int) -> bool:
    """Whether the message in the slots goes on with the run."""
    if frames != run.frames or _has_more(run.slots[frames - 1]) or run.offset > MAX_OFFSET:
        return False
    if _gets(run.slots[0], run.property.ctypes.data) != run.metadata:
        return False
    start, stop, step = run.offset_places[0], run.offset_places[1], run.offset_places[2]
    unwritten = run.offset
    for place in range(stop - step, start - step, -step):
        run.heading[place], unwritten = unwritten & 255, unwritten >> 8
    if unwritten and start != stop:
        return False
    for frame in range(frames):
        known = run.heading[run.bounds[frame] : run.bounds[frame + 1]]
        given = numba.carray(_data(run.slots[frame]), _size(run.slots[frame]))
        rest = given[known.size :]
        if not _begins_with(given, known) or (rest.size > 0) != (frame == frames - 1):
            return False
    opening = rest[: run.forbidden_bytes]  # a part of the forbidden one could grow into it
    is_forbidden = opening.size > 0 and _begins_with(run.forbidden, opening)
    return not is_forbidden and rest.size % run.item_bytes == 0


@compiled(no_cpython_wrapper=True)
def _begins_with(data: Any, opening: Any) -> bool:
    differences = data.size < opening.size
    for k in range(min(data.size, opening.size)):
        differences |= data[k] != opening[k]
    return not differences


@compiled(no_cpython_wrapper=True)
def _copy(source: Any, to: Any) -> int:
    for k in range(source.size):
        to[k] = source[k]
    return int(source.size)
