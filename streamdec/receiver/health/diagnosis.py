"""Why a link is not locked, in words for its operator."""

import math

from streamdec.codes.model import Code
from streamdec.receiver import awgn
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.sync.visible import visible_checks

# Real codes begin to work about this far above Shannon's limit, or later.
_LEAST_MARGIN_DB = 0.8
_AMPLE_MARGIN_DB = 3.0
_SAMPLE_FORMAT = "a wrong sample type or modulation"


def diagnose(
    code: Code,
    settings: ReceiverSettings,
    *,
    spread: tuple[int, int],
    esn0_db: float,
    aligned: bool,
) -> str:
    """`spread` is the least and the greatest recent LLR. `aligned`: the phase was once known."""
    if spread == (0, 0):
        return "the input is silent or lost: every symbol is an erasure"
    if spread[0] == spread[1]:
        return f"the input is constant: a stuck receiver, or {_SAMPLE_FORMAT}"
    if spread[0] >= 0 or spread[1] <= 0:
        return "the input has one sign only: it holds bits or unsigned samples, not soft symbols"

    margin = esn0_db - awgn.shannon_limit(code.rate)
    signal = "" if math.isnan(esn0_db) else f" at Es/N0 {esn0_db:.1f} dB"
    if margin < _LEAST_MARGIN_DB:
        return (
            f"too much noise for {code.name}{signal}: no signal, a fade, "
            f"no carrier or symbol lock, or {_SAMPLE_FORMAT}"
        )
    causes = [] if margin > _AMPLE_MARGIN_DB else ["too much noise or too few iterations"]
    causes.append(f"the sender uses another code than {code.name} ({code.fingerprint})")
    if settings.sync:
        causes.append("slips or fades in quick succession" if aligned else _SAMPLE_FORMAT)
    else:
        causes.append("offsets that do not count from the encoder's start (try sync)")
        if visible_checks(code).show_polarity:
            causes.append("an inverted sign")
    if not settings.auto_scale:
        causes.append("input that is not true LLRs (try auto-scale)")
    problem = "decoding fails" if aligned else "the code is not found"
    return f"{problem}{signal}; likely causes: {'; '.join(causes)}"
