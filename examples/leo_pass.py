"""A tunnel through one pass of a satellite in low orbit, from its rise until it sets.

The delay and the signal follow from the slant range, and the link adapts. Other flags go to
`streamdec tunnel`, such as --tun A B or --repeat-profile.
"""

import argparse
import math
import runpy
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

EARTH_KM, GRAVITY_KM3_S2, LIGHT_KM_S = 6371.0, 398_600.4, 299_792.458
LOWEST_DEGREES = 10  # the station sees nothing below this
AIR_DB = 0.3  # what the atmosphere takes at the zenith
POINTS = 400

SETTINGS = """
listen = 9000
forward = 9001
metrics = "127.0.0.1:9464"
profile = "pass.csv"
adapt = true
baud = 2e6
queue = "codel"

[links.return]
baud = 500e3
"""


def geometry(altitude_km: float, highest_degrees: float) -> Iterator[tuple[float, float, float]]:
    """Seconds, the slant range in km and the elevation. The orbit is a circle, and the Earth does
    not turn. Angles are seen from its centre."""
    orbit_km = EARTH_KM + altitude_km

    def angle_at(degrees: float) -> float:
        elevation = math.radians(degrees)
        return math.acos(EARTH_KM / orbit_km * math.cos(elevation)) - elevation

    off_track = angle_at(highest_degrees)
    half_arc = math.acos(math.cos(angle_at(LOWEST_DEGREES)) / math.cos(off_track))
    radians_a_second = math.sqrt(GRAVITY_KM3_S2 / orbit_km**3)
    for k in range(POINTS + 1):
        flown = 2 * half_arc * k / POINTS
        cosine = math.cos(off_track) * math.cos(flown - half_arc)
        range_km = math.sqrt(EARTH_KM**2 + orbit_km**2 - 2 * EARTH_KM * orbit_km * cosine)
        height_km = orbit_km * cosine - EARTH_KM  # above the station's horizon
        yield flown / radians_a_second, range_km, math.asin(min(1, height_km / range_km))


def profile(altitude_km: float, highest_degrees: float, zenith_db: float, speed: float) -> str:
    lines = ["seconds,esn0,propagation_delay"]
    for seconds, range_km, elevation in geometry(altitude_km, highest_degrees):
        loss_db = 20 * math.log10(range_km / altitude_km) + AIR_DB * (1 / math.sin(elevation) - 1)
        lines.append(f"{seconds / speed:.3f},{zenith_db - loss_db:.2f},{range_km / LIGHT_KM_S:.7f}")
    lines.append(f"{seconds / speed:.3f},-30,{range_km / LIGHT_KM_S:.7f}")  # it has set
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--altitude", type=float, default=550, help="in km (550)")
    parser.add_argument("--elevation", type=float, default=70, help="the highest, in degrees (70)")
    parser.add_argument("--zenith-esn0", type=float, default=14, help="dB overhead (14)")
    parser.add_argument("--speed", type=float, default=1, help="play it so many times as fast (1)")
    parser.add_argument("--print", action="store_true", help="only print the profile")
    given, flags = parser.parse_known_args()
    if not (given.altitude > 0 and given.speed > 0 and LOWEST_DEGREES < given.elevation <= 90):
        parser.error(f"altitude and speed must be above 0, and elevation {LOWEST_DEGREES} to 90")
    text = profile(given.altitude, given.elevation, given.zenith_esn0, given.speed)
    if given.print:
        print(text, end="")
        return
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pass.csv").write_text(text)
        Path(folder, "pass.toml").write_text(SETTINGS)
        sys.argv = ["streamdec", "tunnel", "--config", f"{folder}/pass.toml", *flags]
        runpy.run_module("streamdec", run_name="__main__")


if __name__ == "__main__":
    main()
