"""What all stages do at once: move a column on, and update a check."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from streamdec.jit.simd import Memory, Value, Variable, cases, counted, operation, where
from streamdec.pipeline.arithmetic import ARITHMETICS
from streamdec.pipeline.check import Check, Index, up_to
from streamdec.pipeline.ring.layout import State, Variant

Rows = State[Memory, Value]
_MOST_UNROLLED_COLUMNS = 16


@operation
def shift_step(text: str, ring: Rows, step: Value, stream: Memory, at: Value) -> None:
    """Move a step's columns one stage on: stream[at:] enters, and is replaced by what leaves."""
    variant = Variant.from_text(text)
    bits, width = variant.bits_per_step, variant.width
    rows, stream = step * (bits * variant.lanes), stream + at
    for column in up_to(bits if bits <= _MOST_UNROLLED_COLUMNS else step.like(bits)):
        row = ring.posteriors + rows + column * variant.lanes
        entering, leaving = (stream + column).load(), (row + ring.last_lane).load()
        for lane, is_highest in _vectors(variant, ring):
            here = row + lane
            moved = (
                here.load(width).shifted_down(entering) if is_highest else (here + 1).load(width)
            )
            here.store(moved)
            if variant.flooding:
                (ring.frozen + rows + column * variant.lanes + lane).store(moved)
        (stream + column).store(leaving)


@operation
def shift_all_back(text: str, ring: Rows, columns: Value) -> None:
    """Move every posterior one lane up."""
    (ring.posteriors + 1).copy_from(ring.posteriors, columns * Variant.from_text(text).lanes)


@operation
def update_check(
    text: str,
    ring: Rows,
    number: Value,
    lag: Value,
    arriving: Memory,
    leaving: Memory,
    edge_shift: Value,
) -> None:
    """Update a check in every stage. Its bits have moved `lag` stages since its last update.

    In a chain of rings, the first stage's old messages are `arriving`, and the last stage's go to
    `leaving`, both at the edge's number plus `edge_shift`.
    """
    variant = Variant.from_text(text)
    if variant.regular:
        first = number * variant.unrolled_degrees[0]
    else:
        first = (ring.first_edges + number).load().as_index()
    messages = ring.messages + first * variant.lanes
    arriving, leaving = arriving + first + edge_shift, leaving + first + edge_shift

    for degree in _degrees(variant, ring, number, first):
        if variant.feeding:
            for edge in up_to(degree):
                (leaving + edge).store((messages + edge * variant.lanes + ring.last_lane).load())
        for lane, is_highest in _vectors(variant, ring):
            check = _CheckInRing(
                degree,
                variant.width,
                ring.scratch,
                variant,
                ring,
                first,
                lane,
                is_highest,
                lag,
                arriving,
            )
            if variant.adaptive:
                check.note_if_unsatisfied()
            ARITHMETICS[variant.algorithm].update(check)


def _degrees(variant: Variant, ring: Rows, number: Value, first: Value) -> Iterator[Index]:
    """Branch on the check's degree, so that common ones are known while compiling."""
    if variant.regular:
        yield variant.unrolled_degrees[0]
        return
    degree = (ring.first_edges + number + 1).load().as_index() - first
    for unrolled in cases(degree, variant.unrolled_degrees):
        if unrolled or variant.looped:  # an unused loop would still take the best registers
            yield unrolled or degree


def _vectors(variant: Variant, ring: Rows) -> Iterator[tuple[Index, bool]]:
    """The first lane of each vector in a row, and whether that vector is the highest."""
    if variant.vectors > 1:
        for vector in counted(ring.last_lane.like(variant.vectors - 1)):
            yield vector * variant.width, False
    yield variant.lanes - variant.width, True


@dataclass
class _CheckInRing(Check):
    variant: Variant
    ring: Rows
    first_edge: Value
    lane: Index
    is_highest: bool
    lag: Value
    arriving: Memory
    _bits: dict[Index, Value] = field(default_factory=dict)

    def posterior(self, edge: Index) -> Value:
        return (self.ring.posteriors + self._bit(edge)).load(self.width)

    def frozen_posterior(self, edge: Index) -> Value | None:
        return (
            (self.ring.frozen + self._bit(edge)).load(self.width) if self.variant.flooding else None
        )

    def old_message(self, edge: Index) -> Value:
        """A stage takes over the messages of the one before it, a lane higher."""
        here, width = self._message(edge), self.width
        if self.variant.uneven:
            inherited = (here + self.lag).load(width)
            in_row = (self.ring.row_mask + self.lane + self.lag).load(width)
            return (
                where(in_row < 0, inherited, self._erasure) if self._erasure else inherited & in_row
            )
        if not self.is_highest or self.variant.erases_lane_zero:
            return (here + 1).load(width)
        entering = (self.arriving + edge).load() if self.variant.fed else self._erasure
        return here.load(width).shifted_down(entering)

    def write(self, edge: Index, posterior: Value, message: Value) -> None:
        (self.ring.posteriors + self._bit(edge)).store(posterior)
        self._message(edge).store(message)
        if self.variant.erases_lane_zero:
            self._message(edge).store(self.scratch.constant([self._erasure]))

    def note_if_unsatisfied(self) -> None:
        noted = self.ring.unsatisfied + self.lane
        parity = Variable(noted.constant([0] * self.width))
        for edge in self.edges():
            parity.set(parity ^ (self.posterior(edge) - self._erasure).sign_bits())
        noted.store(noted.load(self.width) | parity)

    @property
    def _erasure(self) -> float:
        return ARITHMETICS[self.variant.algorithm].erasure

    def _bit(self, edge: Index) -> Value:
        if edge not in self._bits:  # LLVM would load it again after every store
            row = (self.ring.bit_rows + self.first_edge + edge).load().as_index()
            self._bits[edge] = row + self.lane
        return self._bits[edge]

    def _message(self, edge: Index) -> Memory:
        return self.ring.messages + (self.first_edge + edge) * self.variant.lanes + self.lane
