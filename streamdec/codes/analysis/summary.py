"""A code's parameters, and the costs of its convolutional gain (section VI-C of the paper)."""

import math
from typing import Any

import numpy as np

from streamdec.codes.block import BlockCode, Indices
from streamdec.codes.construction.unwrapping import padding, uncut
from streamdec.codes.model import Code
from streamdec.errors import InputError, whole_number


def summarise(
    code: Code, iterations: int | None = None, symbol_rate: float | None = None
) -> dict[str, Any]:
    """What `streamdec code info` prints, as plain data. `symbol_rate` is in symbols a second.

    >>> codes.summarise(streamdec.load_code("window-16k"), symbol_rate=1e6)["delay_seconds"]
    0.016128
    """
    if iterations is None:
        iterations = code.window or 32
    whole_number("iterations", iterations, 1, 1 << 20)
    if symbol_rate is not None and not 1e-9 < symbol_rate < math.inf:
        raise InputError(f"the symbol rate must be a positive number, not {symbol_rate}")
    check, bit, _ = code.edges.T
    padded = padding(code)
    window = iterations * code.constraint_length // code.period_bits  # in periods
    delay_symbols = window * code.period_symbols
    return {
        "name": code.name,
        "fingerprint": code.fingerprint,
        "rate": code.rate,
        "memory": code.memory,
        "constraint_length": code.constraint_length,
        "period": code.period,
        "bits_per_step": code.bits_per_step,
        "checks_per_step": code.checks_per_step,
        "information_bits": code.period_information,
        "punctured_bits": code.punctured.size - padded.size,
        "padding_bits": padded.size,
        "markers": code.markers.size,
        "stuck_bits": stuck_bits(code).size,
        "bit_degrees": _histogram(np.delete(np.bincount(bit, minlength=code.period_bits), padded)),
        "check_degrees": _histogram(np.bincount(check, minlength=code.period_checks)),
        "iterations": iterations,
        "processor_size": code.constraint_length,
        "decoder_memory": window * (len(code.edges) + code.period_bits),
        "delay_bits": window * code.period_bits,
        "delay_symbols": delay_symbols,
        "delay_seconds": None if symbol_rate is None else delay_symbols / symbol_rate,
    }


def block_rate(block: BlockCode) -> float:
    """The true rate, which redundant rows raise. A cut code's is often a little lower."""
    code = uncut(block)
    if (rules := code._parity_rules) is None:
        from streamdec.codes.gf2.dense_system import rank  # imports numba, which is slow

        parity = rank(block.rows, block.columns, block.shape)
    else:
        parity = len(rules)
    return (code.period_bits - padding(code).size - parity) / code.period_symbols


def stuck_bits(code: Code) -> Indices:
    """The punctured bits of a period that form a stopping set: no iteration learns of them."""
    check, bit, _ = code.edges[~code.transmitted[code.edges[:, 1]]].T
    while (solved := bit[np.bincount(check)[check] == 1]).size:
        unknown = ~np.isin(bit, solved)
        check, bit = check[unknown], bit[unknown]
    stuck: Indices = np.unique(bit)
    return stuck


def _histogram(degrees: Indices) -> dict[int, int]:
    values, counts = np.unique(degrees, return_counts=True)
    return dict(zip(values.tolist(), counts.tolist(), strict=True))
