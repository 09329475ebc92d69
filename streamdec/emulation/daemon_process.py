"""A real `streamdec serve` in a child process, for the demo, benchmarks and tests."""

import fcntl
import json
import os
import select
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from http.client import HTTPConnection
from typing import Any, Self

from prometheus_client.parser import text_string_to_metric_families

_FREE_PORT = "tcp://127.0.0.1:*"
_SETTINGS = "STREAMDEC_"  # such variables are meant for the user's own daemon
_PATIENCE_SECONDS = 120  # a cold start on a busy machine


class Metrics:
    """One scrape. `metrics[name]` adds up a metric over all its labels."""

    def __init__(self, text: str) -> None:
        self.text = text
        families = text_string_to_metric_families(text)
        self.samples = [sample for family in families for sample in family.samples]

    def __getitem__(self, name: str) -> float:
        if name not in self:
            raise KeyError(name)
        return self.total(name)

    def __contains__(self, name: str) -> bool:
        return any(sample.name == name for sample in self.samples)

    def total(self, name: str, **labels: str) -> float:
        """The sum of the samples with this name and these labels: 0 if there are none."""
        return sum(
            sample.value
            for sample in self.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        )


class DaemonProcess:
    """Entering starts the daemon and waits until it is ready. Leaving stops it, and so on Linux
    does the death of this process.

    Addresses that neither `serve_args` nor a `--config` file give are free ports on loopback.
    `env` is added to this process's environment. Unless it `hears_terminal`, Ctrl-C passes it by.
    """

    def __init__(
        self, *serve_args: object, env: Mapping[str, str] | None = None, hears_terminal: bool = True
    ) -> None:
        self._hears_terminal = hears_terminal
        self._args = [str(argument) for argument in serve_args]
        inherited = {key: text for key, text in os.environ.items() if not key.startswith(_SETTINGS)}
        self._env = {**inherited, **(env or {})}
        given = {argument.partition("=")[0] for argument in self._args}
        for flag in ("--input", "--output"):
            if not given & {flag, "--config"}:
                self._args += [flag, _FREE_PORT]
        if "--metrics" not in given:
            self._args += ["--metrics", "127.0.0.1:0"]

    def __enter__(self) -> Self:
        self._log = tempfile.TemporaryFile()  # a pipe would fill up and stall the daemon
        self._lifeline = os.pipe()
        self.process = subprocess.Popen(
            [sys.executable, "-m", "streamdec", "serve", *self._args],
            stdin=self._lifeline[0],
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=self._env,
            start_new_session=not self._hears_terminal,
        )
        try:
            _kill_at_hangup(self._lifeline[0], self.process.pid)
            self.ready = self._ready_line()
        except BaseException:
            self.process.kill()
            self.__exit__()
            raise
        self.input: str = self.ready["input"]
        self.output: str = self.ready["output"]
        self.metrics: str = self.ready["metrics"]
        return self

    def __exit__(self, *exception: object) -> None:
        with self.process, self._log:
            self.stop()
            self._last_log = self.log()
        for descriptor in self._lifeline:
            os.close(descriptor)

    def stop(self, timeout: float = 30) -> int:
        """Send SIGTERM, and SIGKILL after `timeout` seconds. Returns the exit status."""
        self.process.terminate()
        try:
            return self.process.wait(timeout)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()

    def log(self) -> str:
        """What the daemon has written to stderr."""
        if self._log.closed:
            return self._last_log
        file = self._log.fileno()
        return os.pread(file, os.fstat(file).st_size, 0).decode(errors="replace")

    def get(self, path: str) -> tuple[int, str]:
        """The status and body of a page at the metrics address, bypassing any proxy."""
        connection = HTTPConnection(self.metrics, timeout=_PATIENCE_SECONDS)
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def scrape(self) -> Metrics:
        status, text = self.get("/metrics")
        if status != 200:
            raise ConnectionError(f"/metrics answered {status}")
        return Metrics(text)

    def _ready_line(self) -> dict[str, Any]:
        stdout = self.process.stdout
        assert stdout is not None
        if not select.select([stdout], [], [], _PATIENCE_SECONDS)[0]:
            raise TimeoutError(f"the daemon was not ready after {_PATIENCE_SECONDS} s")
        if not (line := stdout.readline()):
            status = self.process.wait()
            last_words = self.log().strip().rpartition("\n")[2].removeprefix("streamdec: ")
            raise ChildProcessError(f"the daemon did not start (status {status}): {last_words}")
        ready: dict[str, Any] = json.loads(line)
        return ready


def _kill_at_hangup(reader: int, pid: int) -> None:
    """The kernel signals a pipe's owner when its last writer goes. PR_SET_PDEATHSIG would follow
    a thread rather than the process, and needs code between fork and exec."""
    if sys.platform == "linux":
        fcntl.fcntl(reader, fcntl.F_SETOWN, pid)
        fcntl.fcntl(reader, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(reader, fcntl.F_SETFL, os.O_ASYNC)
