"""The address tables of DVB-S2, S2X and T2 (ETSI EN 302 307-1, annexes B and C).

A line stands for 360 information bits. Bit j of them is in the checks (address + j·q) mod m, where
q = m/360. The parity bits follow, and each is in its own check and the next.
"""

import numpy as np

from streamdec.codes.block import BlockCode, Indices
from streamdec.codes.files.positions import Rows, bare_lists, unpadded
from streamdec.codes.files.reading import MatrixFile
from streamdec.errors import InputError

GROUP = 360
_FRAMES = (16_200, 32_400, 64_800)
_HIGHEST_SHARE = 0.9  # of the checks, which the highest address reaches: at least 0.97 in DVB
_UNEVENNESS = 4  # the most by which the degrees of checks differ in DVB


def from_addresses(rows: Rows) -> MatrixFile | None:
    """None unless the rows look like such a table."""
    lines = bare_lists(rows)
    if len({len(line) for line in lines}) == 1:  # programs fill the lines up with zeros
        lines = [unpadded(line, 0) for line in lines]
    if not 2 <= len(lines) < _FRAMES[-1] // GROUP or not all(lines):
        return None
    addresses, lengths = np.concatenate(lines), [len(line) for line in lines]
    is_sparse = addresses.min() >= 0 and addresses.max() >= max(GROUP, 2 * addresses.size)
    is_ragged, frame = 1 < min(lengths) < max(lengths), _frame(len(lines), addresses.max())
    if not is_sparse or not (is_ragged or frame):
        return None
    if not frame:
        raise InputError(
            f"it looks like a DVB-S2 address table, but {len(lines)} lines with addresses up to "
            f"{addresses.max()} fit no frame of 16200, 32400 or 64800 bits: is the table whole?"
        )
    checks = frame - GROUP * len(lines)
    step, name = checks // GROUP, "DVB-S2 address table"
    is_even = _is_even(addresses, step)
    if not is_even and any(_is_even(addresses, step + k) for k in (-1, 1)):
        raise InputError(f"this {name} has a line too many or too few for its addresses")
    groups, bit, parity = np.repeat(range(len(lines)), lengths), np.arange(GROUP), np.arange(checks)
    in_checks = np.add.outer(addresses, step * bit).ravel() % checks, parity, parity[1:]
    parity_bits = frame - checks + parity
    bits = np.add.outer(GROUP * groups, bit).ravel(), parity_bits, parity_bits[:-1]
    block = BlockCode((checks, frame), np.concatenate(in_checks), np.concatenate(bits))
    if block.has_parallel_edges:
        raise InputError(f"a line of this {name} has the same address twice")
    doubt = "" if is_even else " (but not one of the standard's: its check degrees are uneven)"
    return MatrixFile(block, None, f"a {name}{doubt}")


def _frame(lines: int, highest: int) -> int | None:
    """The table does not say it, but its addresses fill the checks of just one frame."""
    checks = {frame: frame - GROUP * lines for frame in _FRAMES}
    return next((n for n, m in checks.items() if _HIGHEST_SHARE * m <= highest < m), None)


def _is_even(addresses: Indices, step: int) -> bool:
    """Whether the checks have about one degree, as in each of the standards' tables."""
    degrees = np.bincount(addresses % max(step, 1), minlength=step)
    return bool(degrees.min() > 0 and np.ptp(degrees) <= _UNEVENNESS)
