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


def _metadata_finder() -> Callable[[zmq.Frame], int | None] | None:
    """A function from a frame to its metadata's address. None if this pyzmq is built otherwise."""
    probe = zmq.Frame(b"short", copy=True)  # so few bytes lie one word into the zmq_msg_t
    if np.frombuffer(probe.buffer, np.uint8).ctypes.data != id(probe) + _MESSAGE_IN_FRAME + _WORD:
        return None
    try:
        gets = ctypes.PyDLL(sys.modules[zmq.backend.Frame.__module__].__file__).zmq_msg_gets
    except (OSError, AttributeError):
        return None
    gets.argtypes, gets.restype = (ctypes.c_void_p, ctypes.c_char_p), ctypes.c_void_p
    return lambda frame: gets(id(frame) + _MESSAGE_IN_FRAME, b"Socket-Type")


metadata_of = _metadata_finder()
