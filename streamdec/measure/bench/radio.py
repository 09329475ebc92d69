"""A link with sync on each modulation: decoding, and searching noise in every orientation."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from streamdec.codes.catalog import load_code
from streamdec.codes.encoding.encoder import Encoder
from streamdec.emulation.channel import Channel
from streamdec.framing.modulation import MODULATIONS
from streamdec.measure.bench.timing import Figure, best_seconds
from streamdec.measure.bench.window import noise_pieces, through_link
from streamdec.receiver.settings import ReceiverSettings

_CODE, _BITS, _MESSAGES = "window-4k", 3 << 20, 12
_EBN0_DB = {"bpsk": 3.3, "qpsk": 3.3, "8psk": 4.8, "16qam": 5.6}  # 2 dB above each waterfall


def speeds(budget: float) -> Iterator[Figure]:
    code, noise = load_code(_CODE), noise_pieces()
    symbols = Encoder(code).encode(np.random.default_rng(0).integers(0, 2, _BITS, np.uint8))
    rivals: dict[str, Callable[[], object]] = {}
    for name, ebn0_db in _EBN0_DB.items():
        settings = ReceiverSettings(auto_scale=True, sync=True, modulation=MODULATIONS[name])
        values = Channel(ebn0_db, code.rate, 0, settings.modulation).values(symbols[: 2 * _BITS])
        if name != "bpsk":  # upright input is the cheapest, and a radio seldom gives it
            values = (values.view(np.complex64) * np.complex64(1j)).view(np.float32)
        rivals[name] = partial(through_link, code, settings, np.array_split(values, _MESSAGES))
        rivals[f"{name} search"] = partial(through_link, code, settings, noise)
        if not through_link(code, settings, [values]).is_locked:
            raise RuntimeError(f"{name} did not decode, so its speed would mean nothing")
    seconds = best_seconds(rivals, budget)
    for name in _EBN0_DB:
        searched = MODULATIONS[name].symbols_in(sum(piece.size for piece in noise))
        figures = {"Mbit/s": _BITS / seconds[name] / 1e6}
        figures["M symbols/s searching"] = searched / seconds[f"{name} search"] / 1e6
        yield Figure(f"{_CODE}, {name}", figures)
