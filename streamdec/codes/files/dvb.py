"""The address tables of DVB-S2, S2X and T2 (ETSI EN 302 307-1, annexes B and C).

A line stands for 360 information bits. Bit j of them is in the checks (address + j·q) mod m, where
q = m/360. The parity bits follow, and each is in its own check and the next.
"""

from itertools import chain

import numpy as np

from streamdec.codes.block import BlockCode, Indices
from streamdec.codes.files.positions import Rows, unpadded
from streamdec.errors import InputError

GROUP = 360
_FRAMES = (16_200, 32_400, 64_800)
_HIGHEST_SHARE = 0.9  # of the checks, which the highest address reaches: at least 0.97 in DVB
_UNEVENNESS = 4  # the most by which the degrees of checks differ in DVB


def looks_like_addresses(rows: Rows) -> bool:
    lines = _bare_lines(rows)
    if not 2 <= len(lines) < _FRAMES[-1] // GROUP or not all(lines):
        return False
    lengths, addresses = {len(line) for line in lines}, [*chain.from_iterable(lines)]
    is_sparse = min(addresses) >= 0 and max(addresses) >= max(GROUP, 2 * len(addresses))
    is_ragged = len(lengths) > 1 and min(lengths) > 1
    return is_sparse and (is_ragged or _frame(len(lines), max(addresses)) is not None)


def from_addresses(rows: Rows) -> tuple[BlockCode, bool]:
    """Also whether its checks have about one degree, as in each of the standards' tables."""
    lines = _bare_lines(rows)
    addresses, information = np.array([*chain.from_iterable(lines)]), GROUP * len(lines)
    if (frame := _frame(len(lines), addresses.max())) is None:
        raise InputError(
            f"it looks like a DVB-S2 address table, but {len(lines)} lines with addresses up to "
            f"{addresses.max()} fit no frame of 16200, 32400 or 64800 bits: is the table whole?"
        )
    checks = frame - information
    step = checks // GROUP
    if not _is_even(addresses, step) and any(_is_even(addresses, step + k) for k in (-1, 1)):
        raise InputError(
            "this DVB-S2 address table has a line too many or too few for its addresses"
        )
    groups = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    bit, parity = np.arange(GROUP), np.arange(checks)
    block = BlockCode(
        (checks, frame),
        np.concatenate([np.add.outer(addresses, step * bit).ravel() % checks, parity, parity[1:]]),
        np.concatenate(
            [
                np.add.outer(GROUP * groups, bit).ravel(),
                information + np.append(parity, parity[:-1]),
            ]
        ),
    )
    if block.has_parallel_edges:
        raise InputError("a line of this DVB-S2 address table has the same address twice")
    return block, _is_even(addresses, step)


def _frame(lines: int, highest: int) -> int | None:
    """The table does not say it, but its addresses fill the checks of just one frame."""
    checks = {frame: frame - GROUP * lines for frame in _FRAMES}
    return next((n for n, m in checks.items() if _HIGHEST_SHARE * m <= highest < m), None)


def _is_even(addresses: Indices, step: int) -> bool:
    degrees = np.bincount(addresses % max(step, 1), minlength=step)
    return bool(degrees.min() > 0 and np.ptp(degrees) <= _UNEVENNESS)


def _bare_lines(rows: Rows) -> Rows:
    """Programs fill the lines up with 0 or −1, and may put the number of addresses first."""
    if len({len(row) for row in rows}) == 1:
        padding = -1 if any(row[-1:] == [-1] for row in rows) else 0
        rows = [unpadded(row, padding) for row in rows]
    if all(row and row[0] == len(row) - 1 for row in rows):
        return [row[1:] for row in rows]
    return rows
