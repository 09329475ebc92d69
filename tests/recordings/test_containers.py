import gzip
import hashlib
import io
import tracemalloc

import numpy as np
import pytest
from scipy.io import savemat

from streamdec.errors import InputError
from streamdec.files.source import Source, pieces_of
from streamdec.recordings.contents import Request
from streamdec.recordings.recording import Recording, open_recording
from streamdec.wire.samples import SampleFormat
from tests.recordings import saved
from tests.recordings.saved import F32, FLOATS, I16, NUMBERS, SAVED, read, written


class Trickle(io.BytesIO):
    """A pipe that cuts its bytes at odd places."""

    def seekable(self):
        return False

    def read1(self, size):
        return super().read1(min(size, 1001))


@pytest.mark.parametrize("name", SAVED)
def test_each_container_gives_its_samples_and_nothing_else(file, name):
    content, modulation, expected = SAVED[name]
    values, flaw = read(file(content), modulation)
    assert np.array_equal(values, expected) and not flaw


@pytest.mark.parametrize("name", SAVED)
def test_a_pipe_gives_the_same(name):
    content, modulation, expected = SAVED[name]
    request = Request(SampleFormat(modulation=modulation))
    with request:
        recording = Recording(Source(pieces_of(Trickle(content))), request)
        assert np.array_equal(np.concatenate(list(recording)), expected) and not recording.flaw


@pytest.mark.parametrize("dtype", ["f16", "f32", "f64", "i16"])
def test_big_endian_bare_samples(file, dtype):
    stored = NUMBERS.astype(f">{dtype[0]}{int(dtype[1:]) // 8}")
    assert np.array_equal(read(file(stored), dtype=dtype, big_endian=True)[0], NUMBERS)


@pytest.mark.parametrize(
    "start",
    [b"\x1f\x8b\x08\x00\xff", b"PK\x03", b"RIFF", b"{", b"2" * 2000, b"\xff\xfe", b"\0" * 2000]
    + [np.random.default_rng(0).normal(mean, 6, 2000).astype("i1").tobytes() for mean in (48, 64)],
    ids=lambda start: repr(start[:4]),
)
def test_bare_samples_that_resemble_a_container_stay_samples(file, start):
    content = start + NUMBERS.astype("i1").tobytes()
    assert np.array_equal(read(file(content), dtype="i8")[0], np.frombuffer(content, "i1"))


@pytest.mark.parametrize("place", [10, 11, 13, -5])
def test_a_short_damaged_gzip_file_is_not_taken_for_samples(file, place):
    content = bytearray(gzip.compress(F32[:400]))
    content[place] ^= 0xFF
    try:
        flaw = read(file(bytes(content)))[1]
    except InputError as error:
        flaw = str(error)
    assert "gzip file is damaged" in flaw


@pytest.mark.parametrize("level", [100, 0x4141])
def test_a_long_steady_opening_is_no_text(file, level):
    samples = np.append([level] * 40_000, NUMBERS).astype("<i2")
    assert np.array_equal(read(file(samples), dtype="i16")[0], samples)


@pytest.mark.parametrize("named", ["a.sigmf-meta", "a.sigmf-data"])
@pytest.mark.parametrize(
    ("datatype", "stored", "offset"),
    [
        ("cf32_be", ">f4", 0),
        ("ci16_le", "<i2", 0),
        ("ri32_be", ">i4", 0),
        ("ri8", "i1", 0),
        ("cu16_le", "<u2", 1 << 15),
        ("ru32_be", ">u4", 1 << 31),
    ],
)
def test_either_file_of_a_sigmf_pair(file, named, datatype, stored, offset):
    data = (NUMBERS + offset).astype(stored).tobytes()
    file(saved.sigmf_meta(datatype, sha512=hashlib.sha512(data).hexdigest()), "a.sigmf-meta")
    values, flaw = read(file(data, "a.sigmf-data").with_name(named), "qpsk")
    assert np.array_equal(values, NUMBERS + 0.5 * bool(offset)) and not flaw


@pytest.mark.parametrize("named", ["a.sigmf-meta", "a.dat"])
def test_a_sigmf_dataset_with_headers_and_a_footer(file, named):
    captures = [{"core:sample_start": start, "core:header_bytes": 5} for start in (0, 100)]
    file(saved.sigmf_meta("ci16_le", captures, dataset="a.dat", trailing_bytes=3), "a.sigmf-meta")
    path = file(b"head1" + I16[:400] + b"head2" + I16[400:] + b"end", "a.dat")
    assert np.array_equal(read(path.with_name(named), "qpsk")[0], NUMBERS)


def test_a_compressed_dataset_finds_its_metadata_and_a_namesake_does_not(file):
    file(saved.sigmf_meta("ri16_le"), "a.sigmf-meta")
    assert np.array_equal(read(file(gzip.compress(I16), "a.sigmf-data.gz"))[0], NUMBERS)
    assert np.array_equal(read(file(F32, "a.f32"))[0], FLOATS)


@pytest.mark.parametrize("named", ["a.bin", "a.bin.hdr"])
def test_gnuradio_with_detached_headers(file, named):
    file(saved.gnuradio_header(1, 4, True, len(I16)), "a.bin.hdr")
    assert np.array_equal(read(file(I16, "a.bin").with_name(named), "qpsk")[0], NUMBERS)


