"""Files as oscilloscopes, pandas and recorders leave them."""

import struct

import numpy as np
import pytest
from scipy.io import savemat

from streamdec.errors import InputError
from tests.cli.commands import status_of
from tests.recordings import saved
from tests.recordings.saved import FLOATS, I16, NUMBERS, PAIRS, lines, read, written

FEW = PAIRS[:200]
SCOPES = {
    "units": (lines("{k},{},{},", FEW, "X,CH1,CH2,Start,Step,\nn,Volt,Volt,0.0,1.0e-06\n"), "CH2"),
    "numbers as names": (lines("{k}e-6,{},{}", FEW, "x-axis,3,4\nsecond,Volt,Volt\n"), "4"),
    "unlike units": (lines("{k}e-6\t{}\t{}", FEW, "Time\tA 1\tB 1\n(us)\t(V)\t(mV)\n\n"), "B 1"),
    "one name twice": (lines("{},{}", FEW, "Volt,Volt\n"), "Volt#2"),
    "times and no names": (lines("{k}e-6 {} {}", FEW), "2"),
}


@pytest.mark.parametrize("name", SCOPES)
def test_a_channel_is_picked_by_name_or_place_and_never_interleaved(file, name):
    path, second = file(SCOPES[name][0]), SCOPES[name][1]
    with pytest.raises(InputError, match=f"'{second}': pick one with --variable"):
        read(path)
    assert np.array_equal(read(path, variable=second)[0], FEW[:, 1])
    assert np.array_equal(read(path, variable="1")[0], FEW[:, 0])
    assert np.array_equal(read(path, "qpsk")[0], FEW.ravel())
    with pytest.raises(InputError, match="no column '9'"):
        read(path, variable="9")


def test_bare_columns_are_read_row_by_row_with_a_warning(file, capsys):
    assert np.array_equal(read(path := file(lines("{} {}", FEW)))[0], FEW.ravel())
    assert "--variable 1" in capsys.readouterr().err
    assert np.array_equal(read(path, variable="2")[0], FEW[:, 1])


@pytest.mark.parametrize("mark", [",", "\t", ";"], ids=repr)
def test_settings_beside_the_samples(file, mark):
    settings = ["Record Length,2.4e+04", "Offset,-0.5 V", ",", "Source,CH1"] + [","] * FLOATS.size
    text = "".join(f"{settings[k]},,{k}e-6, {x},\n" for k, x in enumerate(FLOATS))
    assert np.array_equal(read(file(text.replace(",", mark)))[0], FLOATS)


@pytest.mark.parametrize(
    ("form", "above", "missing", "width"),
    [
        *(("{}", "llr\n", word, 1) for word in ('""', "n/a", "#N/A", "NA", "nan")),
        ("{}", "", "n/a", 1),
        ("{k},{}", ",0\n", "", 1),
        *((f"{{}}{mark}{{}}", f"I{mark}Q\n", "", 2) for mark in ",;\t"),
        ("{},{},{},{}", "", "", 4),
    ],
)
def test_a_missing_value_is_an_erasure(file, capsys, form, above, missing, width):
    samples = FLOATS.copy()
    samples[[0, 7, 700, 701, 23_000]] = np.nan
    text = lines(form, samples.reshape(-1, width), above).replace("nan", missing)
    values, flaw = read(file(text), "qpsk" if width == 2 else "real")
    assert np.array_equal(values, samples, equal_nan=True) and not flaw
    assert "erasures" in capsys.readouterr().err


def test_a_missing_value_in_a_list_and_empty_rows_that_are_none(file, capsys):
    for text in "1.5,-2.5,,3.5\n", "[1.5, -2.5, null, 3.5]\n":
        assert np.array_equal(read(file(text))[0], [1.5, -2.5, np.nan, 3.5], equal_nan=True)
    text = lines("{k},{},{}", FEW, "n,I,Q\n,,\n").replace("\n99,", "\n,,\n99,") + ",,\n,,\n"
    assert np.array_equal(read(file(text), "qpsk")[0], FEW.ravel())
    read(file(lines("{}", FLOATS[:50]) + "\n1.5\n"))
    assert "empty lines are skipped" in capsys.readouterr().err


def two_rows(pairs, labels=("", ""), above=""):
    return above + "".join(
        f"{n}{','.join(map(str, row))}\n" for n, row in zip(labels, pairs.T, strict=True)
    )


def by_pandas(pairs):
    return two_rows(pairs, ("0,", "1,"), "".join(f",{k}" for k in range(len(pairs))) + "\n")


