"""The longest outage that the interleaver hides at 4 dB, as a share of its depth, and the wrong
bits after a slip. Each cell has 10 × `size` trials."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from streamdec.codes.model import Code
from streamdec.emulation.impairments import Impairments
from tools.link_study.radio_link import DEPTH, LINKS, RadioLink, random_bits
from tools.link_study.trial import decode, wrong_bits

_OUTAGES = "noise", "noise behind an AGC", "silence", "gap"
_SLIPS = {"a lost sample": 1, "a repeated sample": -1}
COLUMNS = ["link", *_OUTAGES, *_SLIPS]
_EBN0_DB, _PERCENTS = 4.0, range(20, 41)
_LINKS = {
    "QPSK with pilots, 0.3°": replace(LINKS["QPSK, 0.3°"], ebn0_db=_EBN0_DB, interleave=DEPTH),
    "real samples": RadioLink("real", Impairments(), _EBN0_DB, DEPTH, pilots=0),
}


def rows(code: Code, size: int, seed: int) -> Iterator[list[str]]:
    for name, link in _LINKS.items():
        trials = [_Trial(code, link, seed + number) for number in range(10 * size)]
        longest = [f"{_longest(trials, kind)}%" for kind in _OUTAGES]
        wrong = [str(sum(trial.after_slip(slip) for trial in trials)) for slip in _SLIPS.values()]
        yield [name, *longest, *wrong]


def _longest(trials: list["_Trial"], kind: str) -> int:
    def is_hidden(percent: int) -> bool:
        return not any(trial.after_outage(kind, percent * DEPTH // 100) for trial in trials)

    return max(takewhile(is_hidden, _PERCENTS), default=0)


class _Trial:
    """Its methods return the wrong bits."""

    def __init__(self, code: Code, link: RadioLink, seed: int) -> None:
        self._code, self._link, self._seed = code, link, seed
        self._bits = random_bits(int(2 * DEPTH * code.rate), seed)
        self._values = link.recording(code, self._bits, seed)
        self._at = (self._values.size // 3 + 1009 * seed % 10_000) // 2 * 2

    def after_outage(self, kind: str, symbols: int) -> int:
        receiver, values, start = self._link.receiver(self._code), self._values.copy(), self._at
        end = (
            start + int(symbols * values.size / receiver.settings.symbols_in(values.size)) // 2 * 2
        )
        # On each rail, the signal has this many times the noise's power.
        snr = 2 * self._code.rate * 10 ** (_EBN0_DB / 10)
        power = {"noise": 1 / (1 + snr), "noise behind an AGC": 1}.get(kind, 0) * values.var()
        values[start:end] = np.random.default_rng(self._seed).normal(0, power**0.5, end - start)
        resumed = end if kind == "gap" else start
        outputs = receiver.receive(values[:start]) + receiver.receive(
            values[resumed:], offset=resumed
        )
        return int(wrong_bits(outputs + receiver.finish(), self._bits).sum())

    def after_slip(self, lost: int) -> int:
        resumed = self._at + lost * self._link.rails
        values = np.append(self._values[: self._at], self._values[resumed:])
        return int(wrong_bits(decode(self._link.receiver(self._code), values), self._bits).sum())
