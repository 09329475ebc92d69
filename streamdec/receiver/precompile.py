"""Compiling a receiver's kernels ahead of its first symbols."""

from dataclasses import replace
from functools import lru_cache
from itertools import chain

import numpy as np

from streamdec.codes.model import Code
from streamdec.framing.packets import holds_a_header
from streamdec.receiver.deinterleaver.deinterleaver import deinterleaver_for
from streamdec.receiver.frontend.demapper import UNITS_PER_LLR
from streamdec.receiver.frontend.kinds import front_end_for
from streamdec.receiver.health.frames import FrameGrader
from streamdec.receiver.health.listener import Listener
from streamdec.receiver.health.reference import Reference
from streamdec.receiver.layout import layout_of
from streamdec.receiver.readout import readout_for
from streamdec.receiver.report import Counters
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.sync.history import InputHistory
from streamdec.receiver.sync.soft_parity import is_decodable
from streamdec.receiver.sync.start_scan import opening_for
from streamdec.receiver.sync.synchroniser import search_for
from streamdec.receiver.sync.visible_checks import visible_checks


@lru_cache(maxsize=64)
def compile_kernels(code: Code, settings: ReceiverSettings) -> None:
    """Run each kernel that these settings can reach once, on silence."""
    front_end = front_end_for(code, settings, Counters())
    shallow = replace(settings, interleave=min(settings.interleave, code.period_symbols))
    deinterleaver = deinterleaver_for(code, shallow, front_end.demapper, Counters())
    search = search_for(code, demapper := deinterleaver.demapper)
    history = InputHistory(2 * search.window, demapper)
    deinterleaver.begin(0, resumes=False)
    silence = (front_end.process([np.zeros(search.window // 4, it)], 1.0) for it in ("f4", "i1"))
    for symbols in deinterleaver.process(chain(*silence, front_end.flush()), final=True):
        history.append(symbols)
    front_end.esn0_db(0.0)
    Listener(len).push(np.zeros(2), 1.0, 0)
    llrs = history.read(0, history.end)
    bits, _ = readout_for(code).read(llrs[:1], 0, llrs, 0)
    for size in 0, 1:  # whole blocks have a kernel of their own
        layout_of(code).information.decisions(llrs[:size], 0)
    FrameGrader(code, UNITS_PER_LLR, is_vouched=False).grade()
    is_decodable(visible_checks(code), llrs, 0, code.rate)
    opening = opening_for(code, demapper.has_signs or not settings.sync)
    opening.weigh(llrs[None], np.zeros(1, np.intp))
    if settings.sync:
        opening.promising(llrs[None])
        search.acquire(history, final=True)
    if settings.reference:
        Reference(settings.reference, 1, 1).compare(bits)
    if settings.framing == "packets":
        holds_a_header(bits)
