"""A recording as the receiver takes it: signed values, whatever held them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.errors import InputError
from streamdec.files.arrays import numbers
from streamdec.files.containers import SIGMF_META, TELLING_BYTES, layers
from streamdec.files.source import Source
from streamdec.recordings import arrays, gnuradio, sigmf, text, wav
from streamdec.recordings.contents import Contents, Request
from streamdec.recordings.oversampling import Excerpts
from streamdec.wire import files
from streamdec.wire.samples import SAMPLE_TYPES, SampleFormat, SampleReader

_TYPE_NAMES = {dtype: name for name, dtype in SAMPLE_TYPES.items()}
_MOST_FILLED = 1 << 26  # values in all gaps, so that a wrong count cannot keep the decoder busy


@contextmanager
def open_recording(
    name: str, sample_format: SampleFormat, big_endian: bool = False, variable: str | None = None
) -> Iterator["Recording"]:
    """A container's header overrides the format's dtype, and `big_endian`."""
    with files.reading(name) as file, Request(sample_format, big_endian, variable) as request:
        path = None if name == files.STANDARD else Path(name)
        yield Recording(request.source(file, path), request)


def _contents(source: Source, request: Request) -> Contents:
    """Metadata beside a file counts for more than its first bytes."""
    for layer in layers(source, request):
        if not isinstance(layer, Source):
            return arrays.read(layer, request)
        if found := sigmf.described(source := layer) or gnuradio.described(source, request):
            return found
    start = source.peek(TELLING_BYTES)
    if wav.MAGIC.match(start):
        return wav.read(source, request)
    if gnuradio.MAGIC.match(start):
        return gnuradio.read(source, request)
    if sigmf.MAGIC.match(start) or source.name.endswith(SIGMF_META):
        return sigmf.read(source)
    if text.looks_like_text(source, request):
        return text.read(source, request)
    dtype = SAMPLE_TYPES[request.format.dtype].newbyteorder(">" if request.big_endian else "<")
    return Contents("the file", dtype, numbers(source.pieces(), dtype), is_bare=True)


class Recording:
    """Iterating gives the values. Afterwards `flaw` says how the file was incomplete, if it was."""

    def __init__(self, source: Source, request: Request) -> None:
        self._contents = contents = _contents(source, request)
        if request.variable is not None:
            raise InputError(f"{contents.name} has no variable {request.variable!r} to pick")
        name = _TYPE_NAMES.get(contents.dtype.newbyteorder("<"), "f64")
        self.format, self.flaw = replace(request.format, dtype=name), ""
        self._request, self._filled = request, 0
        self._excerpts = Excerpts(is_complex=request.wants_i_and_q)
        is_float = contents.dtype.kind == "f" and not contents.is_scaled
        self.may_be_llrs = is_float and not request.wants_i_and_q
        # Bare pairs of I and Q are also the soft bits of QPSK, so they are given a try.
        if self._mismatch and not contents.is_bare:
            raise InputError(self._mismatch)

    def __iter__(self) -> Iterator[NDArray[Any]]:
        reader = SampleReader(self.format)
        try:
            for piece in self._contents.pieces:
                if isinstance(piece, int):
                    samples = piece // (1 + self._request.wants_i_and_q)
                    yield from self._erasures(samples * self.format.values_per_sample)
                else:
                    self._excerpts.offer(piece)
                    yield reader.read(self._converted(piece))
        except InputError as error:
            self.flaw = str(error)
        if reader.leftover and not self.flaw:
            self.flaw = "the input ends inside a sample: it is cut off, or --modulation is wrong"

    def refuse_to_overwrite(self, output: str) -> None:
        for file in self._request.descriptors:
            files.refuse_to_overwrite(file, output)

    def why_undecodable(self) -> str:
        """What the recording itself shows of why its decoding failed. Mostly nothing."""
        if (samples := self._excerpts.samples_per_symbol()) > 1:
            return (
                f"the recording has about {samples} samples a symbol, and decode needs one: "
                "put a matched filter and symbol timing recovery before it"
            )
        return self._mismatch

    @property
    def _mismatch(self) -> str:
        name, is_complex = self._contents.name, self._contents.is_complex
        if is_complex and self.format.modulation == "real":
            return f"{name} is complex: give its --modulation, such as bpsk or qpsk"
        if is_complex is False and self.format.modulation not in ("real", "qpsk"):
            return f"{name} holds real samples, not I and Q: leave out --modulation"
        return ""

    def _erasures(self, count: int) -> Iterator[NDArray[Any]]:
        """In place of lost values, so that later bits keep their offsets."""
        if self._filled + count > _MOST_FILLED:
            self._request.warn("long gap", "the gaps are too long to fill, so later bits shift")
        elif count:
            self._request.warn("gap", "the recorder lost samples, which count as erasures")
            self._filled += count
            for start in range(0, count, files.PIECE_SYMBOLS):
                yield np.zeros(min(count - start, files.PIECE_SYMBOLS), np.float32)

    def _converted(self, numbers: NDArray[Any]) -> NDArray[Any]:
        if numbers.dtype.kind == "u" and numbers.itemsize > 1:
            return numbers.astype(np.float64) - np.iinfo(numbers.dtype).max / 2  # offset binary
        with np.errstate(all="ignore"):  # a long double may saturate
            return numbers.astype(SAMPLE_TYPES[self.format.dtype], copy=False)