TWO = {"sent": FLOATS[::-1], "received": FLOATS}
SEVERAL = {
    "npz": written(np.savez, **TWO),
    "mat": written(savemat, TWO),
    "csv": saved.lines("{k},{},{}", np.stack([*TWO.values()], 1), "n,sent,received\n"),
    "octave": "".join(
        saved.octave(name, "matrix", (24_000, 1), saved.lines("{}", TWO[name])) for name in TWO
    ),
    "sigmf": saved.tar(
        {f"{name}.sigmf-data": TWO[name].tobytes() for name in TWO}
        | {f"{name}.sigmf-meta": saved.sigmf_meta("rf64_le") for name in TWO}
    ),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_one_of_several_is_picked_by_name(file, name):
    with pytest.raises(InputError, match=r"'sent', 'received'.*--variable"):
        read(file(SEVERAL[name]))
    assert np.array_equal(read(file(SEVERAL[name]), variable="received")[0], FLOATS)


def test_two_columns_are_picked_as_i_and_q(file):
    text = saved.lines("{1},7,{0}", saved.PAIRS, "Q,gain,I\n")
    assert np.array_equal(read(file(text), "qpsk", variable="I,Q")[0], FLOATS)


REFUSED = {
    "is complex": (SAVED["wav 16"][0], {}),
    "holds real samples": (SAVED["wav 24"][0], {"modulation": "bpsk"}),
    "6 channels": (saved.pcm_wav(I16, 2, 6), {}),
    "compressed": (saved.handmade_wav(b"RIFF", saved.wav_format(7, 1, 1), b"data\0\0\0\0"), {}),
    "WAV header is damaged": (SAVED["wav 16"][0][:30], {}),
    "should be in": (saved.sigmf_meta("cf32_le"), {}),
    "datatype 'cf32'": (saved.sigmf_meta("cf32"), {}),
    "4 channels": (saved.sigmf_meta("cf32_le", num_channels=4), {}),
    "a file's name": (saved.sigmf_meta("cf32_le", dataset="../secret"), {}),
    "should be in a.sigmf-data": (saved.tar({"a.sigmf-meta": saved.sigmf_meta("ri8")}), {}),
    "HDF5": (b"MATLAB 7.3 MAT-file" + bytes(600), {}),
    "FLAC": (b"fLaC\0\0\0\x22" + F32, {}),
    "spreadsheet": (saved.zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}), {}),
    "order is unknown": (written(savemat, {"y": FLOATS.reshape(100, -1)}), {}),
    "no variable 'y'": (F32, {"variable": "y"}),
    "holds no numbers": ("Dear reader,\nthese are words.\n", {}),
    "line 21: 'oops'": (saved.lines("{}", FLOATS[:20]) + "oops\n1.5\n", {}),
    "line 21 has 1 entries": (saved.lines("{},{}", saved.PAIRS[:20]) + "1.5\n1,2\n", {}),
    "line 2: '#REF!'": (
        saved.lines("{},{}", saved.PAIRS, "I,Q\n#REF!,1.5\n"),
        {"modulation": "qpsk"},
    ),
    "line 2: '#DIV/0!'": (saved.lines("{}", FLOATS, "llr\n#DIV/0!\n"), {}),
    "thousands": (saved.lines('{k},"{:,}"', 90 * NUMBERS), {}),
    "too many times": (gzip.compress(gzip.compress(gzip.compress(gzip.compress(F32)))), {}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_is_named(file, message):
    content, options = REFUSED[message]
    with pytest.raises(InputError, match=message):
        read(file(content), **options)


@pytest.mark.parametrize("name", ["gzip", "xz", "wav 16", "gnuradio", "gzip of npy"])
def test_a_cut_file_gives_its_start_and_says_so(file, name):
    content, modulation, expected = SAVED[name]
    values, flaw = read(file(content[: len(content) * 9 // 10]), modulation)
    assert "cut off" in flaw and values.size > 10_000
    assert np.array_equal(values, expected[: values.size])


def test_a_word_late_in_a_text_and_a_wrong_hash_are_flaws(file):
    assert "line 24001: 'end'" in read(file(saved.lines("{}", FLOATS) + "end\n"))[1]
    file(saved.sigmf_meta("rf32_le", sha512="0" * 128), "a.sigmf-meta")
    assert "SHA-512" in read(file(F32, "a.sigmf-data"))[1]


@pytest.mark.parametrize(
    "save",
    [
        lambda data: gzip.compress(data, 1),
        lambda data: saved.pcm_wav(data, 3, 1),
        lambda data: saved.gnuradio_file(np.frombuffer(data, "f4")),
        lambda data: written(np.savez, np.frombuffer(data, "f4")),
        lambda data: gzip.compress(saved.tar(saved.SIGMF | {"a/a.sigmf-data": data}), 1),
        lambda data: written(savemat, {"y": np.frombuffer(data, "c8")}, do_compression=True),
        lambda data: written(np.save, np.frombuffer(data, "f4").reshape(2, -1)),
        lambda data: b"-0.123456789012345678,1.123456789012345678," * (len(data) // 48),
    ],
    ids=["gzip", "wav", "gnuradio", "npz", "sigmf", "mat", "rows of I and Q", "text"],
)
def test_memory_does_not_grow_with_the_recording(file, save):
    peaks = []
    for size in 2_400_000, 9_600_000:
        path = file(save(bytes(size)))
        tracemalloc.start()
        with open_recording(str(path), SampleFormat(modulation="qpsk")) as recording:
            assert sum(values.size for values in recording) >= size // 24
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 1_500_000
