"""Every setting of the daemon, declared once.

Each is a key of the configuration file, a flag of `streamdec serve`, a variable of its environment,
and a row of the manual's tables. This module imports nothing heavy, because `--help` is made
from it.
"""

from collections.abc import Collection
from dataclasses import Field, dataclass, field, fields
from typing import Any, Literal, NamedTuple, get_args, get_origin

from streamdec.framing.modulation import Modulation
from streamdec.pipeline.settings import ALGORITHMS, SCHEDULES, DecoderOptions
from streamdec.receiver.settings import ReceiverSettings

ANY_LINK = "*"
MEBIBYTE = 1 << 20

_RAW = {"auto_scale": True, "sync": True}
WIRE_DEFAULTS: dict[str, dict[str, Any]] = {
    "native": {},
    "raw": _RAW,
    "gnuradio": _RAW | {"input_mode": "connect", "positive": 1, "bits": "unpacked"},
}


class Key(NamedTuple):
    """What is said about a setting, beside its name, type and default."""

    group: str
    meaning: str
    placeholder: str = ""  # for the value in `--help`, unless there are choices
    choices: Collection[str] = ()  # a Literal type gives its own
    limits: tuple[float, float] | None = None
    usual: str = ""  # describes a default that depends on other settings


def _key(default: Any, group: str, meaning: str, placeholder: str = "", **more: Any) -> Any:
    metadata = {"key": Key(group, meaning, placeholder, **more)}
    if isinstance(default, list):
        return field(default_factory=list, metadata=metadata)
    return field(default=default, metadata=metadata)


_DECODER, _LINK, _SAMPLES = "Decoder", "Link", "Raw samples"
_SOCKETS, _LIMITS, _OPERATION = "Sockets", "Limits", "Operation"
_BY_WIRE = "by wire"


@dataclass(frozen=True)
class LinkOptions:
    """What each link may set for itself."""

    code: str = _key("regular-2048", _DECODER, "A built-in code or a code file.", "NAME_OR_FILE")
    iterations: int | None = _key(
        None,
        _DECODER,
        "The number of stages I. The delay is I·νs code bits.",
        usual="32, or a window code's own",
    )
    algorithm: str = _key(
        DecoderOptions.algorithm,
        _DECODER,
        "The check rule: in int8, which is fastest, in int16, or in floats.",
        choices=ALGORITHMS,
    )
    schedule: str | None = _key(
        None,
        _DECODER,
        "The order of the updates. Flooding needs sum-product, and window a code lifted by 32.",
        choices=SCHEDULES,
        usual="layered, or window for a window code",
    )
    sweeps: int | None = _key(
        None,
        _DECODER,
        "Iterations for each stage. For a window this is a limit, which bounds its work.",
        usual="1, or 96 / I for a window code",
    )
    adaptive: bool = _key(False, _DECODER, "Skip layered iterations while the channel is good.")
    threads: int = _key(1, _DECODER, "Threads that share one stream.")

    wire: Literal["native", "raw", "gnuradio"] = _key(
        "native", _LINK, "The format of the messages."
    )
    reference: Literal["none", "prbs15", "prbs23", "prbs31"] = _key(
        "none", _LINK, "Measure the BER against this test sequence."
    )
    auto_scale: bool = _key(False, _LINK, "Estimate the LLR scale from the signal.", usual=_BY_WIRE)
    sync: bool = _key(
        False, _LINK, "Find the code's phase from the signal, and not from offsets.", usual=_BY_WIRE
    )
    differential: bool = _key(False, _LINK, "Undo the sender's differential precoding.")
    modulation: Literal["real", "bpsk", "qpsk", "8psk", "16qam"] = _key(
        "real", _LINK, "Samples are real soft bits, or complex symbols."
    )
    constellation: str = _key("", _LINK, "The points of another modulation, by label.", "FILE")
    pilots: int = _key(
        0,
        _LINK,
        "One point in N is a pilot, so the radio needs no carrier loop. 0 is none.",
        "16|32|64",
    )
    interleave: int = _key(
        0,
        _LINK,
        "The most delay that the interleaver adds, to outlast fades. 0 is none.",
        "SYMBOLS",
    )
    framing: Literal["none", "packets"] = _key("none", _LINK, "What the bits carry.")
    idle_timeout: float = _key(
        60.0,
        _LINK,
        "Flush a link after this much silence, and release it. Backpressure does not count.",
        "SECONDS",
        limits=(0.1, 10**9),
    )

    dtype: Literal["f16", "f32", "f64", "i8", "i16", "u8"] = _key(
        "f32", _SAMPLES, "The type of one number. u8 is offset binary."
    )
    positive: int = _key(
        0, _SAMPLES, "The bit that a positive sample means.", "0|1", limits=(0, 1), usual=_BY_WIRE
    )
    bits: Literal["packed", "unpacked"] = _key(
        "packed", _SAMPLES, "The output has eight bits a byte, or one.", usual=_BY_WIRE
    )
    locked_only: bool = _key(False, _SAMPLES, "Leave out the bits that are not locked.")
    input_topic: str = _key("", _SAMPLES, "The topic of a SUB input, matched whole.", "TOPIC")
    output_topic: str = _key("", _SAMPLES, "The topic of a PUB output.", "TOPIC")

    input: str = _key(
        "tcp://127.0.0.1:5555",
        _SOCKETS,
        "Symbols arrive at tcp://HOST:PORT or ipc://PATH.",
        "ADDRESS",
    )
    input_socket: Literal["pull", "sub"] = _key("pull", _SOCKETS, "The kind of the input socket.")
    input_mode: Literal["bind", "connect"] = _key(
        "bind", _SOCKETS, "Whether the input waits for its peer, or calls it.", usual=_BY_WIRE
    )
    output: str = _key(
        "tcp://127.0.0.1:5556",
        _SOCKETS,
        "Bits leave at this address. Packets may also go to udp://HOST:PORT.",
        "ADDRESS",
    )
    output_socket: Literal["push", "pub"] = _key("push", _SOCKETS, "The kind of the output socket.")
    output_mode: Literal["bind", "connect"] = _key(
        "bind", _SOCKETS, "Whether the output waits for its peer, or calls it."
    )
    curve_key: str = _key("", _SOCKETS, "The daemon's .key_secret file. It turns CURVE on.", "FILE")
    curve_allow: list[str] = _key(  # noqa: RUF009
        [], _SOCKETS, "A client's .key file, or a folder of them. There may be several.", "PATH"
    )
    overflow: Literal["block", "drop-and-count"] = _key(
        "block", _LIMITS, "What happens to input when the queue is full."
    )

    def decoder_options(self) -> DecoderOptions:
        return DecoderOptions(
            **{key.name: getattr(self, key.name) for key in fields(DecoderOptions)}
        )

    def receiver_settings(self, modulation: Modulation) -> ReceiverSettings:
        return ReceiverSettings(
            decoder=self.decoder_options(),
            reference=None if self.reference == "none" else self.reference,
            auto_scale=self.auto_scale,
            sync=self.sync,
            differential=self.differential,
            modulation=modulation,
            framing=self.framing,
            pilots=self.pilots,
            interleave=self.interleave,
        )


