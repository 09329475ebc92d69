"""The library's receiver: a radio's samples in, bits or packets out."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdec.codes.model import Code, require_code
from streamdec.errors import InputError, whole_number
from streamdec.framing.constellation_file import chosen_modulation
from streamdec.framing.modulation import REAL
from streamdec.pipeline.settings import DecoderOptions
from streamdec.receiver import receiver
from streamdec.receiver.report import Health, Output
from streamdec.receiver.settings import ReceiverSettings


class Receiver:
    """The daemon's receiver, for one stream at a time. The keywords are `streamdec decode`'s flags.

    Samples are complex with a `modulation` or a `constellation` file, and otherwise real. Real ones
    are taken for LLRs unless `auto_scale` is on, as it is by default with `sync`.

    >>> import numpy as np, streamdec
    >>> code, link = streamdec.load_code("window-4k"), {"modulation": "qpsk", "pilots": 32}
    >>> transmitter = streamdec.Transmitter(code, framing="packets", **link)
    >>> points = np.concatenate([transmitter.push(b"Hello"), transmitter.finish()])
    >>> samples = 0.01 * points * np.exp(2j * np.pi * 0.005 * np.arange(points.size))
    >>> receiver = streamdec.Receiver(code, framing="packets", **link)
    >>> receiver.push(samples) + receiver.finish()
    [b'Hello']
    >>> round(receiver.health.frequency_offset, 4)
    0.005
    """

    def __init__(
        self,
        code: Code,
        *,
        modulation: str = "real",
        constellation: str | os.PathLike[str] | None = None,
        pilots: int = 0,
        interleave: int = 0,
        differential: bool = False,
        framing: str = "none",
        sync: bool = False,
        auto_scale: bool | None = None,
        locked_only: bool = False,
        iterations: int | None = None,
        algorithm: str = DecoderOptions.algorithm,
    ) -> None:
        require_code(code)
        chosen = chosen_modulation(modulation, constellation)
        self._is_complex, self._locked_only = chosen != REAL, locked_only
        self._settings = ReceiverSettings(
            DecoderOptions(iterations, algorithm),
            auto_scale=(sync or self._is_complex) if auto_scale is None else auto_scale,
            sync=sync,
            differential=differential,
            modulation=chosen,
            framing=framing,
            pilots=pilots,
            interleave=interleave,
        )
        self._receiver = receiver.Receiver(code, self._settings)

    @property
    def health(self) -> Health:
        """The present state: `locked`, `esn0_db`, `estimated_ber`, `frequency_offset`, `diagnosis`
        and more. It does not change afterwards, and NaN means not known."""
        return self._receiver.health

    def push(self, samples: ArrayLike, *, offset: int | None = None) -> Any:
        """The bits that these samples release, or with `framing="packets"` a list of packets.

        `offset` is the first sample's index in the stream. Give it to show that some were lost.
        """
        rails = self._settings.modulation.sample_values
        if offset is not None:
            offset = rails * whole_number("offset", offset, 0, 1 << 62)
        return self._data(self._receiver.receive(self._values(samples, rails), offset=offset))

    def finish(self) -> Any:
        """End the stream, and return the rest. The next `push` starts a new one."""
        return self._data(self._receiver.finish())

    def _values(self, given: ArrayLike, rails: int) -> NDArray[Any]:
        try:
            samples = np.asarray(given)
        except ValueError:
            raise InputError("samples must be a 1-D array, not nested lists") from None
        kinds = "c" if rails == 2 else "cfi" if self._is_complex else "fi"
        if samples.ndim != 1 or (samples.size and samples.dtype.kind not in kinds):
            wanted = "complex" if self._is_complex else "signed real"
            raise InputError(
                f"samples must be a 1-D array of {wanted} numbers, "
                f"not {samples.ndim}-D {samples.dtype}"
            )
        if not samples.size:
            return np.empty(0, np.float32)
        return (
            np.ascontiguousarray(samples).view(samples.real.dtype) if rails == 2 else samples.real
        )

    def _data(self, outputs: list[Output]) -> NDArray[np.uint8] | list[bytes]:
        if self._settings.framing == "packets":
            return [packet.data for output in outputs for packet in output.packets]
        wanted = (output.bits for output in outputs if output.locked or not self._locked_only)
        return np.concatenate([np.empty(0, np.uint8), *wanted])
