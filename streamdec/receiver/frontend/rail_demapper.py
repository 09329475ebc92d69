"""The views of BPSK and QPSK, whose samples are LLRs already.

Symbols at even offsets are on I, and the others on Q. Every rotation, mirror and stagger of QPSK is
undone by negating or delaying these two rails. Delaying I by a sample, for one, exchanges them.
"""

from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.modulation import MODULATIONS, Modulation, Orientation
from streamdec.jit.compiled import compiled
from streamdec.receiver.frontend.demapper import UNITS_PER_LLR, Symbols, round_into

# (I's delay, Q's delay, Q's sign), with delays in symbols. The last four undo staggers alone.
_VIEWS = [(*delays, sign) for delays in ((0, 0), (2, 0), (0, 2), (4, 0)) for sign in (1, -1)]
# (all views, usual views). Real samples may be the soft bits of a QPSK demodulator.
_COUNTS = {"bpsk": (1, 1), "real": (8, 1), "qpsk": (8, 4)}


class RailDemapper:
    has_signs, item_symbols = True, 1
    dtype: type[np.integer[Any]] = np.int8

    def __init__(self, modulation: Modulation) -> None:
        self.modulation = modulation
        self.views, self.usual_views = _COUNTS[modulation.name]

    def store(self, symbols: Symbols, items: NDArray[Any]) -> None:
        if symbols.items is None:
            round_into(symbols.values, symbols.scale * UNITS_PER_LLR, items)
        else:
            items[: symbols.items.size] = symbols.items

    def read(
        self, items: NDArray[Any], first: int, start: int, end: int, view: int
    ) -> NDArray[np.int8]:
        if not view:
            return items[start - first : end - first]
        llrs = np.empty(end - start, np.int8)
        _shuffle(items, start - first, start % 2, *_VIEWS[view], llrs)
        return llrs

    def samples(self, items: NDArray[Any], first: int) -> NDArray[Any]:
        if self.modulation.name != "qpsk":
            return items.astype(np.float32)
        pairs = items[first % 2 :]
        return pairs[: pairs.size // 2 * 2].astype(np.float32).view(np.complex64)

    def orientation(self, view: int, sign: int, shift: int) -> Orientation:
        """Only QPSK samples show which symbols share a sample, and so tell a stagger."""
        meanings = _orientations()
        plainest = min(
            (meanings[view, sign, parity] for parity in (0, 1) if (view, sign, parity) in meanings),
            key=lambda orientation: abs(orientation.stagger),
        )
        if self.modulation.name != "qpsk":
            return plainest
        return meanings.get((view, sign, shift % 2), plainest)


UPRIGHT = RailDemapper(MODULATIONS["bpsk"])  # for LLRs whose orientation is corrected already


@cache
def _orientations() -> dict[tuple[int, int, int], Orientation]:
    """By view, sign and the shift's parity: found by trying each on a ramp."""
    ramp, found = np.arange(1, 33), {}
    for stagger, mirrored, quarters in product((0, 1, -1), (False, True), range(4)):
        samples = ramp[::2] + (-1j if mirrored else 1j) * ramp[1::2]
        samples = samples * 1j**quarters
        rails = np.stack([samples.real, np.roll(samples.imag, stagger)], axis=1).ravel().round()
        for view, (i_delay, q_delay, q_sign) in enumerate(_VIEWS):
            read = np.array([rails[16 - i_delay], q_sign * rails[17 - q_delay]])
            if (sign := int(read[1] - read[0])) in (1, -1) and sign * read[0] > 0:
                parity = int(abs(read[0]) - ramp[16]) % 2
                found[view, sign, parity] = Orientation(90.0 * quarters, mirrored, stagger)
    return found


@compiled
def _shuffle(
    items: Any, at: int, parity: int, i_delay: int, q_delay: int, q_sign: int, out: Any
) -> None:
    """Symbols from before `items` are erasures."""
    delays = (q_delay, i_delay) if parity else (i_delay, q_delay)
    signs = (np.int8(q_sign), np.int8(1)) if parity else (np.int8(1), np.int8(q_sign))
    head = min(out.size, 4)
    for k in range(head):
        source = at + k - delays[k & 1]
        out[k] = signs[k & 1] * items[source] if source >= 0 else 0
    even, odd, rest = items[at + head - delays[0] :], items[at + head - delays[1] :], out[head:]
    for k in range(rest.size):
        from_even, from_odd = np.int8(signs[0] * even[k]), np.int8(signs[1] * odd[k])
        rest[k] = from_odd if np.uint8(k) & np.uint8(1) else from_even
