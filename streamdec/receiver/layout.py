"""Where a code's symbols and information bits lie among its code bits."""

from functools import lru_cache
from typing import NamedTuple

from streamdec.codes.model import Code
from streamdec.pipeline.pattern import Pattern
from streamdec.pipeline.pipeline import information_of


class Layout(NamedTuple):
    symbols: Pattern
    information: Pattern
    tail: int  # code bits that end every finished stream, and carry only zeros


@lru_cache(maxsize=16)
def layout_of(code: Code) -> Layout:
    return Layout(Pattern(code.transmitted), information_of(code), code._tail_length)
