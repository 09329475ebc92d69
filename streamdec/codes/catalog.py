"""The built-in codes. A name means the same matrix for ever."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial

from streamdec.codes.block import BlockCode
from streamdec.codes.construction.covers import interleave
from streamdec.codes.construction.ensembles import random_irregular, random_regular
from streamdec.codes.construction.families import ar4ja, ccsds_1024, coupled, extended_ar4ja
from streamdec.codes.construction.polynomials import quasi_cyclic, tanner_unwrapping
from streamdec.codes.construction.unwrapping import diagonal_cut, random_cut, wrap
from streamdec.codes.files.code_file import read_code
from streamdec.codes.model import Code
from streamdec.errors import InputError
from streamdec.files.source import FilePath

TANNER_EXPONENTS = ((1, 2, 4, 8, 16), (5, 10, 20, 9, 18), (25, 19, 7, 14, 28))

# Richardson, Shokrollahi and Urbanke, rate 1/2: the fraction of edges at nodes of each degree.
IRREGULAR_BITS = {
    2: 0.21991, 3: 0.23328, 4: 0.02058, 6: 0.08543, 7: 0.06540,
    8: 0.04767, 9: 0.01912, 19: 0.08064, 20: 0.22798,
}  # fmt: skip
IRREGULAR_CHECKS = {8: 0.64854, 9: 0.34747, 10: 0.00399}


@dataclass(frozen=True)
class BuiltIn:
    description: str
    make: Callable[[], Code]
    block_periods: int = 1  # wrapped to so many periods, it is the block code it came from
    qef_db: float | None = None  # the Eb/N0 at which it was measured quasi error free with BPSK


def _cut(make_block: Callable[[], BlockCode]) -> Callable[[], Code]:
    return lambda: diagonal_cut(make_block())


def _window(rate: str, delay: int, seed: int, qef_db: float) -> BuiltIn:
    def make() -> Code:
        from streamdec.codes.construction.window import window_code  # imports numba, which is slow

        return window_code(extended_ar4ja(Fraction(rate)), delay, seed)

    return BuiltIn("AR4JA window code", make, qef_db=qef_db)


_regular = partial(random_regular, 2048, 3, 6)

# In the order in which a newcomer should try them
BUILT_IN = {
    # Each seed is the best of several draws, by waterfall and by floor.
    "window-16k": _window("1/2", 16384, seed=10, qef_db=1.3),
    "window-64k": _window("1/2", 65536, seed=3, qef_db=0.85),
    "window-4k": _window("1/2", 4096, seed=4, qef_db=2.1),
    "window-2k": _window("1/2", 2048, seed=26, qef_db=3.5),
    "window-16k-r14": _window("1/4", 16384, seed=2, qef_db=0.6),
    "window-16k-r13": _window("1/3", 16384, seed=3, qef_db=0.8),
    "window-16k-r23": _window("2/3", 16384, seed=3, qef_db=2.1),
    "window-16k-r34": _window("3/4", 16384, seed=5, qef_db=2.7),
    "window-16k-r45": _window("4/5", 16384, seed=7, qef_db=3.1),
    "window-16k-r910": _window("9/10", 16384, seed=12, qef_db=4.3),
    "window-64k-r14": _window("1/4", 65536, seed=1, qef_db=0.1),
    "window-64k-r13": _window("1/3", 65536, seed=5, qef_db=0.3),
    "window-64k-r23": _window("2/3", 65536, seed=5, qef_db=1.7),
    "window-64k-r34": _window("3/4", 65536, seed=2, qef_db=2.25),
    "window-64k-r45": _window("4/5", 65536, seed=5, qef_db=2.65),
    "window-64k-r910": _window("9/10", 65536, seed=2, qef_db=3.85),
    "regular-2048": BuiltIn("(3,6)-regular, diagonal cut", _cut(_regular)),
    "random-cut-4096": BuiltIn("the same matrix, random cut", lambda: random_cut(_regular())),
    "tanner-ti-145": BuiltIn(
        "(3,5) quasi-cyclic, Tanner unwrapping", partial(tanner_unwrapping, TANNER_EXPONENTS), 31
    ),
    **{
        f"tanner-tv-{5 * size}": BuiltIn(
            f"(3,5) quasi-cyclic with r = {size}, diagonal cut",
            _cut(partial(quasi_cyclic, TANNER_EXPONENTS, size)),
        )
        for size in (31, 48, 80)
    },
    **{
        f"ar4ja-r{rate.replace('/', '')}": BuiltIn(
            f"AR4JA lifted by 4 and {size}, diagonal cut", _cut(partial(ar4ja, rate, size))
        )
        for rate, size in (("1/2", 125), ("2/3", 90), ("3/4", 70), ("4/5", 57))
    },
    "ccsds-2560": BuiltIn(
        "CCSDS AR4JA for k = 1024, diagonal cut",
        lambda: diagonal_cut(interleave(ccsds_1024(), 512)),
    ),
    "irregular-2400": BuiltIn(
        "bit degrees 2 to 20, diagonal cut",
        _cut(partial(random_irregular, 2400, IRREGULAR_BITS, IRREGULAR_CHECKS)),
    ),
    "coupled-3072": BuiltIn("spatially coupled (3,6), M = 512", partial(coupled, 512)),
}


def load_code(name_or_path: FilePath) -> Code:
    """A built-in code by its name, or the code in a code file.

    >>> streamdec.load_code("window-16k").rate
    0.5
    """
    return find_code(name_or_path)[0]


def underlying_block_code(name_or_path: FilePath) -> BlockCode:
    """The block code that this code was unwrapped from, or else its tail-biting version.

    >>> codes.underlying_block_code("tanner-tv-155").shape
    (93, 155)
    """
    return wrap(*find_code(name_or_path))


def find_code(name_or_path: FilePath) -> tuple[Code, int | None]:
    """The code, and the periods that wrap it to its block code."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"a code is named by text or a path, not {type(name_or_path).__name__}")
    if isinstance(name_or_path, str) and name_or_path in BUILT_IN:
        return _built_in(name_or_path), BUILT_IN[name_or_path].block_periods
    if not os.path.exists(name_or_path):
        raise InputError(
            f"unknown code {os.fspath(name_or_path)!r}: there is no such file, "
            f"and built in are {', '.join(BUILT_IN)}"
        )
    return read_code(name_or_path)


def qef_ebn0_db(code: Code) -> float | None:
    """Only the built-in window codes have this figure."""
    entry = BUILT_IN.get(code.name)
    return entry.qef_db if entry and code == _built_in(code.name) else None


@cache
def _built_in(name: str) -> Code:
    return replace(BUILT_IN[name].make(), name=name)
