import json
import math
import runpy
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from streamdec.cli.tunnel import command
from streamdec.cli.tunnel_config import Settings
from streamdec.wire.addresses import host_and_port
from tests.cli.commands import STREAMDEC

EXAMPLES = Path(__file__).parents[2] / "examples"
GEO, LEO = EXAMPLES / "geo_rain_fade.toml", EXAMPLES / "leo_pass.py"


def test_an_overhead_pass_has_the_textbooks_range_and_length():
    points = list(runpy.run_path(LEO)["geometry"](550, 90))
    (_, rising_km, rising), (middle, nearest_km, highest), last = points[0], points[200], points[-1]
    low = math.radians(10)
    assert rising_km == pytest.approx(
        math.sqrt(6921**2 - (6371 * math.cos(low)) ** 2) - 6371 * math.sin(low)
    )
    assert (rising, highest, nearest_km) == pytest.approx((low, math.pi / 2, 550))
    assert last[0] == pytest.approx(2 * middle) == pytest.approx(8 * 60, rel=0.02)


def test_the_rain_breaks_the_fixed_forward_mode_and_spares_the_return_link():
    there, back = Settings(command, {"config": GEO, "adapt": False}).plans().values()
    levels = there.profile.columns["esn0"]
    assert back.modes[0].qef_db < min(levels) < there.modes[0].qef_db < max(levels)


@pytest.mark.slow
@pytest.mark.parametrize("line", [[*STREAMDEC, "tunnel", "--config", GEO], [sys.executable, LEO]])
def test_one_command_starts_each(line):
    with socket.socket(type=socket.SOCK_DGRAM) as both_ends:
        both_ends.bind(("127.0.0.1", 0))
        both_ends.settimeout(60)
        ports = "--listen=0", f"--forward={both_ends.getsockname()[1]}", "--metrics=0"
        with subprocess.Popen([*line, *ports], stdout=subprocess.PIPE) as tunnel:
            try:
                listen = host_and_port(json.loads(tunnel.stdout.readline())["listen"])
                both_ends.sendto(b"hello", listen)
                both_ends.sendto(*both_ends.recvfrom(9))
                assert both_ends.recvfrom(9) == (b"hello", listen)
            finally:
                tunnel.terminate()
    assert tunnel.returncode == 0
