"""Judging a stream by the consumer's receipts."""

from collections.abc import Sequence
from itertools import pairwise

from tools.soak.peers import Receipt

# Bits may be wrong this close to missing symbols: 3 to 4 constraint lengths of the codes.
DAMAGE_BITS = 4 * 1024


class Broken(Exception):
    """A promise that the daemon did not keep."""


def require(holds: object, promise: str, **facts: object) -> None:
    if not holds:
        raise Broken(promise + "".join(f", {name} = {value}" for name, value in facts.items()))


def holes_in(stream: Sequence[Receipt]) -> list[range]:
    """The bits that never came. None may come twice or out of order."""
    bounds = [(0, stream[0].start), *((a.stop, b.start) for a, b in pairwise(stream))]
    for stop, start in bounds:
        require(start >= stop, "bits leave once and in order", after=stop, came=start)
    return [range(stop, start) for stop, start in bounds if start > stop]


def require_right(stream: Sequence[Receipt], bits: int, missing: Sequence[range] = ()) -> int:
    """The first `bits` are right and locked, except near those whose symbols went `missing`.

    Returns how far the wrong ones reach beyond those.
    """
    require(stream[-1].stop >= bits, "the stream is whole", bits=bits, came=stream[-1].stop)
    farthest = 0
    for receipt in stream:
        first, stop = receipt.wrong[0], min(receipt.wrong[1], bits)
        if first < stop:
            reaches = [max(gap.start - first, stop - gap.stop, 0) for gap in missing]
            farthest = max(farthest, min(reaches, default=DAMAGE_BITS + 1))
            require(farthest <= DAMAGE_BITS, "bits outside the damage are right", receipt=receipt)
        if not receipt.locked and receipt.start < bits:
            require(
                any(_is_near(receipt, gap) for gap in missing),
                "bits outside the damage are locked",
                receipt=receipt,
            )
    return farthest


def _is_near(receipt: Receipt, gap: range) -> bool:
    return (
        gap.start - 2 * DAMAGE_BITS <= receipt.start <= receipt.stop <= gap.stop + 2 * DAMAGE_BITS
    )
