"""Streaming encoders and pipeline decoders for LDPC convolutional codes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamdec.codes.catalog import load_code
    from streamdec.codes.encoding.encoder import Encoder
    from streamdec.codes.model import Code
    from streamdec.errors import InputError
    from streamdec.pipeline.decoder import Decoder
    from streamdec.receiver.public import Receiver
    from streamdec.transmitter.transmitter import Transmitter
    from streamdec.wire.client import Client

__all__ = [
    "Client",
    "Code",
    "Decoder",
    "Encoder",
    "InputError",
    "Receiver",
    "Transmitter",
    "load_code",
]

# Imported on first use, so that `streamdec --help` does not wait for numba.
_HOMES = {
    "Client": "wire.client",
    "Code": "codes.model",
    "Decoder": "pipeline.decoder",
    "Encoder": "codes.encoding.encoder",
    "InputError": "errors",
    "Receiver": "receiver.public",
    "Transmitter": "transmitter.transmitter",
    "load_code": "codes.catalog",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
