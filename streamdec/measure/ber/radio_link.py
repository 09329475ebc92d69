"""Bits through pilots, an interleaver and an impaired channel, and the daemon's own receiver."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.emulation.impaired_channel import ImpairedChannel
from streamdec.emulation.impairments import Impairments
from streamdec.framing.bits import Bits
from streamdec.framing.link_format import check_code, checked_interleave, checked_pilots
from streamdec.framing.modulation import Modulation
from streamdec.pipeline.settings import DecoderOptions, DecoderSettings
from streamdec.receiver.receiver import Receiver
from streamdec.receiver.report import Output
from streamdec.receiver.settings import ReceiverSettings
from streamdec.transmitter.transmitter import Transmitter

_BITS_PER_PUSH = 1 << 17
_KEY_BITS = 48  # at a period's start, which tell it from all others in random data


@dataclass(frozen=True)
class RadioLink:
    pilots: int = 0
    interleave: int = 0
    impairments: Impairments = field(default_factory=Impairments)

    def __bool__(self) -> bool:
        return self != RadioLink()

    def __str__(self) -> str:
        """The settings that are not the defaults. Stored results are matched by this text."""
        given = {"pilots": self.pilots, "interleave": self.interleave}
        given = {name: value for name, value in given.items() if value}
        for setting in fields(Impairments):
            if (value := getattr(self.impairments, setting.name)) != setting.default:
                given[setting.name.replace("_", "-")] = value
        words = (name if it is True else f"{name} {it:.15g}" for name, it in given.items())
        return ", ".join(words)

    def check(self, code: Code, modulation: Modulation) -> None:
        self.impairments.check_against(modulation, checked_pilots(self.pilots, modulation))
        check_code(code, self.pilots, checked_interleave(self.interleave))

    def carry(
        self,
        data: Bits,
        code: Code,
        modulation: Modulation,
        decoder: DecoderSettings,
        ebn0_db: float,
        seed: int,
    ) -> Bits:
        """What arrives of `data`, which has a period in each row. Missing bits are zeros."""
        given = self.impairments
        transmitter = Transmitter(code, interleave=self.interleave)
        channel = ImpairedChannel(ebn0_db, code.rate, seed, given, modulation, self.pilots)
        settings = ReceiverSettings(
            DecoderOptions(**vars(decoder)),
            auto_scale=given.changes_the_gain,
            sync=given.needs_sync,
            modulation=modulation,
            pilots=self.pilots,
            interleave=self.interleave,
        )
        receiver, bits = Receiver(code, settings), data.ravel()

        def sent() -> Iterator[Bits]:
            for start in range(0, bits.size, _BITS_PER_PUSH):
                yield transmitter.push(bits[start : start + _BITS_PER_PUSH])
            yield from transmitter.finish_in_pieces()

        outputs = [
            it for values in channel.transmit_bare(sent()) for it in receiver.receive(values)
        ]
        return _placed(_whole_periods(outputs + receiver.finish(), data.shape[1]), data)


def _whole_periods(outputs: list[Output], period: int) -> Iterator[tuple[int, Bits]]:
    """For each run of consecutive bits, the number of its first whole period, and all of those."""
    runs: list[list[Output]] = []
    for output in outputs:
        if not runs or output.offset != runs[-1][-1].offset + runs[-1][-1].bits.size:
            runs.append([])
        runs[-1].append(output)
    for run in runs:
        bits = np.concatenate([output.bits for output in run])[-run[0].offset % period :]
        yield -(-run[0].offset // period), bits[: bits.size // period * period].reshape(-1, period)


def _placed(runs: Iterable[tuple[int, Bits]], data: Bits) -> Bits:
    """A receiver that misses the start or a long stretch knows its offsets only up to whole
    periods. So, like a BER tester, this follows the data wherever it recognises it."""
    numbers = {key: number for number, key in enumerate(_keys(data))}
    is_telling = data.shape[1] >= _KEY_BITS
    placed, shift = np.zeros_like(data), 0
    for first, periods in runs:
        for number, (key, bits) in enumerate(zip(_keys(periods), periods, strict=True), first):
            shift = numbers[key] - number if is_telling and key in numbers else shift
            if 0 <= number + shift < len(data):
                placed[number + shift] = bits
    return placed


def _keys(periods: NDArray[np.uint8]) -> list[bytes]:
    return [row.tobytes() for row in np.packbits(periods[:, :_KEY_BITS], axis=1)]
