"""Threads that give the links with queued input a short slice of time each, in rotation."""

import threading
import time
from collections import defaultdict, deque
from typing import Protocol

from streamdec.daemon.links.cores import usable_cores


class Blockable(Protocol):
    """An output, as the workers see it."""

    @property
    def blocked(self) -> bool: ...


class Job(Protocol):
    """A link, as the workers see it. Only one of them has it at a time."""

    @property
    def output(self) -> Blockable: ...
    @property
    def has_work(self) -> bool: ...
    def take_slice(self) -> None: ...


class Workers:
    """No worker ever waits for a consumer: a job whose output is blocked is set aside."""

    def __init__(self, count: int) -> None:
        self._lock = threading.Lock()
        self._active: set[Job] = set()  # ready, set aside or in its slice
        self._ready: deque[Job] = deque()
        self._set_aside: defaultdict[Blockable, list[Job]] = defaultdict(list)
        # The worker that slept last wakes first, so a lone link stays in one core's cache.
        self._sleepers: list[int] = []
        self._stopping = False
        count = count or usable_cores()
        self._alarms = [_armed() for _ in range(count)]
        self._slice_began: list[float | None] = [None] * count
        self.busy_seconds = [0.0] * count
        self.threads = [
            threading.Thread(target=self._work, args=[number], name=f"worker {number}", daemon=True)
            for number in range(count)
        ]

    def notify(self, job: Job) -> None:
        """`job` has new work."""
        with self._lock:
            if job not in self._active:
                self._active.add(job)
                self._make_ready(job)

    def run_here(self, job: Job) -> None:
        """As `notify`, but the caller takes the job's first slice for a sleeping worker, if it can.

        Waking a thread and sharing the GIL with it takes longer than a short slice.
        """
        with self._lock:
            if job in self._active:
                return
            self._active.add(job)
            if not self._sleepers or job.output.blocked:
                self._make_ready(job)
                return
            number = self._sleepers.pop()
        self._give_slice(job, number)
        with self._lock:
            self._take_back(job)
            self._sleep_unless_needed(number)

    def resume(self, output: Blockable) -> None:
        """`output` is no longer blocked."""
        with self._lock:
            for job in self._set_aside.pop(output, ()):
                self._make_ready(job)

    def is_done_with(self, job: Job) -> bool:
        return job not in self._active

    def stuck(self, seconds: float) -> list[str]:
        """The workers whose present slice has lasted longer than `seconds`."""
        now = time.monotonic()
        slices = zip(self.threads, self._slice_began, strict=True)
        return [thread.name for thread, began in slices if began and now - began > seconds]

    def stop(self, patience: float = 0.0) -> None:
        """Waits up to `patience` seconds for the slices under way."""
        with self._lock:
            self._stopping = True
            while self._sleepers:
                self._alarms[self._sleepers.pop()].release()
        deadline = time.monotonic() + patience
        for thread in self.threads:
            if thread.is_alive():
                thread.join(max(0.0, deadline - time.monotonic()))

    def _make_ready(self, job: Job) -> None:
        self._ready.append(job)
        if self._sleepers:
            self._alarms[self._sleepers.pop()].release()

    def _work(self, number: int) -> None:
        job = None
        while not self._stopping:
            job = self._exchange(job, number)
            if job is None:
                self._alarms[number].acquire()
            else:
                self._give_slice(job, number)

    def _give_slice(self, job: Job, number: int) -> None:
        began = self._slice_began[number] = time.monotonic()
        job.take_slice()
        self._slice_began[number] = None
        self.busy_seconds[number] += time.monotonic() - began

    def _exchange(self, finished: Job | None, number: int) -> Job | None:
        """Hand back a job and take the next. With none, the worker sleeps on its alarm."""
        with self._lock:
            if finished is not None:
                self._take_back(finished)
            while self._ready:
                job = self._ready.popleft()
                if not job.output.blocked:
                    return job
                self._set_aside[job.output].append(job)
            self._sleep_unless_needed(number)
            return None

    def _take_back(self, job: Job) -> None:
        if job.has_work:
            self._ready.append(job)
        else:
            self._active.remove(job)

    def _sleep_unless_needed(self, number: int) -> None:
        if self._ready or self._stopping:
            self._alarms[number].release()
        else:
            self._sleepers.append(number)


def _armed() -> threading.Lock:
    """Acquiring it waits until another thread releases it."""
    alarm = threading.Lock()
    alarm.acquire()
    return alarm
