"""What a link gives back: bits, counts, and its state of health."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.modulation import Orientation
from streamdec.framing.packets import Packet


@dataclass(slots=True)
class Output:
    offset: int  # of the first bit, among the stream's information bits
    bits: NDArray[np.uint8]
    locked: bool
    end: bool = False
    start: bool = False  # the first bit is the first that its sender encoded
    ambiguous: bool = False  # the bits may be those of a twin orientation
    disturbed: bool = False  # the carrier may have slipped here
    packets: list[Packet] = field(default_factory=list)  # that end in these bits
    # (when they arrived, how many) for the symbols that were decided here
    arrivals: list[tuple[float, int]] = field(default_factory=list)


@dataclass(slots=True)
class Counters:
    """Totals over all of a link's streams. None ever falls.

    input_symbols = decided_symbols + skipped_symbols + `Health.pending_symbols`.
    """

    input_symbols: int = 0
    lost_symbols: int = 0  # never arrived, as the offsets show
    skipped_symbols: int = 0  # arrived, but the code was not found in them
    decided_symbols: int = 0
    channel_errors: int = 0  # decided symbols that arrived with the other sign
    checks: int = 0
    unsatisfied_checks: int = 0
    output_bits: int = 0
    estimated_bits: int = 0  # output bits that the next figure covers
    estimated_errors: float = 0.0
    bit_comparisons: int = 0  # with the reference
    bit_errors: int = 0
    gaps: int = 0
    restarts: int = 0  # the offset went back
    slips: int = 0  # the code was found again at another phase or orientation
    lock_losses: int = 0
    orientation_changes: int = 0
    delivered_packets: int = 0
    lost_packets: int = 0  # that later headers show to have been sent

    @property
    def sent_packets(self) -> int:
        return self.delivered_packets + self.lost_packets


class Health(NamedTuple):
    """A link's present state, or its last after a stream's end. NaN means not known yet."""

    locked: bool
    diagnose: Callable[[], str]  # is slow, so it is left to whoever reads `diagnosis`
    esn0_db: float
    estimated_ber: float  # after decoding, over about the last million bits
    mean_iterations: float
    iteration_limit: int
    pending_symbols: int  # in the pipeline, or held while the code is sought
    inverted: bool  # the input's sign is the wrong way round, and is being corrected
    reference_found: bool
    orientation: Orientation | None = None  # that is being corrected, once the code is found
    ambiguity: str = ""  # why locked bits may yet be wrong, and the cures; or empty
    margin_db: float = math.nan  # how far Es/N0 may fall while the link stays quasi error free
    frequency_offset: float = math.nan  # cycles a point, as the pilots show it
    interleaver_delay: int = 0  # symbols
    look_ahead: int = 0  # samples that the front end reads ahead
    # The latest data points after correction, on the constellation's scale; none if real
    points: NDArray[np.complex64] = np.empty(0, np.complex64)

    @property
    def diagnosis(self) -> str:
        """The likely causes of no lock. Empty if locked, or if it is too early to say."""
        return self.diagnose()

    @property
    def ambiguous(self) -> bool:
        return bool(self.ambiguity)