@dataclass(frozen=True)
class DaemonOptions:
    """What holds for the whole process."""

    queue_bytes: int = _key(
        16 * MEBIBYTE,
        _LIMITS,
        "The input that may wait on each socket, at 4 KiB a message plus its payload.",
        limits=(1024, 1 << 40),
    )
    max_message_bytes: int = _key(
        16 * MEBIBYTE, _LIMITS, "The largest payload.", limits=(1024, 1024 * MEBIBYTE)
    )
    max_links: int = _key(
        1024, _LIMITS, "The most open links whose names have no table.", limits=(1, 1 << 16)
    )
    max_peers: int = _key(
        4096, _LIMITS, "The most connections to each socket.", limits=(1, 1 << 20)
    )
    old_peers: bool = _key(
        False,
        _LIMITS,
        "Admit peers from before ZeroMQ 4.0 at once on ipc too. On tcp they need no flag.",
    )
    waiting_bytes: int = _key(
        256 * MEBIBYTE,
        _LIMITS,
        "The input that may wait on each socket for an earlier sender on its link to finish.",
        limits=(0, 1 << 40),
    )
    metrics: str = _key(
        "127.0.0.1:9464",
        _OPERATION,
        "The address of metrics, probes and the status page.",
        "HOST:PORT",
    )
    workers: int = _key(
        0,
        _OPERATION,
        "Threads that decode links. 0 is one for each usable core, within a CPU quota.",
        limits=(0, 256),
    )
    stuck_timeout: float = _key(
        30.0,
        _OPERATION,
        "A thread that spends this long on one piece of work fails /healthz.",
        "SECONDS",
        limits=(0.1, 10**9),
    )
    shutdown_timeout: float = _key(
        5.0,
        _OPERATION,
        "The time to flush and deliver after SIGTERM.",
        "SECONDS",
        limits=(0.1, 3600),
    )
    log_format: Literal["text", "json"] = _key("text", _OPERATION, "The form of a log line.")
    log_level: Literal["info", "warning", "error"] = _key(
        "info", _OPERATION, "The least severe lines to log."
    )


LINK_FIELDS = {setting.name: setting for setting in fields(LinkOptions)}
DAEMON_FIELDS = {setting.name: setting for setting in fields(DaemonOptions)}
FIELDS: dict[str, Field[Any]] = LINK_FIELDS | DAEMON_FIELDS


def key_of(name: str) -> Key:
    setting = FIELDS[name]
    key: Key = setting.metadata["key"]
    is_literal = get_origin(setting.type) is Literal
    return key._replace(choices=get_args(setting.type)) if is_literal else key


def variable_of(name: str) -> str:
    return f"STREAMDEC_{name.upper()}"


RAW_ONLY_KEYS = tuple(name for name in FIELDS if key_of(name).group == _SAMPLES)
