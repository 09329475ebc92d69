"""Samples that NumPy, MATLAB or Octave saved: a vector, or a pair of them."""

import math

import numpy as np

from streamdec.errors import InputError
from streamdec.files.arrays import Array, Pieces, interleaved, numbers
from streamdec.files.containers import Arrays, choose
from streamdec.recordings.contents import Contents, Request, of_text, only_rises, peeked


def read(arrays: Arrays, request: Request) -> Contents:
    names = [name for name, array in arrays.items() if math.prod(array.shape) > 1 and _fits(array)]
    array = arrays.get("") or arrays[choose(names, request.take_variable(), "array", "arrays")]
    name, is_complex = f"the {array.format} array", array.dtype.kind == "c"
    if not _fits(array):
        raise InputError(f"{name} must hold signed numbers or uint8, not {array.dtype}")
    real = np.empty(0, array.dtype).real.dtype
    pieces = (piece.view(real) for piece in _in_order(array, name, request))
    if array.format == "Octave":
        return of_text(name, pieces, is_complex)
    return Contents(name, real, pieces, is_complex or None)


def _fits(array: Array) -> bool:
    is_matlabs = array.format == ".mat"
    return not array.is_sparse and (array.dtype.kind in "fic" or array.dtype == "u1" or is_matlabs)


def _in_order(array: Array, name: str, request: Request) -> Pieces:
    """A pair is I and Q, or times and samples. Only NumPy's tables are known to go row by row."""
    lengths = [length for length in array.shape[:: -1 if array.by_columns else 1] if length != 1]
    goes_by_rows, pieces = array.format == ".npy" and not array.by_columns, array.pieces()
    if len(lengths) != 2 or min(lengths) != 2:
        if len(lengths) > 1 and not goes_by_rows:
            size = " × ".join(map(str, array.shape))
            raise InputError(f"{name} is {size}, so its order is unknown: save it as a vector")
        return pieces
    if lengths[1] > 2:
        if goes_by_rows and (array.dtype.kind == "c" or not request.wants_i_and_q):
            return pieces
        pieces = interleaved(pieces, lengths[1])
    start, pairs = peeked(numbers(pieces, np.dtype((array.dtype, 2))))
    first = int(bool(start.size) and only_rises(start[:, 0].real))
    if not first and not request.wants_i_and_q:
        request.warn("pairs", f"{name} holds pairs, which are read in turn as real samples")
    return (piece[..., first:].ravel() for piece in pairs)
