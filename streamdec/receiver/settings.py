"""What a user can choose about a receiver."""

from dataclasses import dataclass, field

from streamdec.framing.references import reference_taps
from streamdec.pipeline.settings import DecoderOptions


@dataclass(frozen=True)
class ReceiverSettings:
    decoder: DecoderOptions = field(default_factory=DecoderOptions)
    reference: str | None = None  # the sequence that the sender is known to send
    auto_scale: bool = False  # the input is not true LLRs: estimate their scale
    sync: bool = False  # offsets do not give the code's phase: find it, and the polarity
    differential: bool = False  # the sender precodes, so that polarity does not matter

    def __post_init__(self) -> None:
        if self.reference is not None:
            reference_taps(self.reference)
