"""The fifth part of the chain: it gathers the information bits into outputs."""

import numpy as np

from streamdec.codes.model import Code
from streamdec.framing.bits import Bits
from streamdec.receiver.health.lock import Segment
from streamdec.receiver.layout import layout_of
from streamdec.receiver.report import Counters, Output


class OutputStage:
    def __init__(self, code: Code, counters: Counters) -> None:
        self._information, self._counters = layout_of(code).information, counters
        self._runs: list[list[Output]] = []  # each of consecutive bits with one verdict
        self.begin(0)

    def begin(self, position: int, *, is_stream_start: bool = False) -> None:
        """The next segment starts at code bit `position`."""
        self._next_offset, self._starts = self._information.count(position), is_stream_start

    def add(self, segment: Segment, bits: Bits, arrivals: list[tuple[float, int]]) -> None:
        offset = self._information.count(segment.position)
        runs = self._runs
        if not runs or runs[-1][-1].locked != segment.locked or offset != self._next_offset:
            runs.append([])
        output = Output(offset, bits, segment.locked, start=self._starts, arrivals=arrivals)
        output.disturbed = segment.is_disturbed
        runs[-1].append(output)
        self._next_offset, self._starts = offset + bits.size, False
        self._counters.output_bits += bits.size

    def collect(self, *, end: bool = False) -> list[Output]:
        """The bits since the last call. At the stream's `end` there is an output to say so."""
        outputs, self._runs = list(map(_joined, self._runs)), []
        if end:
            outputs = outputs or [Output(self._next_offset, np.empty(0, np.uint8), locked=False)]
            outputs[-1].end = True
        return outputs


def _joined(run: list[Output]) -> Output:
    first, *rest = run
    if rest:
        first.bits = np.concatenate([first.bits, *(output.bits for output in rest)])
        first.arrivals += [arrival for output in rest for arrival in output.arrivals]
        first.disturbed |= any(output.disturbed for output in rest)
    return first
