"""The settings that a sender is heard to use, and where they differ from the receiver's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdec.codes.model import Code
from streamdec.framing.modulation import CUSTOM, REAL
from streamdec.framing.pilots import Points
from streamdec.receiver.health.survey import CHECKS_HOLD, GNURADIO_16QAM, Heard, survey
from streamdec.receiver.pilots.search import Sighting, sighting_in
from streamdec.receiver.settings import ReceiverSettings

_SMOOTHER = np.hanning(11)  # over pilots; short enough for any channel that they can follow


class Sender(NamedTuple):
    pilots: int  # their spacing, or 0 if none are heard
    heard: Heard | None  # None unless its markers are a known window code's


def study(code: Code, settings: ReceiverSettings, values: NDArray[np.float32]) -> Sender:
    """`values` are raw input. Real samples are taken in pairs too: they may be I and Q."""
    values = values / (np.abs(values).max(initial=0) or 1)
    points = values[: values.size // 2 * 2].view(np.complex64)
    if settings.modulation.name == "bpsk" and not settings.pilots:  # Q has been dropped
        points = values.astype(np.complex64)
    if sighting := sighting_in(points):
        points = _data_points(points, sighting)
    heard = survey(points, code, settings.modulation) if points.any() else None
    return Sender(sighting.pilots.spacing if sighting else 0, heard)


def disagreement(code: Code, settings: ReceiverSettings, sender: Sender) -> str:
    """Empty unless a setting is heard to differ."""
    differences = []
    if sender.pilots != settings.pilots and (sender.pilots or sender.heard):
        differences.append(_differs("pilots", sender.pilots or "none", settings.pilots or "none"))
    if heard := sender.heard:
        if heard.code.fingerprint != code.fingerprint:
            differences.append(_differs("code", heard.code.name, code.name))
        differences += _of_the_modulation(settings, heard, bool(sender.pilots))
        if settings.interleave and heard.checks > CHECKS_HOLD:
            differences.append(_differs("interleave", "none", settings.interleave))
    return f"the two ends disagree: {'; '.join(differences)}" if differences else ""


def _differs(setting: str, theirs: object, ours: object) -> str:
    return f"the sender has {setting} {theirs}, and this end {ours}"


def _of_the_modulation(settings: ReceiverSettings, heard: Heard, has_pilots: bool) -> list[str]:
    differences, ours = [], settings.modulation
    # Without pilots, the I and Q of QPSK are the same stream as real samples.
    could_be_real = heard.modulation == "qpsk" and not has_pilots
    if heard.modulation == GNURADIO_16QAM.name:
        differences.append(
            f"the sender's modulation is {heard.modulation}, whose labels are not those of 16qam: "
            "send the points of streamdec encode"
        )
    elif heard.modulation != ours.name and not (could_be_real and ours == REAL):
        name = "a constellation file" if ours.name == CUSTOM else ours.name
        differences.append(
            _differs("modulation", heard.modulation + " or real" * could_be_real, name)
        )
    if heard.is_differential:
        differences.append(
            "the sender's modulator uses differential encoding, as GNU Radio's Constellation "
            "Modulator does by default: turn it off"
        )
    return differences


def _data_points(points: Points, sighting: Sighting) -> Points:
    """From the first pilot on, without the carrier and the pilots."""
    spacing, points = sighting.pilots.spacing, points[sighting.start :]
    _, gains = sighting.pilots.gains(points, sighting.start)
    rows = points[: points.size // spacing * spacing].reshape(-1, spacing)
    turns = np.exp(1j * sighting.turn * np.arange(len(rows)))
    smooth = np.convolve(gains[: len(rows)] / turns, _SMOOTHER)[_SMOOTHER.size // 2 :][: len(rows)]
    carrier = np.outer(smooth * turns, np.exp(1j * sighting.turn * np.arange(spacing) / spacing))
    upright = (rows.conj() if sighting.pilots.mirrored else rows) * np.exp(-1j * np.angle(carrier))
    data: Points = upright[:, 1:].astype(np.complex64).ravel()
    return data
