"""What a user can choose about a link."""

from dataclasses import dataclass, field

from streamdec.errors import InputError
from streamdec.pipeline.settings import DecoderOptions

# b[n] = b[n − tap] xor b[n − order], as (tap, order)
REFERENCES = {"prbs15": (14, 15), "prbs23": (18, 23), "prbs31": (28, 31)}


def reference_taps(name: str) -> tuple[int, int]:
    if name not in REFERENCES:
        raise InputError(f"reference must be one of {', '.join(REFERENCES)}, not {name!r}")
    return REFERENCES[name]


@dataclass(frozen=True)
class LinkSettings:
    decoder: DecoderOptions = field(default_factory=DecoderOptions)
    reference: str | None = None  # the sequence that the sender is known to send
    auto_scale: bool = False  # the input is not true LLRs: estimate their scale
    sync: bool = False  # offsets do not give the code's phase: find it, and the polarity
    differential: bool = False  # the sender precodes, so that polarity does not matter

    def __post_init__(self) -> None:
        if self.reference is not None:
            reference_taps(self.reference)
