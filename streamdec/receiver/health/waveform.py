"""What samples show to be wrong with them, whatever the code."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdec.framing.modulation import Modulation, with_points

SAMPLE_FORMAT = "a wrong sample type or modulation"
_FEWEST_SAMPLES = 512
_BAND, _LINE = 64, 20  # a line has so many times the median power of the band of bins around it
_HARMFUL_TONES, _ONLY_TONES = 0.1, 0.6  # as shares of the power
_STRONG_LINE = 0.02  # data that repeats has lines too, but many weak ones
_ALIKE = 0.2  # a correlation between neighbours that independent symbols never show


def flaw_of_values(samples: NDArray[Any]) -> str:
    if not samples.any():
        return "the input is silent or lost: every symbol is an erasure"
    if (samples == samples[0]).all():
        return f"the input is constant: a stuck receiver, or {SAMPLE_FORMAT}"
    if np.isrealobj(samples) and (samples.min() >= 0 or samples.max() <= 0):
        return (
            "the input has one sign only: it is a bare carrier, "
            "or holds bits or unsigned samples in place of soft symbols"
        )
    return ""


def flaw_of_carrier(samples: NDArray[Any], modulation: Modulation) -> str:
    if samples.size < _FEWEST_SAMPLES:
        return ""
    if np.iscomplexobj(samples):
        return _flaw_of_phase(samples.astype(complex), np.array(with_points(modulation).points))
    if _likeness(np.abs(samples)) > _ALIKE:
        return (
            "the signal swells and fades: the carrier is not locked (try pilots), "
            "or the channel fades fast"
        )
    return ""


def flaw_of_spectrum(samples: NDArray[Any]) -> str:
    """Symbols have a flat spectrum. Tones are lines in it, and oversampling narrows it."""
    if samples.size < _FEWEST_SAMPLES:
        return ""
    samples = samples[samples.size % _BAND :]
    power = np.abs(np.fft.fft(samples * np.hanning(samples.size))) ** 2
    floor = np.repeat(np.median(power.reshape(-1, _BAND), axis=1), _BAND)
    rest = np.where(power > _LINE * floor, floor, power)
    share = (power - rest).sum() / (power.sum() or 1)
    if share > _ONLY_TONES:
        return "the input is a bare carrier or a tone, or an unscrambled run of equal bits"
    if share > _HARMFUL_TONES and (power - rest).max() > _STRONG_LINE * power.sum():
        cycles = np.fft.fftfreq(samples.size)[(power - rest).argmax()]
        cycles = cycles if np.iscomplexobj(samples) else abs(cycles)
        return (
            f"a tone or carrier at {cycles:.3g} cycles a sample takes {share:.0%} of the power: "
            "filter it out"
        )
    correlation = np.abs(np.fft.ifft(rest)[:2])
    if correlation[1] > _ALIKE * correlation[0]:
        return (
            "the input has more than one sample a symbol, and needs symbol timing recovery; "
            "or an echo or a narrow interferer disturbs it"
        )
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
        return (
            f"the carrier is not locked: the samples turn by about {cycles:.1e} cycles each "
            "(try pilots)"
        )
    degrees = math.degrees(np.angle(lines[0])) / order
    if abs(degrees) > 60 / order:
        return (
            f"the constellation is turned by {degrees:.0f} degrees: "
            "it needs carrier recovery, or pilots"
        )
    return ""
