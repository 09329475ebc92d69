import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdec.daemon.links.queues import Budget, LinkQueue
from streamdec.wire.native import SymbolMessage

puts = st.tuples(
    st.integers(0, 9), st.sampled_from([0, 0, 3]), st.sampled_from([1, 1, 2]), st.booleans()
)
steps = st.lists(puts | st.integers(1, 20) | st.just("drop"), max_size=30)


def described(message, values):
    return [(message.offset + at, value, message.scale) for at, value in enumerate(values)]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(steps)
def test_joining_splitting_and_dropping_keep_every_symbol_in_place_or_counted(steps):
    budget = Budget(1 << 30)
    queue = LinkQueue(budget)
    sent, taken, offset = [], [], 0
    for step in [*steps, *[7] * 99]:
        if step == "drop":
            queue.drop_oldest()
        elif isinstance(step, int):
            if batch := queue.take(step, now=0.0, fills=step % 2):
                values = np.concatenate(batch.parts)
                assert values.size <= step
                taken += described(batch.message, values) + ["end"] * batch.message.end
        else:
            size, gap, scale, end = step
            values = np.arange(len(sent), len(sent) + size)
            message = SymbolMessage("a", offset + gap, values, scale, end)
            queue.put(message, arrived=0.0)
            sent += described(message, values) + ["end"] * end
            offset = 0 if end else offset + gap + size

    assert not queue
    assert budget.used == queue.bytes == queue.symbols == 0
    if "drop" not in steps:
        assert taken == sent
    in_order = iter(sent)
    assert all(item in in_order for item in taken)
    assert len(sent) - sent.count("end") == len(taken) - taken.count("end") + queue.dropped_symbols
    if sent[-1:] == ["end"]:
        assert taken[-1] == "end"


@pytest.mark.parametrize(
    ("now", "joined"), [(1.0, [1.0, 1.0001]), (2.0, [1.0, 1.0001, 1.1])], ids=["fresh", "backlog"]
)
def test_only_messages_that_arrived_together_are_joined(now, joined):
    queue = LinkQueue(Budget(1 << 30))
    for offset, arrived in enumerate([1.0, 1.0001, 1.1, 2.0]):
        queue.put(SymbolMessage("a", offset, np.zeros(1)), arrived)
    assert queue.take(100, now).completed == [(arrived, 1) for arrived in joined]


@pytest.mark.parametrize(("most", "joined"), [(3, 3), (5, 1)], ids=["backlog", "too few"])
def test_a_slice_for_several_threads_is_filled_from_a_backlog(most, joined):
    queue = LinkQueue(Budget(1 << 30))
    for offset in range(4):
        queue.put(SymbolMessage("a", offset, np.zeros(1)), arrived=offset)
    assert len(queue.take(most, now=3.0, fills=True).completed) == joined
