"""What the tests of a real tunnel share. None asserts a time that a busy machine would break."""

import csv
import os
import signal
from collections import Counter
from contextlib import contextmanager
from http.client import HTTPConnection

from streamdec.emulation.daemon_process import Metrics

LINK = "--code", "window-4k", "--symbol-rate", "2e6"


def page(tunnel, path):
    (connection := HTTPConnection(tunnel.ready["metrics"])).request("GET", path)
    with connection.getresponse() as response:
        return response.read().decode()


def metric(tunnel, name, **labels):
    return Metrics(page(tunnel, "/metrics")).total(f"streamdec_tunnel_{name}", **labels)


@contextmanager
def paused(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def logged(tunnel, path, direction="forward"):
    """A link's rows in order, after a check that each packet has one and the counters agree."""
    with open(path) as file:
        assert next(file) == "link,number,bytes,entered,left,fate\n"
        file.seek(0)
        rows = [row for row in csv.DictReader(file) if row["link"] == direction]
    rows.sort(key=lambda row: int(row["number"]))
    assert [int(row["number"]) for row in rows] == list(range(len(rows)))
    fates, counts = Counter(row["fate"] for row in rows), tunnel.counts[f"tunnel-{direction}"]
    fates["delivered"] += fates["unsent"]
    fates["sent"] = fates["delivered"] + fates["lost"]
    for fate in "sent", "delivered", "lost", "dropped", "refused", "unsent":
        assert counts[f"{fate}_packets"] == fates[fate], fate
    return rows
