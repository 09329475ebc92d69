"""The library's decoder: LLRs in, bits out."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdec.codes.model import Code, require_code
from streamdec.errors import InputError
from streamdec.pipeline.pipeline import Pipeline, information_of
from streamdec.pipeline.settings import DecoderOptions


class Decoder:
    """Decodes one stream, `delay` = iterations × νs code bits behind its input.

    `iterations`, `schedule` and `sweeps` default to 32, "layered" and 1, unless the code is a
    window code, which has its own. `output` is "info" for the information bits, or "code" for every
    code bit. One thread at a time may use a decoder; it releases the GIL while it works.

    >>> code = streamdec.load_code("window-4k")
    >>> encoder, decoder = streamdec.Encoder(code), streamdec.Decoder(code)
    >>> llrs = 4.0 - 8.0 * np.concatenate([encoder.encode([1, 0, 1, 1]), encoder.finish()])
    >>> llrs[0] *= -1  # a channel error
    >>> np.concatenate([decoder.push(llrs), decoder.flush()])[:4].tolist()
    [1, 0, 1, 1]
    """

    def __init__(
        self,
        code: Code,
        iterations: int | None = None,
        algorithm: str = "min-sum",
        output: str = "info",
        schedule: str | None = None,
        *,
        sweeps: int | None = None,
        adaptive: bool = False,
        threads: int = 1,
    ) -> None:
        require_code(code)
        if output not in ("info", "code"):
            raise InputError(f"output must be info or code, not {output!r}")
        options = DecoderOptions(iterations, algorithm, schedule, sweeps, adaptive, threads)
        settings = options.for_code(code)
        self._pipeline = Pipeline(code, settings)
        self._wants_code_bits = output == "code"
        self.code = code
        self.delay = self._pipeline.delay
        self.iteration_limit = settings.iteration_limit

    @property
    def mean_iterations(self) -> float:
        """Updates per check in this stream so far."""
        return self._pipeline.mean_iterations

    def push(self, llrs: ArrayLike) -> NDArray[np.uint8]:
        """Take any number of LLRs, ln P(0)/P(1), and return the bits that left the last stage."""
        if self._wants_code_bits:
            return (self._pipeline.push(_checked_llrs(llrs)) < 0).view(np.uint8)
        return self._pipeline.push_for_information(_checked_llrs(llrs))

    def flush(self) -> NDArray[np.uint8]:
        """End the stream and return the remaining bits. The next `push` starts a new stream."""
        start, posteriors = self._pipeline.decided, self._pipeline.flush()
        if self._wants_code_bits:
            return (posteriors < 0).view(np.uint8)
        return information_of(self.code).decisions(posteriors, start)


def _checked_llrs(given: ArrayLike) -> NDArray[Any]:
    try:
        llrs = np.asarray(given)
    except ValueError:
        raise InputError("LLRs must be a 1-D array, not nested lists") from None
    if llrs.ndim != 1 or llrs.dtype.kind not in "fi":
        raise InputError(
            f"LLRs must be a 1-D array of signed reals, not {llrs.ndim}-D {llrs.dtype}"
        )
    return llrs
