import json
import socket
import stat
from contextlib import closing

import pytest

from streamdec.emulation.tunnel.control import ControlSocket, answer
from streamdec.emulation.tunnel.events import Events
from streamdec.errors import InputError
from tools.tunnel_study.offline import OfflineLink


@pytest.fixture
def links(tmp_path):
    (config := tmp_path / "tunnel.toml").write_text("[links.return]\nbsc = 0.01")
    return OfflineLink(code="window-4k", config=config).links


def states_after(links, seconds):
    for link in links.values():
        while link.until <= seconds:
            link.step(seconds)
    return [link.state for link in links.values()]


def test_a_line_changes_the_link_that_it_names_or_both(links):
    assert answer(b'{"link": "forward", "esn0": 0.5}', links, 0.01) == {"ok": True, "seconds": 0.01}
    assert answer(b'{"baud": 2000, "propagation_delay": 1}', links, 0.02)["ok"]
    there, back = states_after(links, 0.02)
    assert (there.esn0, there.baud, back.ebn0, back.propagation_delay) == (0.5, 2000, 2.5, 1)
    assert answer(b'{"link": "return"}', links, 0.02)["links"]["return"]["bit_rate"] == 1000


def test_the_queue_can_be_changed_and_restored(links):
    link = links["forward"]
    for seconds, limit in (0.1, 2), (0.2, None):
        assert answer(json.dumps({"queue_packets": limit}).encode(), links, seconds)["ok"]
        for _ in range(10):
            link.enter(b"x", seconds + 0.01)
    states_after(links, 0.3)
    assert (link.ledger.sent, link.ledger.drops["limit"]) == (12, 8)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"ebn0=3", "not JSON"),
        (b"\xff\xfe\xfd", "not JSON"),
        (b"[" * 4000, "not JSON"),
        (b"[1]", "must be an object"),
        (b'{"link": "up", "baud": 9}', "link must be one of"),
        (b'{"link": [], "baud": 9}', "link must be one of"),
        (b'{"baud": 9, "code": "window-2k"}', "'code' cannot be changed"),
        (b'{"baud": 9, "symbol_rate": 9}', "not both"),
        (b'{"baud": 9, "propagation_delay": NaN}', "propagation_delay must be from 0"),
        (b'{"baud": true}', "baud must be a number"),
        (b'{"baud": 1%s}' % (b"0" * 400), "baud must be 1 or more"),
        (b'{"baud": 9, "queue": 3}', "queue must be one of"),
        (b'{"baud": 9, "queue_packets": 1.5}', "whole number"),
        (b'{"baud": 9, "ebn0": 1}', "ebn0 would do nothing"),  # on the second link only
    ],
)
def test_a_bad_line_changes_nothing(links, line, cause):
    before = repr(states_after(links, 0))
    assert cause in answer(line, links, 0)["error"]
    assert repr(states_after(links, 0.05)) == before


@pytest.fixture
def served(tmp_path, links):
    heard = []

    def respond(line):
        heard.append(line)
        return answer(line, links, 0)

    with closing(Events()) as events, closing(ControlSocket(path := tmp_path / "c")) as control:
        control.attach(events, respond)
        with socket.socket(socket.AF_UNIX) as client:
            client.connect(str(path))
            yield client, lambda turns=5: [events.read() for _ in range(turns)], heard
    assert not path.exists()


def test_lines_may_be_cut_anywhere_and_a_long_one_spoils_only_itself(served):
    client, serve, _ = served
    for part in b'{"baud"', b': 9}\n{"baud": "', b"9" * 10_000, b'"}\n\n{"baud": 8}':
        client.sendall(part)
        serve()
    client.shutdown(socket.SHUT_WR)
    serve()
    with client.makefile() as answers:
        assert [json.loads(line)["ok"] for line in answers] == [True, False, True]


def test_a_client_that_reads_no_answers_is_cut_off_and_never_waited_for(served):
    client, serve, heard = served
    client.sendall(b"{}\n" * 10_000)
    serve(20)
    assert 0 < len(heard) < 10_000


def test_the_socket_is_its_owners_and_replaces_only_a_dead_one(tmp_path):
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(path := tmp_path / "c"))
    with closing(ControlSocket(path)):
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
        with pytest.raises(InputError, match="in use"):
            ControlSocket(path)
        assert path.exists()