@pytest.mark.parametrize("pairs", [FEW, np.tile(PAIRS, (7, 1))], ids=["short", "long"])
@pytest.mark.parametrize(
    "save",
    [
        lambda pairs: written(np.save, pairs.T.copy()),
        lambda pairs: written(np.save, pairs.T),
        lambda pairs: written(np.save, np.asfortranarray(pairs)),
        lambda pairs: written(np.savez, pairs.T.copy()),
        lambda pairs: written(savemat, {"y": pairs}, do_compression=True),
        lambda pairs: saved.octave("y", "matrix", pairs.T.shape, two_rows(pairs)),
        two_rows,
        lambda pairs: two_rows(pairs, ("I,", "Q,")),
        by_pandas,
    ],
)
def test_all_i_and_then_all_q(file, save, pairs):
    assert np.array_equal(read(file(save(pairs)), "qpsk")[0], pairs.ravel())


def test_two_rows_of_real_samples_follow_each_other(file):
    for content in written(np.save, FEW.T.copy()), two_rows(FEW):
        assert np.array_equal(read(file(content))[0], FEW.T.ravel())


def test_an_arrays_column_of_times_is_left_out(file):
    table = np.stack([np.arange(FLOATS.size) / 1e6, FLOATS], 1)
    for content in written(np.save, table), written(savemat, {"y": table}):
        assert np.array_equal(read(file(content))[0], FLOATS)


@pytest.mark.parametrize(
    "above",
    [
        *("# " + "gain 1 2, " * 200, "% " + "gain 1 2, " * 30_000, "# " + "усиление " * 300),
        *("words " * 300, "# gain 3\n" * 30_000, "/* " + "1 2\n" * 50_000 + "*/"),
    ],
    ids=lambda text: f"{len(text)}",
)
def test_text_is_known_behind_a_heading_of_any_length(file, above):
    assert np.array_equal(read(file(lines("{k} {}", FLOATS, above + "\n")))[0], FLOATS)


@pytest.mark.parametrize("named", ["a.sigmf-meta", "a.sigmf-data"])
def test_two_real_sigmf_channels_are_i_and_q(file, named):
    file(saved.sigmf_meta("ri16_le", num_channels=2), "a.sigmf-meta")
    path = file(I16, "a.sigmf-data").with_name(named)
    assert np.array_equal(read(path, "qpsk")[0], NUMBERS)
    with pytest.raises(InputError, match="give its --modulation"):
        read(path)


@pytest.mark.parametrize("size", [1000, 1002, len(I16) - 4])
def test_a_wav_file_is_read_beyond_a_stale_size(file, capsys, size):
    content = bytearray(saved.pcm_wav(I16, 2, 2))
    content[40:44] = struct.pack("<I", size)
    assert np.array_equal(read(file(content), "qpsk")[0], NUMBERS)
    assert "reading on" in capsys.readouterr().err


@pytest.mark.parametrize("tail", [b"ID3\3\0" + bytes(9), b"TAG" + b"a" * 125, bytes(500), b"\1"])
def test_a_tag_or_padding_after_a_wav_file_is_no_samples(file, capsys, tail):
    assert np.array_equal(read(file(saved.pcm_wav(I16, 2, 2) + tail), "qpsk")[0], NUMBERS)
    assert not capsys.readouterr().err


def captures(*pairs):
    return [
        {"core:sample_start": s} | ({} if i is None else {"core:global_index": i}) for s, i in pairs
    ]


@pytest.mark.parametrize(("modulation", "step"), [("qpsk", 1), ("bpsk", 2)])
@pytest.mark.parametrize(
    ("listed", "fields", "lost"),
    [
        (captures((0, 10**12), (50, None), (100, 10**12 + 400)), {}, 300),
        (captures((0, None), (100, 400), (200, 500), (300, 0)), {}, 300),
        (captures((70, 70), (170, 470)), {"offset": 70}, 300),
        (captures((0, 0), (100, 1 << 60)), {}, 0),
    ],
)
def test_samples_that_sigmf_skips_are_erasures(
    file, capsys, modulation, step, listed, fields, lost
):
    file(saved.sigmf_meta("ci16_le", listed, **fields), "a.sigmf-meta")
    values, flaw = read(file(I16, "a.sigmf-data"), modulation)
    assert np.array_equal(values, np.insert(NUMBERS, 200, [0] * 2 * lost)[::step]) and not flaw
    assert ("erasures" if lost else "later bits shift") in capsys.readouterr().err


def test_bits_after_a_sigmf_gap_keep_their_offsets(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file(sent := np.random.default_rng(0).bytes(6000), "sent")
    assert status_of("encode", "sent", "--code=window-4k", "-o", "symbols") == 0
    llrs = 4 - 8 * np.fromfile("symbols", "i1")
    file(np.delete(llrs, range(30_000, 33_000)), "a.sigmf-data")
    file(saved.sigmf_meta("ri8", captures((0, 0), (30_000, 33_000))), "a.sigmf-meta")
    assert status_of("decode", "a.sigmf-meta", "--code=window-4k", "--sync", "-o", "out") == 1
    received = (tmp_path / "out").read_bytes()
    assert received[:1500] == sent[:1500] and received[3000:] == sent[3000:]
