"""What happens to one time step of the window: it enters, is tested and updated, and leaves."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from streamdec.codes.lanes import LANES, Wiring, rewired
from streamdec.jit.simd import (
    Memory,
    Value,
    Variable,
    apart,
    cases,
    count_negative,
    counted,
    operation,
    return_unless,
)
from streamdec.pipeline.arithmetic import WINDOW_ARITHMETICS
from streamdec.pipeline.check import Check, Index, up_to
from streamdec.pipeline.window.layout import State, Variant

Window = State[Memory]
_MOST_UNROLLED_GROUPS = 5  # of bits. More would gain little, and be slow to compile.
_FLOATS_PER_LINE = 16
FETCHED_FLOATS = 2 * _FLOATS_PER_LINE


@operation
def enter(text: str, window: Window, slot: Value) -> None:
    """The slot's channel LLRs become its posteriors, and its checks have said nothing yet."""
    variant = Variant.from_text(text)
    channel, posteriors = bits_of(variant, window, slot)
    erasures = channel.constant([WINDOW_ARITHMETICS[variant.algorithm].erasure] * LANES)
    for group in groups(slot, variant.bits_per_step - variant.values_per_step):
        (channel + variant.values_per_step + group).store(erasures)
    for group in groups(slot, variant.bits_per_step):
        (posteriors + group).store((channel + group).load(LANES))
    for check in _checks(variant, window, slot):
        for edge in check.edges():
            check.message(edge).store(erasures)


@operation
def leave(text: str, window: Window, slot: Value) -> None:
    """The slot's posteriors replace its channel LLRs, where no later sweep changes them."""
    variant = Variant.from_text(text)
    channel, posteriors = bits_of(variant, window, slot)
    for group in groups(slot, variant.bits_per_step):
        (channel + group).store((posteriors + group).load(LANES))


@operation
@apart
def holding(text: str, window: Window, llrs: Memory, first: Value, most: Value) -> Value:
    """In how many slots in a row the signs of `llrs` satisfy all checks."""
    variant, window = Variant.from_text(text), window._replace(posteriors=llrs)
    for step in counted(most):
        broken = Variable(window.scratch.constant([0] * LANES).sign_bits())
        for parities in _parities(variant, window, first + step):
            broken.set(broken | parities)
        return_unless(count_negative(broken).equals(0), step)
    return most


@operation
@apart
def unsatisfied(text: str, window: Window, slot: Value) -> Value:
    """How many of the slot's checks the present decisions break."""
    count = Variable(slot.like(0))
    for parities in _parities(Variant.from_text(text), window, slot):
        count.set(count + count_negative(parities))
    return count


@operation
def update(text: str, window: Window, slot: Value) -> None:
    variant = Variant.from_text(text)
    for check in _checks(variant, window, slot):
        WINDOW_ARITHMETICS[variant.algorithm].update(check)


@operation
@apart
def sweep(
    text: str,
    window: Window,
    first: Value,
    steps: Value,
    hard: Value,
    floats: Memory,
    stride: Value,
) -> None:
    """Update consecutive slots, by the thorough rule on a `hard` channel.

    Main memory takes half as long over the input as a good channel's sweeps do. So each update
    also asks for the next `stride` of the `floats`, and the two overlap.
    """
    variant = Variant.from_text(text)
    arithmetic = WINDOW_ARITHMETICS[variant.algorithm]
    thorough = arithmetic.thorough_update
    for is_hard in cases(hard, [1] if thorough else []):
        rule = thorough if thorough and is_hard else arithmetic.update
        for step in counted(steps):
            _fetch(floats + step * stride)
            for check in _checks(variant, window, first + step):
                rule(check)


@operation
def fetch(_: str, floats: Memory, at: Value) -> None:
    _fetch(floats + at)


def _fetch(floats: Memory) -> None:
    for line in range(0, FETCHED_FLOATS, _FLOATS_PER_LINE):
        (floats + line).prefetch(level=2)


def _parities(variant: Variant, window: Window, slot: Value) -> Iterator[Value]:
    """For each group of checks, integers that are negative where a check is broken."""
    erasure = WINDOW_ARITHMETICS[variant.algorithm].erasure
    for check in _checks(variant, window, slot):
        parities = Variable(check.constant(0).sign_bits())
        for edge in check.edges():
            parities.set(parities ^ (check.posterior(edge) - erasure).sign_bits())
        yield parities


def bits_of(variant: Variant, window: Window, slot: Value) -> tuple[Memory, Memory]:
    first = slot * variant.bits_per_step
    return window.channel + first, window.posteriors + first


def groups(slot: Value, bits: int) -> Iterator[Index]:
    """Where each group of so many bits starts."""
    count = bits // LANES
    for group in up_to(count if count <= _MOST_UNROLLED_GROUPS else slot.like(count)):
        yield group * LANES


def _checks(variant: Variant, window: Window, slot: Value) -> Iterator["_CheckGroup"]:
    if variant.wirings:
        first = slot * sum(map(len, variant.wirings))
        for wirings in variant.wirings:
            yield _CheckGroup(len(wirings), LANES, window.scratch, window, first, wirings)
            first += len(wirings)
        return
    for group in counted(slot.like(variant.check_groups)):
        bounds = window.first_edges + slot * variant.check_groups + group
        first, end = bounds.load().as_index(), (bounds + 1).load().as_index()
        yield _CheckGroup(end - first, LANES, window.scratch, window, first, ())


@dataclass
class _CheckGroup(Check):
    """The 32 copies of one check of the base code."""

    window: Window
    first_edge: Value
    wirings: tuple[int, ...]
    _found: dict[Index, Memory] = field(default_factory=dict)

    def posterior(self, edge: Index) -> Value:
        return rewired(self._bits(edge).load(LANES), *self._wiring(edge))

    def frozen_posterior(self, edge: Index) -> None:
        return None

    def old_message(self, edge: Index) -> Value:
        return self.message(edge).load(LANES)

    def write(self, edge: Index, posterior: Value, message: Value) -> None:
        self._bits(edge).store(rewired(posterior, *self._wiring(edge), back=True))
        self.message(edge).store(message)

    def message(self, edge: Index) -> Memory:
        return self.window.messages + self.first_edge * LANES + edge * LANES

    def _bits(self, edge: Index) -> Memory:
        if edge not in self._found:  # LLVM would look it up again after every store
            place = (self.window.places + self.first_edge + edge).load().as_index()
            self._found[edge] = self.window.posteriors + place
        return self._found[edge]

    def _wiring(self, edge: Index) -> tuple[int, Memory]:
        """Looked up each time, as there are not registers enough to keep these too."""
        shuffle = (self.window.shuffles + self.first_edge + edge).load().as_index()
        wiring = self.wirings[edge] if isinstance(edge, int) else Wiring.ANY
        return wiring, self.window.orders + shuffle
