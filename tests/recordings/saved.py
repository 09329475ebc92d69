"""The same samples, saved in each way that `decode` reads."""

import bz2
import gzip
import io
import json
import lzma
import re
import struct
import tarfile
import wave
import zipfile

import numpy as np
from scipy.io import savemat, wavfile

from streamdec.recordings.recording import open_recording
from streamdec.wire.samples import SampleFormat

# Whole numbers, which every type holds exactly
NUMBERS = np.random.default_rng(0).integers(-100, 100, 24_000)
FLOATS = NUMBERS / 8
PAIRS = FLOATS.reshape(-1, 2)
COMPLEX = FLOATS.view(complex)


def read(path, modulation="real", dtype="f32", **options):
    """The values and the flaw."""
    with open_recording(str(path), SampleFormat(dtype, modulation), **options) as recording:
        return np.concatenate([np.empty(0), *recording]), recording.flaw


def written(save, *arguments, **options):
    save(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def pcm_wav(data, width, channels):
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((channels, width, 48_000, 0, "NONE", ""))
        sound.writeframes(data)
    return file.getvalue()


def chunk(name, body, size=None, order="<"):
    return name + struct.pack(order + "I", len(body) if size is None else size) + body


def handmade_wav(magic, *chunks):
    return magic + b"\xff\xff\xff\xffWAVE" + b"".join(chunks)


def wav_format(coding, channels, width, extension=b"", order="<"):
    fields = coding, channels, 8000, 8000 * channels * width, channels * width, 8 * width
    return chunk(b"fmt ", struct.pack(order + "HHIIHH", *fields) + extension, order=order)


def gnuradio_header(kind, item_bytes, is_complex, size, tags=b"\x06", link=b"\x09"):
    """As File Meta Sink writes it. Up to version 3.8, `link` was 07."""
    fields = {
        "strt": b"\x0b" + struct.pack(">Q", 149 + len(tags)),
        "bytes": b"\x0b" + struct.pack(">Q", size),
        "rx_time": b"\x0c" + struct.pack(">IBQBd", 2, 0x0B, 5, 0x04, 0.25),
        "cplx": b"\x00" if is_complex else b"\x01",
        "type": b"\x03" + struct.pack(">i", kind),
        "size": b"\x03" + struct.pack(">i", item_bytes),
        "rx_rate": b"\x04" + struct.pack(">d", 1e6),
        "version": b"\x03" + bytes(4),
    }
    pairs = (struct.pack(">BBH", 7, 2, len(key)) + key.encode() + fields[key] for key in fields)
    return b"".join(link + pair for pair in pairs) + b"\x06" + tags


def gnuradio_file(samples, *, is_closed=True, **header):
    segments, parts = [], np.array_split(samples, 5)
    for part in parts:
        size = part.nbytes if is_closed or part is not parts[-1] else 0
        description = 5, part.itemsize, part.dtype.kind == "c", size
        segments += [gnuradio_header(*description, **header), part.tobytes()]
    return b"".join(segments)


def sigmf_meta(datatype, captures=(), **fields):
    described = {f"core:{key}": value for key, value in {"datatype": datatype, **fields}.items()}
    return json.dumps({"global": described, "captures": captures, "annotations": []}).encode()


def tar(members):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def lines(form, rows, above="", end="\n"):
    return above + "".join(
        form.format(*np.atleast_1d(row), k=k) + end for k, row in enumerate(rows)
    )


def octave(name, kind, shape, body):
    return f"# name: {name}\n# type: {kind}\n# rows: {shape[0]}\n# columns: {shape[1]}\n{body}\n\n"


F32 = FLOATS.astype("<f4").tobytes()
I16 = NUMBERS.astype("<i2").tobytes()
I24 = NUMBERS.astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
SIGMF = {"a/a.sigmf-data": FLOATS.astype(">f8").tobytes(), "a/a.sigmf-meta": sigmf_meta("cf64_be")}
OCTAVE_START = "# Created by Octave 8.4.0\n# name: fs\n# type: scalar\n48000\n\n\n"

# The content, the modulation, and the values that it holds
BINARY = {
    "gzip": (gzip.compress(F32), "real", FLOATS),
    "xz": (lzma.compress(F32, preset=0), "real", FLOATS),
    "bzip2": (bz2.compress(F32), "real", FLOATS),
    "gzip of npy": (gzip.compress(written(np.save, COMPLEX)), "qpsk", FLOATS),
    "wav 16": (pcm_wav(I16, 2, 2), "qpsk", NUMBERS),
    "wav 16 as bpsk": (pcm_wav(I16, 2, 2), "bpsk", NUMBERS[::2]),
    "wav 24": (pcm_wav(I24, 3, 1), "real", 256 * NUMBERS),
    "wav 8": (pcm_wav((NUMBERS + 127 + (NUMBERS > 0)).astype("u1"), 1, 1), "real", NUMBERS),
    "wav float": (written(wavfile.write, 8000, PAIRS.astype("f4")), "qpsk", FLOATS),
    "wav with more chunks": (
        handmade_wav(
            b"RIFF",
            chunk(b"auxi", b"odd") + b"\0",
            wav_format(0xFFFE, 2, 4, struct.pack("<HHII12x", 22, 32, 3, 3)),
            chunk(b"data", F32),
            chunk(b"LIST", b"no samples"),
        ),
        "qpsk",
        FLOATS,
    ),
    "wav from a pipe": (
        handmade_wav(b"RIFF", wav_format(1, 1, 2), chunk(b"data", I16, 0xFFFFFFFF)),
        "real",
        NUMBERS,
    ),
    "rf64": (
        handmade_wav(
            b"RF64",
            chunk(b"ds64", struct.pack("<QQQI", 0, len(I16), 0, 0)),
            wav_format(1, 1, 2),
            chunk(b"data", I16, 0xFFFFFFFF),
            chunk(b"LIST", b"no samples"),
        ),
        "real",
        NUMBERS,
    ),
    "rifx": (
        handmade_wav(
            b"RIFX",
            wav_format(1, 1, 2, order=">"),
            chunk(b"data", NUMBERS.astype(">i2").tobytes(), order=">"),
        ),
        "real",
        NUMBERS,
    ),
    "gnuradio": (gnuradio_file(COMPLEX.astype("c8")), "qpsk", FLOATS),
    "gnuradio 3.8 with tags": (
        gnuradio_file(FLOATS.astype("f4"), link=b"\x07", tags=b"\x07\x07\x02\0\x01k\0\x06"),
        "real",
        FLOATS,
    ),
    "gnuradio killed": (gnuradio_file(FLOATS.astype("f4"), is_closed=False), "real", FLOATS),
    "sigmf archive": (tar(SIGMF), "qpsk", FLOATS),
    "sigmf archive, gzip": (gzip.compress(tar(SIGMF)), "qpsk", FLOATS),
    "sigmf archive, zip": (zipped(SIGMF), "qpsk", FLOATS),
    "sigmf archive, utf-16": (
        tar(SIGMF | {"a/a.sigmf-meta": sigmf_meta("cf64_be").decode().encode("utf-16")}),
        "qpsk",
        FLOATS,
    ),
    "zip of wav": (zipped({"a.wav": pcm_wav(I16, 2, 1), "__MACOSX/._a.wav": "x"}), "real", NUMBERS),
    "npz": (written(np.savez_compressed, fs=8000, note="hi", llrs=FLOATS), "real", FLOATS),
    "mat": (written(savemat, {"fs": 8000, "y": COMPLEX}, do_compression=True), "qpsk", FLOATS),
    "mat 4, rows of I and Q": (written(savemat, {"y": PAIRS.T}, format="4"), "qpsk", FLOATS),
}
TEXT = {
    "savetxt": (written(np.savetxt, FLOATS, header="LLRs").decode(), "real"),
    "savetxt, complex": (written(np.savetxt, COMPLEX).decode(), "qpsk"),
    "rows of eight": (written(np.savetxt, FLOATS.reshape(-1, 8), "%g").decode(), "real"),
    "one line": (",".join(map(str, FLOATS)), "real"),
    "json": (json.dumps(FLOATS.tolist()), "real"),
    "csv": (lines("{},{}", PAIRS, "Pass of 3 May\r\nI,Q\r\n", "\r\n"), "qpsk"),
    "q before i": (lines("{1},{0}", PAIRS, "```\nQ,I\n") + "```\n", "qpsk"),
    "accounting": (re.sub("-(.*)", r"(\1)", lines("{}", FLOATS)), "real"),
    "pandas": (lines("{k},{}", FLOATS, ",0\n"), "real"),
    "pandas without index": (lines("{},{}", PAIRS, "0,1\n"), "qpsk"),
    "times": (lines("{k}e-6\t{}\t{}", PAIRS, "Time (s)\tCh 1\tCh 2\n"), "qpsk"),
    "clock times": (lines("12:00:{k},{}", FLOATS, "time,llr\n"), "real"),
    "decimal commas": (lines("{}", FLOATS).replace(".", ","), "real"),
    "one row indented": ("\t" + lines("{}", FLOATS), "real"),
    "keys": (lines("[{k}] I={} Q={}", PAIRS), "qpsk"),
    "python, complex": (str(COMPLEX.tolist()), "qpsk"),
    "numpy, complex": (np.array2string(COMPLEX, threshold=1 << 20), "qpsk"),
    "semicolons": (lines('"{}";"{}"', PAIRS).replace(".", ","), "qpsk"),
    "matlab, complex": (lines("{}{:+}i", PAIRS), "qpsk"),
    "spaced, complex": (lines("{} {:+}i", PAIRS).replace(" +", " + ").replace(" -", " - "), "qpsk"),
    "octave": (
        OCTAVE_START + octave("y", "matrix", (1, 24_000), lines(" {}", FLOATS, end="")),
        "real",
    ),
    "octave, complex": (
        OCTAVE_START + octave("y", "complex matrix", (12_000, 1), lines(" ({},{})", PAIRS)),
        "qpsk",
    ),
}
SAVED = BINARY | {name: (text.encode(), kind, FLOATS) for name, (text, kind) in TEXT.items()}
SAVED["utf-16"] = lines("{}", FLOATS, "Größe\n").replace("-", "−").encode("utf-16"), "real", FLOATS
