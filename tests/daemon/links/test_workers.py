import threading

import pytest

from streamdec.daemon.links.workers import Workers
from tests.daemon.harness import eventually


class Gate:
    blocked = False


class Job:
    def __init__(self, name, slices, diary, during=lambda: None):
        self.name, self.has_work, self.diary, self.during = name, slices, diary, during
        self.output = Gate()

    def take_slice(self):
        self.during()
        self.diary.append(self.name)
        self.has_work -= 1


@pytest.fixture
def run():
    pools = []

    def run(count, *jobs):
        pools.append(workers := Workers(count))
        for job in jobs:
            workers.notify(job)
            workers.notify(job)
        for thread in workers.threads:
            thread.start()
        return workers

    yield run
    for workers in pools:
        workers.stop()
        for thread in workers.threads:
            thread.join()


def test_a_busy_job_takes_turns_with_the_others(run):
    diary = []
    run(1, Job("a", 5, diary), Job("b", 2, diary), Job("c", 1, diary))
    eventually(lambda: "".join(diary) == "abcabaaa")


def test_two_jobs_run_at_once(run):
    diary, meeting = [], threading.Barrier(2, timeout=30)
    run(2, Job("a", 3, diary, meeting.wait), Job("b", 3, diary, meeting.wait))
    eventually(lambda: sorted(diary) == list("aaabbb"))


def test_a_blocked_output_holds_up_only_its_own_jobs(run):
    diary = []
    blocked = Job("a", 1, diary)
    blocked.output.blocked = True
    workers = run(1, blocked, Job("b", 2, diary))
    eventually(lambda: diary == ["b", "b"])
    assert not workers.is_done_with(blocked)
    blocked.output.blocked = False
    workers.resume(blocked.output)
    eventually(lambda: workers.is_done_with(blocked))
    assert diary == ["b", "b", "a"]


def asleep(run, count):
    workers = run(count)
    eventually(lambda: len(workers._sleepers) == count)
    return workers


def test_a_caller_that_runs_a_job_itself_takes_the_first_slice_and_a_worker_the_rest(run):
    workers, threads = asleep(run, 1), []
    job = Job("a", 3, [], lambda: threads.append(threading.current_thread()))
    workers.run_here(job)
    eventually(lambda: workers.is_done_with(job))
    assert threads == [threading.current_thread(), *workers.threads * 2]


def test_a_caller_that_runs_a_job_itself_counts_as_the_worker_that_it_replaces(run):
    workers, diary, stuck = asleep(run, 1), [], []
    later = Job("b", 1, diary)

    def during():
        workers.run_here(later)
        stuck.extend(workers.stuck(-1))

    workers.run_here(Job("a", 1, diary, during))
    assert stuck == ["worker 0"]
    assert workers.busy_seconds[0] > 0
    eventually(lambda: diary == ["a", "b"])


def test_a_caller_that_runs_a_job_itself_leaves_a_job_with_a_blocked_output_waiting(run):
    workers, diary = asleep(run, 1), []
    job = Job("a", 1, diary)
    job.output.blocked = True
    workers.run_here(job)
    assert diary == []
    job.output.blocked = False
    workers.resume(job.output)
    eventually(lambda: diary == ["a"])
