import inspect
import json
import re
from pathlib import Path

import pytest
import zmq
from typer.testing import CliRunner

from streamdec.cli import serve
from streamdec.cli.main import app
from streamdec.daemon.settings.config import load_config
from streamdec.daemon.settings.options import (
    DAEMON_FIELDS,
    FIELDS,
    DaemonOptions,
    LinkOptions,
    key_of,
)
from streamdec.daemon.settings.wiring import plan_sockets
from streamdec.errors import InputError

STATION = """\
iterations = 16
workers = 3

[links."Zürich"]
code = "tanner-tv-155"
iterations = 8

[links.radio]
wire = "gnuradio"
positive = 0
input = "ipc://radio"
output = "ipc://bits"
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, **flags):
        Path("s.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        config = load_config(Path("s.toml"), flags)
        for side in ("input", "output"):
            plan_sockets(config.links, side)
        return config

    return load


def manual_row(name):
    key, default = (
        key_of(name),
        getattr(DaemonOptions() if name in DAEMON_FIELDS else LinkOptions(), name),
    )
    if key.usual or default in ("", []):
        shown = key.usual or "none"
    else:
        shown = f"`{str(default).lower() if isinstance(default, bool) else default}`"
    values = ", ".join(f"`{choice}`" for choice in key.choices)
    return f"| `{name}` | {shown} | {key.meaning}{f' One of {values}.' * bool(values)} |"


def test_the_manuals_tables_are_the_declared_settings():
    manual = (Path(__file__).parents[3] / "docs/configuration.md").read_text()
    tables = re.findall(r"\| key \| default \| meaning \|\n\|---.*\n((?:\|.*\n)+)", manual)
    assert "".join(tables).splitlines() == [manual_row(name) for name in FIELDS]


def test_every_setting_is_a_flag_whose_help_lists_its_choices():
    assert set(inspect.signature(serve.command).parameters) == {
        *FIELDS,
        "context",
        "config",
        "check",
    }
    printed = CliRunner().invoke(app, ["serve", "--help"], env={"COLUMNS": "200"}).output
    assert "native|raw|gnuradio" in printed
    assert "<str>" not in printed


def test_flags_override_tables_which_override_the_top_level_and_the_preset(load):
    config = load(STATION)
    zurich, radio = (link.options for link in config.links)
    assert (zurich.iterations, radio.iterations, config.options.workers) == (8, 16, 3)
    assert (zurich.auto_scale, zurich.sync, radio.auto_scale, radio.sync) == (0, 0, 1, 1)
    assert (radio.positive, radio.bits, radio.input_mode) == (0, "unpacked", "connect")

    config = load(STATION, iterations=4, workers=1)
    assert [link.options.iterations for link in config.links] == [4, 4]
    assert config.options.workers == 1


def test_variables_come_between_flags_and_the_file(tmp_path):
    (file := tmp_path / "s.toml").write_text(STATION)
    variables = {"ITERATIONS": "5", "WORKERS": "7", "SYNC": "false", "IDLE_TIMEOUT": "2.5"}
    variables |= {"CODE": "", "CURVE_KEY": "k", "CURVE_ALLOW": "a.key:b", "ITERATION": "1"}
    variables |= {"SERVICE_HOST": "10.0.0.1", "PORT": "tcp://10.0.0.1:5555", "CONFIG": "s.toml"}
    environment = {f"STREAMDEC_{name}": text for name, text in variables.items()}
    config = load_config(file, {"workers": 1}, environment)
    zurich, radio = (link.options for link in config.links)
    assert (zurich.iterations, zurich.code, config.options.workers) == (5, "tanner-tv-155", 1)
    assert (radio.sync, radio.idle_timeout, radio.curve_allow) == (False, 2.5, ["a.key", "b"])
    assert config.misspelt == {"STREAMDEC_ITERATION": "STREAMDEC_ITERATIONS"}


@pytest.mark.parametrize(("name", "text"), [("WORKERS", "x"), ("WIRE", "udp"), ("MAX_PEERS", "0")])
def test_a_mistaken_variable_is_named(name, text):
    with pytest.raises(InputError, match=f"^STREAMDEC_{name}: should be .*, not '?{text}'?$"):
        load_config(None, {}, {f"STREAMDEC_{name}": text})


def test_check_validates_without_taking_the_addresses_of_a_running_daemon(tmp_path, peer):
    (file := tmp_path / "s.toml").write_text(f'input = "{peer(zmq.PULL).last_endpoint.decode()}"')

    def check(**variables):
        environment = {f"STREAMDEC_{name.upper()}": text for name, text in variables.items()}
        return CliRunner().invoke(app, ["serve", "--check"], env=environment)

    one, two = (json.loads(check(config=str(file), max_peers=count).stdout) for count in "12")
    assert (one["valid"], one["links"]) == (True, {"*": "regular-2048"})
    growth = two["memory_bytes"]["inputs"] - one["memory_bytes"]["inputs"]
    assert growth == 34 * DaemonOptions.max_message_bytes + (32 << 10)  # as the manual says
    for mistake in {"code": "none"}, {"metrics": "localhost"}, {"schedule": "window"}:
        assert isinstance(check(**mistake).exception, InputError)


def test_without_tables_native_takes_any_name_and_raw_has_one():
    assert [link.name for link in load_config(None, {}).links] == ["*"]
    assert [link.name for link in load_config(None, {"wire": "raw"}).links] == ["default"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_saved_elsewhere_means_the_same(load, encoding, newline):
    assert load(STATION.replace("\n", newline).encode(encoding)) == load(STATION)


def test_a_path_in_a_file_is_relative_to_the_file(tmp_path):
    (tmp_path / "s.toml").write_text('code = "mine.json"')
    (link,) = load_config(tmp_path / "s.toml", {}).links
    assert link.path("code", link.options.code) == tmp_path / "mine.json"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("iteration = 3", "iteration: unknown key; did you mean iterations?"),
        ("[link.a]", "link: unknown key; did you mean links?"),
        ("[[links]]", "links: write each link as a table"),
        ('[links.a]\niterations = "3"', "links.a.iterations: should be a valid integer, not '3'"),
        ("[links.a]\niterations = 0", "links.a.iterations: iterations must be from 1"),
        ('schedule = "flooding"\n[links.a]', "schedule (for link 'a'): schedule flooding needs"),
        ("[links.a]\nworkers = 2", "links.a.workers: holds for all links"),
        ('[links."a\\nb"]\nwire = "udp"', "links.\"a\\nb\".wire: should be 'native', 'raw' or"),
        ('[links.""]', "links: a link name has 1 to 255 bytes"),
        ("idle_timeout = nan", "idle_timeout: should be from 0.1"),
        ("max_links = true", "max_links: should be a valid integer"),
        ('dtype = "i8"', "dtype: needs wire raw or gnuradio"),
        ('wire = "raw"\ninput_topic = "t"', "input_topic: needs input_socket sub"),
        ('[links."*"]\nwire = "raw"', 'links."*".wire: must be native'),
        ('input = "5555"', "input: an address is tcp://HOST:PORT"),
        ('output = "tcp://127.0.0.1:5555"', "output: must differ from input"),
        ('wire = "gnuradio"\ninput = "tcp://127.0.0.1:*"', "input: cannot connect"),
        ('wire = "raw"\n[links.a]\n[links.b]', "links.b.input: link 'a' uses"),
        ('[links.a]\n[links.b]\noutput_socket = "pub"', "links.b.output_socket: differs from"),
        ('curve_key = "d.key_secret"', "curve_key: needs curve_allow"),
        ('curve_key = "d"\ncurve_allow = ["c"]', "curve_key: there is no key file d"),
        ("wire = raw", "not TOML: Invalid value (at line 1, column 8): 'wire = raw'"),
        ("a = " + "[" * 5000, "a value is nested too deeply"),
        (b"\ncode = 'Z\xfcrich'", "line 2 is not UTF-8"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_mistake_is_one_line_that_names_its_key(load, text, complaint):
    with pytest.raises(InputError, match=re.escape(f"s.toml: {complaint}")) as caught:
        load(text)
    assert "\n" not in str(caught.value)


def test_a_mistaken_flag_is_named_as_it_was_typed(load):
    with pytest.raises(InputError, match=r"^--max-links: should be from 1 to 65536, not 0$"):
        load("", max_links=0)


def test_the_memory_bound_holds_the_interleaver_and_what_it_releases_at_once():
    def memory(depth):
        flags = "--code=window-4k", "--workers=1", "--max-links=1", f"--interleave={depth}"
        return json.loads(CliRunner().invoke(app, ["serve", "--check", *flags]).output)[
            "memory_bytes"
        ]

    plain, deep = memory(0), memory(1 << 22)
    assert 1 << 22 < deep["links"] - plain["links"] < 2 << 22
    assert deep["outputs"] > 5 * plain["outputs"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--pilots=32", "--pilots: pilots need complex samples"),
        ("--pilots=32 --modulation=qpsk", "--pilots: pilots need a window code"),
        ("--interleave=100 --code=window-4k", "--interleave: interleave must be at least a period"),
        ("--interleave=999999999 --code=window-4k", "--interleave: interleave must be from 0"),
    ],
)
def test_a_mistake_in_pilots_or_the_interleaver_names_its_setting(flags, message):
    assert message in str(CliRunner().invoke(app, ["serve", "--check", *flags.split()]).exception)
