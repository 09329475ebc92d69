"""The walk-through's picture: iperf3 through the rain of examples/geo_rain_fade.toml."""

import json
from pathlib import Path

import numpy as np

from streamdec.emulation.tunnel.profile import read_profile
from tools.tunnel_study.hosts import joined_hosts

_ROOT = Path(__file__).parents[2]
_EXAMPLE = _ROOT / "examples/geo_rain_fade.toml"
_SECONDS = 60


def fade() -> None:
    from streamdec.measure.figures import Figure

    figure = Figure(figsize=(7, 3.8), dpi=100, layout="constrained")
    level, speed = figure.subplots(2, sharex=True, height_ratios=(1, 2))
    profile = read_profile(_EXAMPLE.with_suffix(".csv"))
    level.plot(profile.seconds, profile.columns["esn0"], "0.3")
    for flag, label in ("--adapt", "adaptive"), ("--no-adapt", "fixed 16QAM 3/4"):
        with joined_hosts("--config", _EXAMPLE, "--metrics=0", flag) as hosts:
            # Reversed, the client's own intervals count what has arrived.
            flags = "--time", str(_SECONDS), "--interval", "3", "--reverse", "--congestion", "cubic"
            report = hosts.iperf3(*flags, is_client_far=True)
        sums = [interval["sum"] for interval in report["intervals"]][: _SECONDS // 3]
        began = report["start"]["timestamp"]["timesecs"] + 0.5 - hosts.tunnel.ready["started"]
        seconds = began + np.array([(part["start"] + part["end"]) / 2 for part in sums])
        speed.plot(seconds, [part["bits_per_second"] / 1e6 for part in sums], ".-", label=label)
        megabytes = sum(part["bytes"] for part in sums) / 1e6
        print(f"{label}: {megabytes:.1f} MB; {json.dumps(hosts.tunnel.counts)}", flush=True)
    level.set(ylabel="Es/N0 (dB)", ylim=(0, 15))
    speed.set(xlabel="seconds", ylabel="TCP (Mbit/s)", ylim=(0, None), xlim=(0, _SECONDS))
    speed.legend(loc="upper center")
    for axes in level, speed:
        axes.grid(alpha=0.3)
    figure.savefig(_ROOT / "docs/measurements/results/fade.png")
