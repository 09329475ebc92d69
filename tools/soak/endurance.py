"""One long stream: offsets and counters stay right, and memory stays flat."""

from tools.soak.ledger import require
from tools.soak.rig import Rig

_PARTS = 64
_WARM_UP_PARTS = 8
_MOST_GROWTH_MEBIBYTES = 16  # queues fill and empty: they can hold 12


def long_stream(rig: Rig, symbols: int) -> str:
    rig.begin_stream()
    memory = []
    for part in range(1, _PARTS + 1):
        bits = rig.bits_in(part * symbols // _PARTS)
        while rig.delivered < bits:
            rig.run_on()
        memory.append(rig.resident_mebibytes())
    early, later = max(memory[:_WARM_UP_PARTS]), max(memory[_WARM_UP_PARTS:])
    require(later - early < _MOST_GROWTH_MEBIBYTES, "memory stays flat", mebibytes=memory)
    rig.end_undamaged()
    sent = rig.sender.progress
    return (
        f"{sent.symbols:,} symbols counted, {sent.bits:,} bits right; "
        f"peak memory {early:.1f} MiB in the first eighth and {later:.1f} MiB after it"
    )
