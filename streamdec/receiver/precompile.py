"""Compiling a receiver's kernels ahead of its first symbols."""

from functools import lru_cache

import numpy as np

from streamdec.codes.model import Code
from streamdec.compiled import frozen_floats
from streamdec.receiver.frontend.meter import SignalMeter
from streamdec.receiver.health.frames import FrameGrader
from streamdec.receiver.health.reference import Reference
from streamdec.receiver.layout import layout_of
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.sync.evidence import is_decodable
from streamdec.receiver.sync.history import UNITS_PER_LLR, InputHistory
from streamdec.receiver.sync.synchroniser import search_for
from streamdec.receiver.sync.visible import visible_checks


@lru_cache(maxsize=64)
def compile_kernels(code: Code, settings: ReceiverSettings) -> None:
    """Run each kernel that these settings can reach once, on silence."""
    search, layout = search_for(code), layout_of(code)
    silence = frozen_floats(np.zeros(search.due))
    SignalMeter(code.rate).llrs(silence, 1.0)
    history = InputHistory(0)
    history.append(silence, 1.0)
    llrs = history.read(0, history.end)
    for pattern in layout.symbols, layout.information:
        pattern.decisions(llrs[:0], 0)  # whole blocks have a kernel of their own
        bits = pattern.decisions(llrs[:1], 0)
    layout.channel_errors(llrs[: bits.size], bits, 0)
    FrameGrader(code, UNITS_PER_LLR).grade()
    is_decodable(visible_checks(code), llrs, 0, code.rate)
    if settings.sync:
        search.acquire(history, final=False)
    if settings.reference:
        Reference(settings.reference, 1, 1).compare(bits)
