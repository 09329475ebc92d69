"""Which connection a message came on.

A descriptor does not tell: the next connection gets the same one while the last one's messages are
still queued. But all messages of a connection share one block of metadata, whose address is unique
for as long as one of them is kept. pyzmq copies the metadata, so this asks libzmq itself.
"""

import ctypes
import sys
from collections.abc import Callable

import numpy as np
import zmq

NUMBER_PROPERTY = b"X-Connection"  # where a ZAP answer puts the connection's number
METADATA_PROPERTY = b"Socket-Type"  # every handshake has it
UNKNOWN_DESCRIPTOR = -1  # that of all ZMTP 2 peers, whose messages have no metadata
_DESCRIPTOR = int(zmq.SRCFD)
_WORD = ctypes.sizeof(ctypes.c_void_p)
_MESSAGE_IN_FRAME = object.__basicsize__ + _WORD  # a zmq_msg_t follows Cython's table of methods


def descriptor_of(frame: zmq.Frame) -> int:
    try:
        return int(frame.get(_DESCRIPTOR))
    except zmq.ZMQError:
        return UNKNOWN_DESCRIPTOR


def number_of(frame: zmq.Frame) -> int | None:
    try:
        return int(frame.get(NUMBER_PROPERTY))
    except (zmq.ZMQError, ValueError):  # it came through a listener without ZAP
        return None


def message_in(frame: zmq.Frame) -> int:
    """The address of its zmq_msg_t, wherever there is a `LIBZMQ`."""
    return id(frame) + _MESSAGE_IN_FRAME


def _library() -> ctypes.PyDLL | None:
    """The libzmq of this pyzmq. None if that is built otherwise than is assumed here."""
    probe = zmq.Frame(b"short", copy=True)  # so few bytes lie one word into the zmq_msg_t
    if np.frombuffer(probe.buffer, np.uint8).ctypes.data != message_in(probe) + _WORD:
        return None
    try:
        library = ctypes.PyDLL(sys.modules[zmq.backend.Frame.__module__].__file__)
        gets = library.zmq_msg_gets
    except (OSError, AttributeError):
        return None
    gets.argtypes, gets.restype = (ctypes.c_void_p, ctypes.c_char_p), ctypes.c_void_p
    return library


def _metadata_finder(library: ctypes.PyDLL) -> Callable[[zmq.Frame], int | None]:
    """A function from a frame to its metadata's address."""
    gets = library.zmq_msg_gets
    return lambda frame: gets(id(frame) + _MESSAGE_IN_FRAME, METADATA_PROPERTY)


LIBZMQ = _library()
metadata_of = _metadata_finder(LIBZMQ) if LIBZMQ else None
