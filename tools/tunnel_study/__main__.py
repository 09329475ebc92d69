"""Prints one study, or draws it."""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from streamdec.codes.catalog import load_code
from streamdec.emulation.tunnel.profile import read_profile
from tools.tunnel_study.hosts import joined_hosts
from tools.tunnel_study.waterfall import carry

_CODE, _RATE = "window-4k", 1 / 2
_FADE = "0 3\n5 3\n9 0.8\n11 0.8\n15 3\n"
_PICTURE = Path(__file__).parents[2] / "docs/measurements/results/fade.png"


def tcp() -> None:
    for symbol_rate in 10e6, 48e6, 80e6:
        with joined_hosts("--code", _CODE, "--ebn0", 3, "--symbol-rate", symbol_rate) as hosts:
            report = hosts.iperf3("--time", "10", "--omit", "2")
        speed = report["end"]["sum_received"]["bits_per_second"]
        share, late = (
            speed / symbol_rate / _RATE,
            hosts.tunnel.counts["tunnel-forward"]["late_seconds"],
        )
        print(f"{symbol_rate:.2g} symbols/s: {speed / 1e6:.1f} Mbit/s, {share:.1%}; {late} s late")


def fade() -> None:
    from streamdec.measure.figures import Figure

    with TemporaryDirectory() as folder:
        (path := Path(folder) / "fade.txt").write_text(_FADE)
        flags = "--symbol-rate", 20e6, "--propagation-delay", 0.005, "--queue-packets", 100
        with joined_hosts("--code", _CODE, "--profile", path, *flags) as hosts:
            # Reversed, the client's own intervals count what has arrived.
            report = hosts.iperf3("--time", "20", "--interval", "0.25", "--reverse")
        profile = read_profile(path)
    sums = [interval["sum"] for interval in report["intervals"]][:-1]
    seconds = np.array([(part["start"] + part["end"]) / 2 for part in sums])
    figure = Figure(figsize=(7, 3.6), dpi=100, layout="constrained")
    level, speed = figure.subplots(2, sharex=True, height_ratios=(1, 2))
    level.plot(seconds, list(map(profile.at, seconds)), "C1")
    level.set(ylabel="Eb/N0 (dB)", ylim=(0, 3.5))
    speed.plot(seconds, [part["bits_per_second"] / 1e6 for part in sums])
    speed.set(xlabel="seconds", ylabel="TCP (Mbit/s)", ylim=(0, None), xlim=(0, 20))
    for axes in level, speed:
        axes.grid(alpha=0.3)
    figure.savefig(_PICTURE)
    print(json.dumps(hosts.tunnel.counts))


def waterfall() -> None:
    for ebn0_db in 1.3, 1.0:
        print(f"{ebn0_db} dB: {carry(load_code(_CODE), ebn0_db, 1_000_000)}", flush=True)


def main() -> None:
    studies = {study.__name__: study for study in (tcp, fade, waterfall)}
    parser = argparse.ArgumentParser("python -m tools.tunnel_study", description=__doc__)
    parser.add_argument("study", choices=studies)
    studies[parser.parse_args().study]()


if __name__ == "__main__":
    main()
