"""python -m tools.gnuradio_study: the Eb/N0 for a BER of 1e-5 on each channel."""

import sys
import tempfile
from itertools import count
from pathlib import Path

from tools.gnuradio_study.trial import CHANNELS, errors

BITS, SEEDS, BER = 2_000_000, (1, 2, 3), 1e-5
FIRST_TENTHS_OF_A_DB = 10, 14, 25, 33, 27, 35


def main() -> None:
    python = sys.argv[1] if sys.argv[1:] else "/usr/bin/python3"
    allowed = BER * BITS * len(SEEDS)
    with tempfile.TemporaryDirectory() as folder:
        for channel, first in zip(CHANNELS, FIRST_TENTHS_OF_A_DB, strict=True):
            for tenths in count(first):
                wrong = 0
                for seed in SEEDS:
                    if wrong <= allowed:
                        wrong += errors(python, Path(folder), channel, tenths / 10, BITS, seed)
                print(f"{channel}: {tenths / 10:.1f} dB, {wrong} wrong", flush=True)
                if wrong <= allowed or tenths > first + 15:
                    break


main()
