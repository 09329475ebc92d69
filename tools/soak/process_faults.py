"""Faults of the three processes. Each returns a line on what it saw, or raises `Broken`."""

import os
import signal
import time

from tools.soak.ledger import DAMAGE_BITS, holes_in, require, require_right
from tools.soak.rig import SHUTDOWN_SECONDS, Rig, kill, until

# The queue, the 32 messages that ZeroMQ holds, and room for the allocator
_MOST_GROWTH_MEBIBYTES = 32


def consumer_stalls(rig: Rig) -> str:
    rig.begin_stream()
    before, consumer = rig.resident_mebibytes(), rig.consumer.process.pid
    assert consumer is not None
    os.kill(consumer, signal.SIGSTOP)
    until(lambda: rig.metric("output_blocked"), "a stalled consumer blocks the output")
    rig.until_still(lambda: rig.sender.progress.symbols, "backpressure reaches the sender")
    growth = rig.resident_mebibytes() - before
    require(growth < _MOST_GROWTH_MEBIBYTES, "memory is bounded", mebibytes=growth)
    require(rig.daemon.get("/healthz")[0] == 200, "backpressure is no fault")
    os.kill(consumer, signal.SIGCONT)
    rig.end_undamaged()
    return f"the sender was made to wait; memory grew {growth:.1f} MiB; nothing lost"


def consumer_dies(rig: Rig) -> str:
    rig.begin_stream()
    kill(rig.consumer.process)
    until(lambda: not rig.metric("peers", endpoint=rig.daemon.output), "the death is seen")
    rig.until_still(lambda: rig.sender.progress.symbols, "the daemon waits for a consumer")
    in_flight = range(rig.delivered, rig.counts()["bit_decisions_total"])
    rig.start_consumer()
    rig.end_stream()
    (stream,) = rig.streams()
    holes = holes_in(stream)
    require(
        all(hole.start == in_flight.start and hole.stop <= in_flight.stop for hole in holes),
        "only bits in flight to the dead consumer are lost",
        holes=holes,
        in_flight=in_flight,
    )
    require_right(stream, rig.sender.progress.bits)
    rig.account()
    return f"{sum(map(len, holes)):,} bits in flight lost; the rest waited for its return"


def sender_is_killed(rig: Rig) -> str:
    rig.begin_stream()
    kill(rig.sender.process)
    until(lambda: not rig.metric("peers", endpoint=rig.daemon.input), "the death is seen")
    until(lambda: not rig.counts()["queued_bytes"], "the queue empties")
    rig.until_still(lambda: rig.counts()["decided_symbols_total"], "decoding stops")
    counts = rig.counts()
    arrived, held = counts["input_symbols_total"], counts["pipeline_symbols"]
    require(
        arrived == counts["decided_symbols_total"] + held and held > 0,
        "every symbol is decided or in the pipeline",
        counts=counts,
    )
    unsent = rig.sender.progress.symbols - arrived
    require(unsent >= 0, "no more arrives than was sent", excess=-unsent)

    rig.start_sender()
    until(lambda: len(rig.streams()) == 2, "a restart ends the old stream and starts another")
    rig.end_stream()
    old, new = rig.streams()
    bits = rig.bits_in(arrived)
    require(not holes_in(old) and not holes_in(new), "no bit is lost")
    reach = require_right(old, bits, [range(bits, bits)])
    require_right(new, rig.sender.progress.bits)
    restarts = rig.account(unseen=-arrived)["restarts_total"]
    require(restarts == 1, "the restart is counted", restarts=restarts)
    return (
        f"{unsent:,} symbols died with it; {held:,} in the pipeline were flushed, "
        f"with errors in the last {reach:,} bits"
    )


def messages_are_lost(rig: Rig) -> str:
    rig.begin_stream()
    sent, gaps = rig.sender.progress, []
    for symbols in (1, int(rig.random.integers(1 << 20, 1 << 22))):  # a short gap, and a long one
        sent.withhold = sent.withheld + symbols
        until(lambda: sent.withheld >= sent.withhold, "the sender runs")
        until(
            lambda: rig.delivered > sent.gap_stop + 4 * DAMAGE_BITS, "decoding goes on after a gap"
        )
        gaps.append(range(sent.gap_start, sent.gap_stop))
    rig.end_stream()
    (stream,) = rig.streams()
    holes = holes_in(stream)
    require(
        all(_is_within(hole, gaps[1]) for hole in holes), "only the gap is missing", holes=holes
    )
    reach = require_right(stream, sent.bits, gaps)
    rig.account()
    return f"{sent.withheld:,} symbols counted lost; errors within {reach:,} bits of the gaps"


def daemon_is_killed(rig: Rig) -> str:
    rig.begin_stream()
    rig.daemon.process.kill()
    rig.daemon.process.wait()
    return _restart(rig)


def daemon_is_terminated(rig: Rig) -> str:
    rig.begin_stream()
    arrived, started = rig.counts()["input_symbols_total"], time.monotonic()
    status = rig.daemon.stop(timeout=2 * SHUTDOWN_SECONDS)
    seconds = time.monotonic() - started
    require(status == 0, "SIGTERM ends the daemon with status 0", status=status)
    require(seconds < SHUTDOWN_SECONDS, "it does so in time", seconds=seconds)
    until(lambda: rig.streams()[0][-1].end, "SIGTERM flushes the stream")
    (stream,) = rig.streams()
    require(not holes_in(stream), "no bit is lost")
    require(rig.delivered >= rig.bits_in(arrived), "all that arrived is decided")
    return f"status 0 after {seconds:.1f} s; {_restart(rig)}"


def _restart(rig: Rig) -> str:
    """The sender and the consumer carry on, and a new daemon joins their stream."""
    rig.until_still(lambda: rig.delivered, "output stops")
    left_at = rig.delivered
    rig.start_daemon()
    rig.end_stream()
    stream = [receipt for part in rig.streams() for receipt in part]
    joined_at = rig.sender.progress.symbols - rig.counts()["input_symbols_total"]
    outage = range(left_at, rig.bits_in(joined_at))
    holes = holes_in(stream)
    require(all(_is_within(hole, outage) for hole in holes), "only the outage is lost", holes=holes)
    reach = require_right(stream, rig.sender.progress.bits, [outage])
    rig.account(unseen=joined_at)
    return f"{len(outage):,} bits lost in the restart, with errors within {reach:,} bits of them"


def _is_within(inner: range, outer: range) -> bool:
    return outer.start <= inner.start and inner.stop <= outer.stop
