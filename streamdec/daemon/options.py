"""Every key of the configuration file. Each is also a flag of `streamdec serve`.

This module imports nothing heavy, because `--help` shows its defaults.
"""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

from streamdec.link.settings import LinkSettings
from streamdec.pipeline.settings import DecoderOptions

ANY_LINK = "*"
MEBIBYTE = 1 << 20

_RAW = {"auto_scale": True, "sync": True}
WIRE_DEFAULTS: dict[str, dict[str, Any]] = {
    "native": {},
    "raw": _RAW,
    "gnuradio": _RAW | {"input_mode": "connect", "positive": 1, "bits": "unpacked"},
}
RAW_ONLY_KEYS = ("dtype", "modulation", "positive", "bits", "input_topic", "output_topic")


def _within(lowest: float, highest: float, *, default: Any) -> Any:
    return field(default=default, metadata={"lowest": lowest, "highest": highest})


@dataclass(frozen=True)
class LinkOptions:
    """What each link may set for itself."""

    code: str = "regular-2048"
    iterations: int | None = None
    algorithm: str = DecoderOptions.algorithm
    schedule: str | None = None
    sweeps: int | None = None
    adaptive: bool = DecoderOptions.adaptive
    threads: int = DecoderOptions.threads

    reference: Literal["none", "prbs15", "prbs23", "prbs31"] = "none"
    auto_scale: bool = False
    sync: bool = False
    differential: bool = False
    idle_timeout: float = _within(0.1, 10**9, default=60.0)

    wire: Literal["native", "raw", "gnuradio"] = "native"
    dtype: Literal["f16", "f32", "f64", "i8", "i16", "u8"] = "f32"
    modulation: Literal["real", "bpsk", "qpsk"] = "real"
    positive: int = _within(0, 1, default=0)
    bits: Literal["packed", "unpacked"] = "packed"

    input: str = "tcp://127.0.0.1:5555"
    input_socket: Literal["pull", "sub"] = "pull"
    input_mode: Literal["bind", "connect"] = "bind"
    input_topic: str = ""
    output: str = "tcp://127.0.0.1:5556"
    output_socket: Literal["push", "pub"] = "push"
    output_mode: Literal["bind", "connect"] = "bind"
    output_topic: str = ""
    overflow: Literal["block", "drop-and-count"] = "block"
    curve_key: str = ""
    curve_allow: list[str] = field(default_factory=list)

    def link_settings(self) -> LinkSettings:
        decoder = {key.name: getattr(self, key.name) for key in fields(DecoderOptions)}
        return LinkSettings(
            decoder=DecoderOptions(**decoder),
            reference=None if self.reference == "none" else self.reference,
            auto_scale=self.auto_scale,
            sync=self.sync,
            differential=self.differential,
        )


@dataclass(frozen=True)
class DaemonOptions:
    """What holds for the whole process."""

    metrics: str = "127.0.0.1:9464"
    workers: int = _within(0, 256, default=0)
    max_links: int = _within(1, 1 << 16, default=1024)
    max_message_bytes: int = _within(1024, 1024 * MEBIBYTE, default=16 * MEBIBYTE)
    queue_bytes: int = _within(1024, 1 << 40, default=16 * MEBIBYTE)
    stuck_timeout: float = _within(0.1, 10**9, default=30.0)
    shutdown_timeout: float = _within(0.1, 3600, default=5.0)
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["info", "warning", "error"] = "info"
