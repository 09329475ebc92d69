"""What a user can choose about a receiver."""

from dataclasses import dataclass, field

from streamdec.errors import InputError, one_of
from streamdec.framing.modulation import REAL, Modulation
from streamdec.framing.references import reference_taps
from streamdec.pipeline.settings import DecoderOptions

FRAMINGS = ("none", "packets")


@dataclass(frozen=True)
class ReceiverSettings:
    decoder: DecoderOptions = field(default_factory=DecoderOptions)
    reference: str | None = None  # the sequence that the sender is known to send
    auto_scale: bool = False  # the input is not true LLRs: estimate their scale
    sync: bool = False  # offsets do not give the code's phase: find it, and the orientation
    differential: bool = False  # the sender precodes, so that polarity does not matter
    modulation: Modulation = REAL
    framing: str = "none"

    def __post_init__(self) -> None:
        if self.reference is not None:
            reference_taps(self.reference)
        if one_of("framing", self.framing, FRAMINGS) == "packets" and self.reference:
            raise InputError("framing packets leaves no room for a reference")
