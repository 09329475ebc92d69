"""What a user can choose about a receiver."""

from dataclasses import dataclass, field

from streamdec.errors import InputError
from streamdec.framing.link_format import checked_framing, checked_interleave, checked_pilots
from streamdec.framing.modulation import REAL, Modulation, with_points
from streamdec.framing.references import reference_taps
from streamdec.pipeline.settings import DecoderOptions


@dataclass(frozen=True)
class ReceiverSettings:
    decoder: DecoderOptions = field(default_factory=DecoderOptions)
    reference: str | None = None  # the sequence that the sender is known to send
    auto_scale: bool = False  # the input is not true LLRs: estimate their scale
    sync: bool = False  # offsets do not give the code's phase: find it, and the orientation
    differential: bool = False  # the sender precodes, so that polarity does not matter
    modulation: Modulation = REAL
    framing: str = "none"
    pilots: int = 0  # one point in so many is a pilot
    interleave: int = 0  # the interleaver's depth, in symbols

    def __post_init__(self) -> None:
        if self.reference is not None:
            reference_taps(self.reference)
        if checked_framing(self.framing) == "packets" and self.reference:
            raise InputError("framing packets leaves no room for a reference")
        checked_interleave(self.interleave)
        if checked_pilots(self.pilots, self.modulation):
            vars(self).update(sync=True, auto_scale=True, modulation=with_points(self.modulation))

    def symbols_in(self, values: int) -> int:
        """Those that a stream's first `values` numbers carry."""
        pilots = -(-(values // 2) // self.pilots) if self.pilots else 0
        return self.modulation.symbols_in(values - 2 * pilots)
