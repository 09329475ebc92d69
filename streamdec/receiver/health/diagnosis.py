"""Why a link is not locked, in words for its operator. The likeliest cause comes first."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.receiver.health.sender import Sender, disagreement
from streamdec.receiver.health.waveform import (
    SAMPLE_FORMAT,
    flaw_of_carrier,
    flaw_of_spectrum,
    flaw_of_values,
)
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.sync.visible_checks import visible_checks

# Real codes begin to work about this far above Shannon's limit, or later.
_LEAST_MARGIN_DB = 0.8
_AMPLE_MARGIN_DB = 3.0


class Symptoms(NamedTuple):
    samples: NDArray[Any]  # the latest, real or complex
    esn0_db: float  # NaN if no signal shows
    limit_db: float
    is_aligned: bool  # the code's phase has been found, or is given
    was_locked: bool  # in this stream
    gaps: int  # since it was last locked
    sees_pilots: bool
    is_filling: bool  # the deinterleaver has the signal, but is not yet full of it
    sender: Callable[[], Sender]  # what the input shows of it, which is slow to find out


def diagnose(code: Code, settings: ReceiverSettings, symptoms: Symptoms) -> str:
    samples, esn0_db = symptoms.samples, symptoms.esn0_db
    if symptoms.gaps:
        return f"samples are lost before they arrive: {symptoms.gaps} gaps in the offsets"
    if flaw := flaw_of_values(samples) or flaw_of_spectrum(samples):
        return flaw
    sender = symptoms.sender()
    if symptoms.sees_pilots and not sender.pilots:  # the study is older than the signal
        sender = Sender(settings.pilots, None)
    if cause := disagreement(code, settings, sender):
        return cause
    if not settings.pilots and (flaw := flaw_of_carrier(samples, settings.modulation)):
        return flaw
    if symptoms.is_filling:
        return (
            f"the signal is found, but has not yet filled interleave {settings.interleave}; "
            "if it has ended, the sender's depth is less"
        )
    if settings.pilots and not sender.pilots:
        return (
            "no pilots are found: there is no signal or too much noise, the sender uses none, "
            f"the frequency is off by over {0.5 / settings.pilots:.2g} cycles a point, "
            "or symbol timing is lost"
        )
    signal = "" if math.isnan(esn0_db) else f" at Es/N0 {esn0_db:.1f} dB"
    margin, is_hard = (
        esn0_db - symptoms.limit_db,
        np.isrealobj(samples) and not np.ptp(abs(samples)),
    )
    if not margin >= _LEAST_MARGIN_DB and not is_hard:
        carrier = "" if settings.pilots else "carrier or "
        return (
            f"too much noise for {code.name}{signal}: no signal, a fade, "
            f"no {carrier}symbol lock, or {SAMPLE_FORMAT}"
        )
    causes = [] if margin > _AMPLE_MARGIN_DB else ["too much noise or too few iterations"]
    if sender.heard and sender.heard.is_interleaved and not _depth_fits(settings, symptoms):
        if depth := settings.interleave:
            causes.insert(0, f"the sender has another depth than interleave {depth}")
        else:
            causes.insert(0, "the sender has interleave set, and this end none")
    causes += _other_causes(code, settings, symptoms, sender)
    problem = "decoding fails" if symptoms.is_aligned else "the code is not found"
    return f"{problem}{signal}; likely causes: {'; '.join(causes)}"


def _depth_fits(settings: ReceiverSettings, symptoms: Symptoms) -> bool:
    """A search finds the code only behind the right deinterleaver."""
    is_found = symptoms.was_locked or (settings.sync and symptoms.is_aligned)
    return bool(settings.interleave) and is_found


def _other_causes(
    code: Code, settings: ReceiverSettings, symptoms: Symptoms, sender: Sender
) -> list[str]:
    causes = []
    if symptoms.was_locked:
        cure = "" if settings.sync else " (try sync)"
        causes.append(f"a slip of the symbol clock or the carrier, or a short fade{cure}")
    elif not settings.sync:
        if settings.modulation.sample_values == 2:
            causes.append("a rotated or mirrored constellation (try sync)")
        causes.append("offsets that do not count from the encoder's start (try sync)")
        if settings.modulation.sample_values == 1 and visible_checks(code).show_polarity:
            causes.append("an inverted sign")
    elif symptoms.is_aligned:
        causes.append("slips or fades in quick succession")
    if not sender.heard:
        causes.append(f"the sender uses another code than {code.name} ({code.fingerprint})")
        if settings.sync and not symptoms.is_aligned:
            causes.append(SAMPLE_FORMAT)
            if not settings.pilots:
                causes.append("differential encoding in the modulator, as is GNU Radio's default")
    if not settings.auto_scale and not settings.modulation.points:
        causes.append("input that is not true LLRs (try auto-scale)")
    return causes
