"""Compiling a link's kernels ahead of its first symbols."""

from functools import lru_cache

import numpy as np

from streamdec.codes.model import Code
from streamdec.compiled import frozen_floats
from streamdec.link.audit import Audit
from streamdec.link.layout import layout_of
from streamdec.link.reference import Reference
from streamdec.link.scale import SignalMeter
from streamdec.link.settings import LinkSettings
from streamdec.link.sync import synchroniser_for
from streamdec.link.tape import UNITS_PER_LLR, Tape


@lru_cache(maxsize=64)
def compile_kernels(code: Code, settings: LinkSettings) -> None:
    """Run each kernel that these settings can reach once, on silence."""
    sync, layout = synchroniser_for(code), layout_of(code)
    silence = frozen_floats(np.zeros(sync.due))
    SignalMeter(code.rate).llrs(silence, 1.0)
    tape = Tape(0)
    tape.append(silence, 1.0)
    llrs = tape.read(0, tape.end)
    for pattern in layout.symbols, layout.information:
        pattern.decisions(llrs[:0], 0)  # whole blocks have a kernel of their own
        bits = pattern.decisions(llrs[:1], 0)
    layout.channel_errors(llrs[: bits.size], 1, bits, 0)
    Audit(code, UNITS_PER_LLR).examine()
    sync.vouches_for(llrs, 0, 1)
    if settings.sync:
        sync.acquire(tape, final=False)
    if settings.reference:
        Reference(settings.reference, 1, 1).compare(bits)
