"""Flags, the TOML file and profiles, up to the plan of each direction."""

from pathlib import Path

import pytest

from streamdec.cli.tunnel import command
from streamdec.cli.tunnel_config import Settings
from streamdec.emulation.tunnel.profile import read_profile
from tests.cli.commands import status_of

ENDS = "--listen 0 --forward 9 "


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, text):
    (path := Path(name)).parent.mkdir(exist_ok=True)
    path.write_text(text)
    return path


def test_a_table_overrides_the_flags_and_they_the_top_of_the_file():
    written("site/rain.csv", "seconds,esn0,propagation_delay\n0,9,0.2\n")
    text = """
        tun = ["a", "b"]
        code = "window-4k"
        profile = "rain.csv"
        baud = 1000
        queue_packets = 5
        [links.return]
        modulation = "qpsk"
        symbol_rate = 9600
        ebn0 = 4
        queue = "codel"
        loss = 0.1
    """
    flags = {"config": written("site/link.toml", text), "baud": 2000, "queue_packets": 7}
    settings = Settings(command, flags | {"listen": "1", "forward": "2"})
    there, back = settings.plans().values()
    assert (settings.general["tun"], settings.general["listen"]) == (None, "1")
    assert (there.levels["baud"], there.queue.queue_packets, there.queue.queue) == (2000, 7, "fifo")
    assert there.profile.columns == {"esn0": [9], "propagation_delay": [0.2]}
    assert back.levels == {"ebn0": 4, "symbol_rate": 9600, "propagation_delay": 0}
    assert back.profile.columns == {"propagation_delay": [0.2]}
    assert (str(back.modes[0]), back.impairments.loss) == ("qpsk window-4k", 0.1)
    assert (str(there.modes[0]), there.impairments.loss) == ("real window-4k", 0)


def test_a_profile_is_read_as_spreadsheets_save_it():
    Path("pass.csv").write_text('"t";"Eb/N0"\r\n1;2,5\r\n3;−1,5 # rain\r\n', "utf-16")
    assert [read_profile(Path("pass.csv")).at(seconds) for seconds in (0, 2, 9)] == [2.5, 0.5, -1.5]


def test_a_misnamed_column_is_still_ebn0_but_gets_a_warning(capsys):
    assert read_profile(written("profile", "seconds,delay\n0,0.3")).at(0) == 0.3
    assert "read as ebn0" in capsys.readouterr().err


def test_a_profiles_stairs_follow_its_lines_and_keep_its_edges():
    profile = read_profile(written("profile", "0.3 0\n1.3 1\n1.35 6\n1.35 -9\n2 -9"))
    seconds, ends = 0, []
    while seconds < 2:
        levels, until = profile.stair_at(seconds)
        assert until > seconds + 0.0009
        for within in seconds + 1e-6, until - 1e-6:
            assert levels["ebn0"] == pytest.approx(profile.at(within), abs=0.051)
        ends.append(round(seconds := until, 6))
    assert {0.3, 1.3, 1.35, 2} < set(ends)


@pytest.mark.parametrize(
    ("flags", "file", "cause"),
    [
        ("--listen 0", "", "either --listen and --forward, or --tun"),
        ("--listen 0 --forward 127.0.0.1:0", "", "HOST:PORT"),
        ("--tun a/b c", "", "interface's name"),
        (ENDS + "--symbol-rate 0", "", "--symbol-rate"),
        (ENDS + "--baud inf", "", "--baud"),
        (ENDS + "--propagation-delay nan", "", "--propagation-delay"),
        (ENDS + "--input tcp://127.0.0.1:9", "", "both --input and --output"),
        (ENDS + "--ebn0 3 --esn0 3", "", "--ebn0 or --esn0, but not both"),
        (ENDS + "--baud 3 --symbol-rate 3", "", "not both"),
        (ENDS + "--queue red", "", "--queue must be one of fifo, codel"),
        (ENDS + "--queue-seconds -1", "", "--queue-seconds"),
        (ENDS + "--bsc 0.01 --esn0 3", "", "--esn0 would do nothing"),
        (ENDS + "--adapt --code window-4k --esn0 3", "", "--adapt needs --baud"),
        (ENDS + "--adapt --code window-4k --baud 9", "", "--adapt needs --esn0"),
        (ENDS + "--adapt --fading-block 64", "", "--doppler"),
        (ENDS + "--adapt --code tanner-tv-155", "", "window code"),
        (
            ENDS + "--adapt --code window-4k --baud 9 --esn0 3 --input a --output b",
            "",
            "no running",
        ),
        (ENDS + "--control nowhere/socket", "", "cannot make the control socket"),
        (ENDS + "--packet-log nowhere/log", "", "cannot write the packet log"),
        (ENDS + "--control", "a file of the user's", "already in use"),
        (ENDS + "--bsc 0.01 --profile", "0 3", "ebn0 in the profile would do nothing"),
        (ENDS + "--ebn0 3 --profile", "0 3", "not both"),
        (ENDS + "--symbol-rate 3 --profile", "seconds baud\n0 3", "not both"),
        (ENDS + "--profile", "0 3\n2 3\n1 3", "line 3: the seconds must rise"),
        (ENDS + "--profile", "0 3\n1 3 4", "line 2 is not two numbers"),
        (ENDS + "--profile", "s dB\nn/a 3\n1 3", "line 2 is not two numbers"),
        (ENDS + "--profile", "0 inf", "line 1: Eb/N0"),
        (ENDS + "--profile", "# nothing", "no line"),
        (ENDS + "--profile", "0 3 4", "no heading names the columns"),
        (ENDS + "--profile", "seconds ebn0 delay\n0 3 4", "'delay' is no column"),
        (ENDS + "--profile", "seconds ebn0 esn0\n0 3 4", "set the same thing"),
        (ENDS + "--profile", "seconds ebn0 baud\n0 3 0", "line 2: baud must be 1 or more"),
        (ENDS + "--config", "ebno = 3", "ebno: unknown key; did you mean ebn0?"),
        (ENDS + "--config", "ebn0 = '3'", "ebn0: should be a valid number"),
        (ENDS + "--config", "[links.up]", "[links.forward] and [links.return]"),
        (ENDS + "--config", "[links.return]\nlisten = 1", "links.return.listen: holds for both"),
        (ENDS + "--config", "[links.return]\nloss = 2", "the return link: --loss"),
    ],
)
def test_a_mistake_gets_one_line(capsys, flags, file, cause):
    assert status_of("tunnel", *flags.split(), *[written("file", file)] * bool(file)) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert Path("file").read_text() == file
