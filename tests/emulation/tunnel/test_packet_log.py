import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from streamdec.emulation.tunnel.link.ledger import Packet
from streamdec.emulation.tunnel.packet_log import PacketLog
from streamdec.notices import Notices


def fill(log, count):
    for number in range(count):
        log.add("forward", Packet(b"", 0.5, size=9, number=number, fate="lost"))
        log.pass_on(number / 1000)


def test_a_file_that_takes_nothing_for_a_while_holds_nothing_up(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK)) as pipe, ThreadPoolExecutor(1) as thread:
        fill(log := PacketLog(path, Notices()), 20_000)  # far more than a pipe holds
        os.set_blocking(pipe.fileno(), True)
        rows = thread.submit(pipe.readlines)
        log.close()
        assert rows.result()[1:] == [f"forward,{k},9,0.500000,,lost\n" for k in range(20_000)]


def test_a_full_disk_is_reported(capsys):
    fill(log := PacketLog(Path("/dev/full"), Notices()), 999)
    log.close()
    first, last = capsys.readouterr().err.splitlines()
    assert "No space left" in first and "lacks 1000 rows" in last
