"""One model for every periodic LDPC convolutional code (section II-A of the paper)."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdec.codes.gf2.parity_rules import ParityRules, parity_rules
from streamdec.errors import InputError, whole_number

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_CONSTRAINT_LENGTH = 1 << 18
MAX_EDGES = 1 << 22  # in one constraint length
MAX_WINDOW = 64  # constraint lengths
# The last bits of a stream have fewer checks and more errors, so a tail this long follows the data.
_TAIL_CONSTRAINT_LENGTHS = 8


@dataclass(frozen=True, eq=False, init=False)
class Code:
    """A periodic, banded, semi-infinite parity-check matrix. Bits before time 0 are zeros.

    A time step has c = `bits_per_step` code bits and c − b = `checks_per_step` checks, and the
    matrix repeats after Ts = `period` steps. Each row (check, bit, delay) of `edges` says that
    this check of every period holds that bit of the period `delay` earlier.

    `memory` is ms. It defaults to the longest reach of a check in steps, and is rounded up so
    that a constraint length is whole periods: then all pipeline stages run in step.

    `punctured` lists the bits of a period that are not transmitted. One that is in no check is
    padding: it is always 0 and carries nothing.

    Window codes use three more fields. `markers` lists transmitted bits that are replaced by 0, so
    that a receiver finds known symbols there. Then the bits in `mask` are sent inverted. `window`
    is the delay that the code was made for, in constraint lengths.

    >>> edges = [(0, 0, 0), (0, 1, 0), (0, 0, 1)]  # parity = this data bit + the last one
    >>> code = streamdec.Code(bits_per_step=2, checks_per_step=1, period=1, edges=edges)
    >>> code.rate, code.memory, code.constraint_length
    (0.5, 1, 4)
    """

    bits_per_step: int
    checks_per_step: int
    period: int
    edges: NDArray[np.int64] = field(repr=False)
    memory: int
    punctured: NDArray[np.int64] = field(repr=False)
    name: str
    markers: NDArray[np.int64] = field(repr=False)
    mask: NDArray[np.int64] = field(repr=False)
    window: int | None

    def __init__(
        self,
        bits_per_step: int,
        checks_per_step: int,
        period: int,
        edges: ArrayLike,
        memory: int | None = None,
        punctured: ArrayLike = (),
        name: str = "custom",
        *,
        markers: ArrayLike = (),
        mask: ArrayLike = (),
        window: int | None = None,
    ) -> None:
        limit = MAX_CONSTRAINT_LENGTH
        vars(self).update(
            bits_per_step=whole_number("bits_per_step", bits_per_step, 1, limit),
            checks_per_step=whole_number("checks_per_step", checks_per_step, 1, limit),
            period=whole_number("period", period, 1, limit),
            name=name,
            window=None if window is None else whole_number("window", window, 2, MAX_WINDOW),
        )
        vars(self).update(edges=self._checked_edges(edges))
        vars(self).update(memory=self._checked_memory(memory))
        vars(self).update(punctured=self._checked_bits("punctured", punctured))
        if self.punctured.size == self.period_bits:
            raise InputError("every bit is punctured")
        vars(self).update(markers=self._checked_bits("markers", markers, self.punctured))
        vars(self).update(mask=self._checked_bits("mask", mask, self.punctured))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    @property
    def constraint_length(self) -> int:
        """νs = (ms + 1)·c."""
        return (self.memory + 1) * self.bits_per_step

    @property
    def rate(self) -> float:
        """Information bits per transmitted symbol. Redundant checks raise it above b/c."""
        return self.period_information / self.period_symbols

    @property
    def period_bits(self) -> int:
        return self.period * self.bits_per_step

    @property
    def period_checks(self) -> int:
        return self.period * self.checks_per_step

    @property
    def period_symbols(self) -> int:
        return self.period_bits - self.punctured.size

    @cached_property
    def period_information(self) -> int:
        return int(self.information.sum())

    @cached_property
    def transmitted(self) -> NDArray[np.bool_]:
        """Which bits of a period are sent."""
        mask = np.ones(self.period_bits, np.bool_)
        mask[self.punctured] = False
        mask.flags.writeable = False
        return mask

    @cached_property
    def information(self) -> NDArray[np.bool_]:
        """Which bits of a period carry information: those that earlier bits do not determine."""
        mask = self.transmitted.copy()
        mask[self.edges[:, 1]] = True
        rules = self._parity_rules
        mask[self._horizons >= 0 if rules is None else list(rules)] = False
        if not mask.any():
            raise InputError("the code carries no information: its checks determine every bit")
        mask.flags.writeable = False
        return mask

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that the two ends of a link must agree on."""
        shape = [self.bits_per_step, self.checks_per_step, self.period, self.memory]
        numbers = np.concatenate([shape, [len(self.edges)], self.edges.ravel(), self.punctured])
        if self.window or self._is_masked:
            more = [-1, self.window or 0, self.markers.size]
            numbers = np.concatenate([numbers, more, self.markers, self.mask])
        return hashlib.sha256(numbers.astype("<i8").tobytes()).hexdigest()[:16]

    def parity_check_matrix(self, n: int) -> "csr_array":
        """The checks that lie within the first n code bits, in time order, as n columns."""
        from scipy.sparse import csr_array  # slow to import, and the daemon needs none

        n = whole_number("n", n, 0, np.iinfo(np.int32).max)
        check, bit, delay = self.edges.T
        periods = np.arange((n + self.constraint_length) // self.period_bits + 1)[:, None]
        rows = (periods * self.period_checks + check).ravel()
        columns = ((periods - delay) * self.period_bits + bit).ravel()
        inside = (columns >= 0) & ~np.isin(rows, rows[columns >= n])
        kept, rows = np.unique(rows[inside], return_inverse=True)
        ones = np.ones(rows.size, np.int64)
        return csr_array((ones, (rows, columns[inside])), shape=(kept.size, n))

    @cached_property
    def _parity_rules(self) -> ParityRules | None:
        return parity_rules(self.edges, self.period_bits)

    @cached_property
    def _horizons(self) -> NDArray[np.int64]:
        from streamdec.codes.gf2.elimination import horizons  # imports numba, which is slow

        return horizons(self.edges, self.period_bits)

    @cached_property
    def _is_marker(self) -> NDArray[np.bool_]:
        """For each transmitted symbol of a period, as are `_is_inverted` and `_signs`."""
        return np.isin(np.flatnonzero(self.transmitted), self.markers)

    @cached_property
    def _is_inverted(self) -> NDArray[np.bool_]:
        return np.isin(np.flatnonzero(self.transmitted), self.mask)

    @cached_property
    def _signs(self) -> NDArray[np.int8]:
        """What turns a symbol's LLR into its bit's: 1, −1, or for a marker 0."""
        return np.where(self._is_marker, 0, 1 - 2 * self._is_inverted).astype(np.int8)

    @property
    def _is_masked(self) -> bool:
        """Whether some symbols differ from their code bits."""
        return bool(self.mask.size or self.markers.size)

    @property
    def _tail_length(self) -> int:
        """In code bits. With the rest of its last period, a window code's is at most one delay."""
        lengths = self.window - 1 if self.window else _TAIL_CONSTRAINT_LENGTHS
        return lengths * self.constraint_length

    def _checked_edges(self, given: ArrayLike) -> NDArray[np.int64]:
        edges = _integers("edges", given)
        if edges.ndim != 2 or edges.shape[1] != 3 or not edges.size:
            raise InputError("edges must be one or more rows of (check, bit, delay)")
        counts = self.period_checks, self.period_bits, MAX_CONSTRAINT_LENGTH
        for label, values, count in zip(("check", "bit", "delay"), edges.T, counts, strict=True):
            for value in values.min(), values.max():
                whole_number(f"an edge's {label}", value, 0, count - 1)
        edges = edges[np.lexsort(edges.T[::-1])]
        repeated = (edges[1:] == edges[:-1]).all(axis=1)
        if repeated.any():
            raise InputError(f"edge {tuple(edges[repeated.argmax()].tolist())} is given twice")
        edges.flags.writeable = False
        return edges

    def _checked_memory(self, given: int | None) -> int:
        check, bit, delay = self.edges.T
        lags = check // self.checks_per_step + delay * self.period - bit // self.bits_per_step
        if lags.min() < 0:
            edge = tuple(self.edges[lags.argmin()].tolist())
            raise InputError(f"edge {edge} ties a check to a bit of a later time step")
        memory = int(lags.max())
        if given is not None:
            memory = whole_number("memory", given, memory, max(memory, MAX_CONSTRAINT_LENGTH))
        periods = memory // self.period + 1
        for label, size, limit in (
            ("code bits", periods * self.period_bits, MAX_CONSTRAINT_LENGTH),
            ("checks", periods * self.period_checks, MAX_CONSTRAINT_LENGTH),
            ("edges", periods * len(self.edges), MAX_EDGES),
        ):
            if size > limit:
                raise InputError(f"a constraint length of {size} {label} exceeds the limit {limit}")
        return periods * self.period - 1

    def _checked_bits(
        self, name: str, given: ArrayLike, left_out: ArrayLike = ()
    ) -> NDArray[np.int64]:
        bits = np.unique(_integers(name, given))
        for position in (*bits[:1], *bits[-1:]):
            label = "a punctured bit" if name == "punctured" else f"a bit of {name}"
            whole_number(label, position, 0, self.period_bits - 1)
        bits = bits[~np.isin(bits, left_out)]
        bits.flags.writeable = False
        return bits


def _integers(name: str, given: ArrayLike) -> NDArray[np.int64]:
    try:
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} must be an array of whole numbers, with equal rows") from None
    if values.size and values.dtype.kind not in "iu":
        raise InputError(f"{name} must be whole numbers, not {values.dtype}")
    return values.astype(np.int64)


def require_code(code: object) -> None:
    if not isinstance(code, Code):
        raise InputError(f"code must be a Code, as from load_code, not {type(code).__name__}")
