"""Prints studies, or draws one."""

import argparse

from streamdec.codes.catalog import load_code
from tools.tunnel_study.adaptation import adaptation
from tools.tunnel_study.fade import fade
from tools.tunnel_study.hosts import joined_hosts
from tools.tunnel_study.timing import control, delay, idle, upload
from tools.tunnel_study.waterfall import carry

_CODE, _RATE = "window-4k", 1 / 2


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


def waterfall() -> None:
    for ebn0_db in 1.3, 1.0:
        print(f"{ebn0_db} dB: {carry(load_code(_CODE), ebn0_db, 1_000_000)}", flush=True)


def main() -> None:
    known = delay, control, upload, idle, adaptation, tcp, fade, waterfall
    studies = {study.__name__: study for study in known}
    parser = argparse.ArgumentParser("python -m tools.tunnel_study", description=__doc__)
    parser.add_argument("study", choices=studies, nargs="+")
    for name in parser.parse_args().study:
        studies[name]()


if __name__ == "__main__":
    main()
