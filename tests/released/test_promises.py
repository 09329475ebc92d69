"""What was released keeps working, and what it stored keeps opening. Never edit the files here."""

import json
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

import streamdec
from streamdec.daemon.settings.config import load_config
from streamdec.daemon.settings.wiring import plan_sockets
from streamdec.emulation.daemon_process import DaemonProcess
from streamdec.emulation.tunnel.profile import read_profile
from streamdec.framing.constellation_file import chosen_modulation
from streamdec.framing.packets import Deframer, Framer
from streamdec.measure.ber.results import Results
from tests.cli.commands import status_of
from tests.released import surface

HERE = Path(__file__).parent
# These now default to None, which leaves them to the code. A test below pins what that gives.
LEFT_TO_THE_CODE = {"iterations": "32", "schedule": "'layered'", "sweeps": "1"}


def as_released(name, default):
    return LEFT_TO_THE_CODE.get(name, default) if default == "None" else default


def with_defaults(parameters):
    return [[key, kind, as_released(key, default)] for key, kind, default in parameters]


def flags_with_defaults(flags):
    return {flag: as_released(flag.rpartition("--")[2], flags[flag]) for flag in flags}


@pytest.fixture(params=sorted(HERE.glob("surface-*.json")), ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text())


@pytest.fixture(scope="module")
def daemon():
    with DaemonProcess() as daemon:
        yield daemon


@pytest.fixture(scope="module")
def served(daemon):
    return surface.served(daemon)


def test_python_names_keep_their_parameters(release):
    today = surface.python_names()
    assert release["python"].keys() <= today.keys()
    for name, released in release["python"].items():
        if released:
            now, released = with_defaults(today[name]), with_defaults(released)
            in_order = [parameter for parameter in released if parameter[1] != "KEYWORD_ONLY"]
            assert now[: len(in_order)] == in_order, name
            assert [parameter for parameter in released if parameter not in now] == [], name
            assert all(new[2] != "required" for new in now if new not in released), name


def test_flags_keep_their_names_and_defaults(release):
    today = flags_with_defaults(surface.flags())
    now = {flag: today.get(flag, "gone") for flag in release["flags"]}
    assert now == flags_with_defaults(release["flags"])
    commands = {flag.partition(" -")[0] for flag in release["flags"]}
    added = [flag for flag in today.keys() - now.keys() if flag.partition(" -")[0] in commands]
    assert [flag for flag in added if today[flag] == "required"] == []


def test_a_released_code_keeps_its_decoder():
    code = streamdec.load_code("tanner-tv-155")
    llrs = np.random.default_rng(0).normal(1, 2, 20_000)
    usual, spelt_out = (
        streamdec.Decoder(code),
        streamdec.Decoder(code, 32, schedule="layered", sweeps=1),
    )
    assert usual.delay == 32 * 155
    assert np.array_equal(usual.push(llrs), spelt_out.push(llrs))


def test_metrics_routes_and_status_keep_their_names(served, release):
    for section, today in served.items():
        assert {name: today.get(name, "gone") for name in release[section]} == release[section]


def test_a_native_message_as_released_gets_its_answer(daemon):
    bits = np.random.default_rng(0).integers(0, 2, 1000, dtype=np.uint8)
    encoder = streamdec.Encoder(streamdec.load_code("regular-2048"))
    symbols = np.append(encoder.encode(bits), encoder.finish())
    header = {"v": 1, "offset": 0, "dtype": "i8", "scale": 0.5, "end": True}
    with (
        zmq.Context() as context,
        context.socket(zmq.PUSH) as push,
        context.socket(zmq.PULL) as pull,
    ):
        pull.rcvtimeo = 60_000
        push.connect(daemon.input), pull.connect(daemon.output)
        push.send_multipart([b"old", msgpack.packb(header), np.int8(8 - 16.0 * symbols)])
        while (frames := pull.recv_multipart())[0] != b"old":
            pass
    answer = msgpack.unpackb(frames[1])
    assert answer.items() >= {"v": 1, "offset": 0, "locked": True}.items()
    assert {"bits", "end"} <= answer.keys()
    assert np.array_equal(np.unpackbits(np.frombuffer(frames[2], np.uint8))[:1000], bits)


def test_a_stored_stream_decodes_and_is_encoded_the_same(tmp_path):
    data, symbols, llrs, copy = (tmp_path / name for name in ("data", "symbols", "llrs", "copy"))
    data.write_bytes(b"A stream with trailer 1.\n")
    stored, code = HERE / "stream-1.bin", ("--code", "tanner-tv-155")
    assert status_of("encode", data, *code, "--symbols", "packed", "-o", symbols) == 0
    assert symbols.read_bytes() == stored.read_bytes()
    assert status_of("channel", stored, *code, "--symbols", "packed", "--ebn0", 6, "-o", llrs) == 0
    assert status_of("decode", llrs, *code, "-o", copy) == 0
    assert copy.read_bytes() == data.read_bytes()


def test_a_stored_configuration_opens_with_its_code_file_and_keys():
    config = load_config(HERE / "station.toml", {})
    (_, native), (_, dish) = ((link.name, link.options) for link in config.links)
    assert (config.options.max_links, native.iterations, native.curve_allow) == (9, 8, ["peer.key"])
    assert (dish.sync, dish.positive, dish.modulation, dish.input_topic) == (True, 1, "qpsk", "iq")
    guarded, _ = plan_sockets(config.links, "input")
    assert guarded.allowed == {guarded.keys.public}
    assert streamdec.load_code(HERE / native.code).fingerprint == "6c8573cfc6f73eaa"


def test_stored_ber_results_open():
    curves = Results.load(HERE / "ber-1.json").curves
    assert curves[0].setup.decoder.schedule == "flooding"
    assert all(curve.points for curve in curves)
    (curve,) = Results.load(HERE / "ber-1-3a5369f.json").curves
    assert (curve.setup.decoder.schedule, len(curve.points)) == ("window", 2)


def test_a_stored_configuration_opens_with_its_window_code_and_constellation():
    config = load_config(HERE / "station-3a5369f.toml", {})
    dish, bits = (link.options for link in config.links)
    assert (config.options.max_peers, config.options.old_peers) == (8, True)
    assert (dish.framing, bits.modulation, bits.locked_only) == ("packets", "16qam", True)
    assert streamdec.load_code(HERE / dish.code).fingerprint == "e34082b21eb43ef5"
    points = np.array(chosen_modulation("real", HERE / dish.constellation).points)
    assert np.degrees(np.angle(points)) == pytest.approx(
        [22.5, 157.5, -22.5, -157.5, 67.5, 112.5, -67.5, -112.5], abs=0.01
    )


def test_a_stored_profile_opens():
    profile = read_profile(HERE / "fade.csv")
    assert [profile.at(seconds) for seconds in (5, 11.25, 12.5, 30)] == [6, 2.25, -1.5, 6]


def test_stored_packet_frames_are_read_and_written_the_same():
    stored, packets = (HERE / "frames-1.bin").read_bytes(), [b"first", bytes(range(256)), b"\0"]
    found = Deframer().push(np.unpackbits(np.frombuffer(stored, np.uint8)), 0)
    assert [(packet.number, packet.data) for packet in found] == list(enumerate(packets))
    framer = Framer()
    frames = [framer.idle(), framer.frame(packets[0]), framer.idle()]
    assert b"".join([*frames, *map(framer.frame, packets[1:])]) == stored
