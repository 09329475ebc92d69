"""Why a link is not locked, in words for its operator. The likeliest cause comes first."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.framing.modulation import Modulation
from streamdec.receiver.settings import ReceiverSettings
from streamdec.receiver.sync.visible_checks import visible_checks

# Real codes begin to work about this far above Shannon's limit, or later.
_LEAST_MARGIN_DB = 0.8
_AMPLE_MARGIN_DB = 3.0
_SAMPLE_FORMAT = "a wrong sample type or modulation"
_FEWEST_SAMPLES = 512
_TONE_SHARE = 0.4  # of the power, in the strongest few lines of the spectrum
_ALIKE = 0.2  # a correlation between neighbours that independent symbols never show
_QPSK = (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)


class Symptoms(NamedTuple):
    samples: NDArray[Any]  # the latest, real or complex
    esn0_db: float  # NaN if no signal shows
    limit_db: float
    is_aligned: bool  # the code's phase has been found, or is given
    was_locked: bool  # in this stream
    gaps: int  # since it was last locked
    pilots_found: bool = False
    markers_found: bool = False  # by the deinterleaver


def diagnose(code: Code, settings: ReceiverSettings, symptoms: Symptoms) -> str:
    samples, esn0_db, margin = symptoms.samples, symptoms.esn0_db, symptoms.esn0_db
    margin -= symptoms.limit_db
    if symptoms.gaps:
        return f"samples are lost before they arrive: {symptoms.gaps} gaps in the offsets"
    if flaw := _flaw_of_values(samples) or _flaw_of_waveform(samples, settings.modulation):
        return flaw
    signal = "" if math.isnan(esn0_db) else f" at Es/N0 {esn0_db:.1f} dB"
    is_hard = np.isrealobj(samples) and np.ptp(np.abs(samples)) == 0
    if not margin >= _LEAST_MARGIN_DB and not is_hard:
        return (
            f"too much noise for {code.name}{signal}: no signal, a fade, "
            f"no carrier or symbol lock, or {_SAMPLE_FORMAT}"
        )
    causes = [] if margin > _AMPLE_MARGIN_DB else ["too much noise or too few iterations"]
    if symptoms.was_locked:
        cure = "" if settings.sync else " (try sync)"
        causes.append(f"a slip of the symbol clock or the carrier, or a short fade{cure}")
    elif not settings.sync:
        causes.append("offsets that do not count from the encoder's start (try sync)")
        if settings.modulation.sample_values == 2:
            causes.insert(-1, "a rotated or mirrored constellation (try sync)")
        elif visible_checks(code).show_polarity:
            causes.append("an inverted sign")
    elif symptoms.is_aligned:
        causes.append("slips or fades in quick succession")
    causes.append(f"the sender uses another code than {code.name} ({code.fingerprint})")
    if settings.sync and not symptoms.is_aligned:
        causes.append(_SAMPLE_FORMAT)
    if not settings.auto_scale and not settings.modulation.points:
        causes.append("input that is not true LLRs (try auto-scale)")
    problem = "decoding fails" if symptoms.is_aligned else "the code is not found"
    return f"{problem}{signal}; likely causes: {'; '.join(causes)}"


def _flaw_of_values(samples: NDArray[Any]) -> str:
    if not samples.any():
        return "the input is silent or lost: every symbol is an erasure"
    if (samples == samples[0]).all():
        return f"the input is constant: a stuck receiver, or {_SAMPLE_FORMAT}"
    if np.isrealobj(samples) and (samples.min() >= 0 or samples.max() <= 0):
        return (
            "the input has one sign only: it is a bare carrier, "
            "or holds bits or unsigned samples in place of soft symbols"
        )
    return ""


def _flaw_of_waveform(samples: NDArray[Any], modulation: Modulation) -> str:
    if samples.size < _FEWEST_SAMPLES:
        return ""
    spectrum = np.sort(np.abs(np.fft.fft(samples)) ** 2)
    if spectrum[-4:].sum() > _TONE_SHARE * spectrum.sum():
        return "the input is a bare carrier or a tone, or an unscrambled run of equal bits"
    if _likeness(samples) > _ALIKE:
        return "the input has more than one sample a symbol: it needs symbol timing recovery"
    if np.iscomplexobj(samples):
        return _flaw_of_phase(samples.astype(complex), np.array(modulation.points or _QPSK))
    if _likeness(np.abs(samples)) > _ALIKE:
        return "the signal swells and fades: the carrier is not locked, or the channel fades fast"
    return ""


def _likeness(samples: NDArray[Any]) -> float:
    """The correlation of neighbours."""
    centred = samples - samples.mean()
    return float(abs(np.vdot(centred[1:], centred[:-1])) / (np.vdot(centred, centred).real or 1))


def _flaw_of_phase(samples: NDArray[np.complex128], points: NDArray[np.complex128]) -> str:
    """Raised to a power at which the points do not cancel, the samples show the carrier."""
    directions = points / np.maximum(np.abs(points), 1e-9)
    order = next((n for n in (1, 2, 4, 8) if abs(np.mean(directions**n)) > 0.3), 0)
    if not order:
        return ""
    raised = (samples / np.maximum(np.abs(samples), 1e-9)) ** order / np.mean(directions**order)
    lines = np.fft.fft(raised * abs(np.mean(directions**order))) / math.sqrt(samples.size)
    strongest = int(np.abs(lines).argmax())
    if abs(lines[strongest]) < 5:  # noise, whose lines have size 1
        return ""
    if strongest:
        cycles = np.fft.fftfreq(samples.size)[strongest] / order
        return f"the carrier is not locked: the samples turn by about {cycles:.1e} cycles each"
    degrees = math.degrees(np.angle(lines[0])) / order
    if abs(degrees) > 60 / order:
        return f"the constellation is turned by {degrees:.0f} degrees: it needs carrier recovery"
    return ""
