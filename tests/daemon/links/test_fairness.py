"""A link that shares its input with a busy one, in a daemon that decodes when told to."""

import threading
import time

import numpy as np
import pytest

from streamdec import Client
from streamdec.daemon.daemon import Daemon
from streamdec.daemon.links.link import ServedLink
from streamdec.daemon.settings.config import load_config
from tests.daemon.harness import (
    ANY_PORTS,
    PATIENCE,
    started,
)


@pytest.fixture
def paced(monkeypatch):
    """A daemon that queues one message, a call that lets it decode one, and the links decoded."""
    flags = {"workers": 1, "queue_bytes": 1024, "idle_timeout": 1.0, "shutdown_timeout": 0.2}
    daemon = Daemon(load_config(None, ANY_PORTS | flags))
    allowed, done, decoded = threading.Semaphore(0), threading.Semaphore(0), []
    unpaced = ServedLink.take_slice

    def paced_slice(link):
        allowed.acquire(timeout=PATIENCE)
        unpaced(link)
        decoded.append(link.name)
        done.release()

    def take_slice():
        allowed.release()
        assert done.acquire(timeout=PATIENCE)

    monkeypatch.setattr(ServedLink, "take_slice", paced_slice)
    monkeypatch.setattr(ServedLink, "is_quick", False)
    yield daemon, take_slice, decoded
    allowed.release(1000)
    daemon.stop()


def test_a_light_sender_waits_for_about_one_message_of_a_busy_one(paced):
    daemon, take_slice, decoded = paced
    busy_llrs = np.ones(1 << 12, np.float32)
    with started(daemon) as busy, Client(daemon.addresses()["input"], None) as light:
        light.send([1.0], "light")
        take_slice()
        for _ in range(60):
            busy.send(busy_llrs, "busy")
        for _ in range(3):
            take_slice()
        light.send([1.0], "light")
        time.sleep(0.3)  # for it to arrive
        for _ in range(4):
            take_slice()
        assert "light" in decoded[-4:]


def test_waiting_behind_another_link_is_not_silence(paced):
    """No single wait for room lasts a tick, but together they outlast the idle timeout."""
    daemon, take_slice, _ = paced
    with started(daemon) as client:
        for link in ["waiting", *["busy"] * 40, "waiting"]:
            client.send([1.0], link)
        for _ in range(40):
            time.sleep(0.04)
            take_slice()
        assert daemon.dispatchers[0].timeouts == 0


def test_a_busy_sender_does_not_keep_the_idle_link_of_another_open(paced):
    daemon, take_slice, _ = paced
    with started(daemon) as busy, Client(daemon.addresses()["input"], None) as silent:
        silent.send([1.0], "silent")
        take_slice()
        for _ in range(10):
            busy.send([1.0], "busy")
        for _ in range(1000):  # the dispatcher waits for room nearly all the time
            busy.send([1.0], "busy")
            time.sleep(0.005)
            take_slice()
            if daemon.dispatchers[0].timeouts:
                break
        assert daemon.dispatchers[0].timeouts == 1
        assert not daemon.dispatchers[0].links["silent"].is_streaming
