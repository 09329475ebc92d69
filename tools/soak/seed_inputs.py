"""Good input for each parser, from which the fuzzer starts."""

import gzip
import json
import lzma
import struct
import tarfile
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr
from functools import partial
from io import BytesIO, StringIO
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

import numpy as np
from scipy import io as formats
from scipy import sparse
from scipy.io import wavfile

from streamdec.codes.block import BlockCode
from streamdec.codes.catalog import load_code
from streamdec.codes.encoding.encoder import Encoder
from streamdec.codes.files.alist import format_alist
from streamdec.codes.files.code_file import save_code
from streamdec.codes.files.matrix_file import read_matrix
from streamdec.emulation.tunnel.profile import read_profile
from streamdec.files.small_files import read_toml
from streamdec.framing.constellation_file import chosen_modulation
from streamdec.framing.packets import Deframer, Framer
from streamdec.recordings.recording import open_recording
from streamdec.wire import native
from streamdec.wire.raw import RawParser
from streamdec.wire.samples import SampleFormat

# A GNU Radio tag's value: a tuple of a u64, a pair of a double and a symbol, and two floats
_PMT = bytes.fromhex(
    "0c00000003 0b000000006553f100 07 043fd0000000000000 0200026869 0a08000000020100"
) + bytes(8)
# File Meta Sink's header for 320 bytes of complex floats
_GNU_RADIO_HEADER = bytes.fromhex(
    "0907020004737472740b0000000000000096 090702000562797465730b0000000000000140"
    "090702000772785f74696d650c000000020b0000000000000000040000000000000000"
    "090702000463706c7800 0907020004747970650300000005 090702000473697a650300000008"
    "090702000772785f7261746504412e848000000000 090702000776657273696f6e0300000000 06 06"
)
_MATRIX = np.array([[1, 1, 0, 1, 0, 0], [0, 1, 1, 0, 1, 0], [1, 0, 1, 0, 0, 1]])


class Specimen(NamedTuple):
    name: str
    parts: list[bytes]  # a message's frames, or a file's content
    parse: Callable[[list[bytes]], object]
    weight: float = 1.0  # how often it is picked


def seed_inputs(folder: Path) -> list[Specimen]:
    """Parsers of files get them in `folder`."""
    files = _recordings(folder), _matrices(folder), _code_files(folder), _lists(folder)
    return [*_messages(), _frames(), *chain(*files)]


def _messages() -> Iterator[Specimen]:
    values = np.linspace(-4, 4, 16, dtype=np.float32)
    symbols = native.pack_symbols(native.SymbolMessage("up", 70_000, values, 0.5))
    yield Specimen("input message", [*map(bytes, symbols)], native.parse_symbols)
    bits = native.pack_bits(native.BitMessage("up", 70_000, np.ones(21, np.uint8)))
    yield Specimen("output message", [*map(bytes, bits)], native.parse_bits)

    tag = struct.pack("<Q", 5) + b"\x02\x00\x03key" + _PMT + b"\x01"
    tagged = struct.pack("<HBQQ", 0x5FF0, 1, 5, 2) + 2 * tag + values.tobytes()
    for sample_format in (SampleFormat(), SampleFormat("u8", "qpsk"), SampleFormat("f16", "bpsk")):
        yield Specimen("GNU Radio stream", [tagged, tagged], partial(_parse_raw, sample_format))


def _parse_raw(sample_format: SampleFormat, messages: list[bytes]) -> object:
    parser = RawParser("up", sample_format)
    return [parser.parse([message]) for message in messages]


def _frames() -> Specimen:
    framer, packets = Framer(), [b"a", bytes(40), bytes(range(200))]
    frames = [framer.frame(packet) + framer.idle() for packet in packets]

    def parse(parts: list[bytes]) -> object:
        deframer, offset, found = Deframer(), 0, []
        for part in parts:  # each loses bits, and so is out of step with the bytes before it
            bits = np.unpackbits(np.frombuffer(part, np.uint8))[: 8 * len(part) - len(part) % 8]
            found += deframer.push(bits, offset)
            offset += bits.size
        found += deframer.finish()
        assert all(packets[packet.number] == packet.data for packet in found)
        return found

    return Specimen("packet frames", frames, parse, weight=5)


def _lists(folder: Path) -> Iterator[Specimen]:
    def parse(read: Callable[[Path], object], parts: list[bytes]) -> object:
        (path := folder / "list.txt").write_bytes(parts[0])
        return read(path)

    texts = b"I,Q\n1,1\n-1,1\n1,-1\n-1,-3\n", b"[(1+1j), (-1+1j), 1 - 1i, -3]", b"[[1,\n1], (2, 0)]"
    for points in *texts, _saved(np.save, [1, 1j, -1, -1j]):
        yield Specimen(
            "constellation", [points], partial(parse, partial(chosen_modulation, "real"))
        )
    yield Specimen("profile", [b"s,dB\n0,3\n2.5;1,5 # rain\n4 -2\n"], partial(parse, read_profile))
    yield Specimen("TOML", [b'a = 1 # b\r\n[links.c]\nd = ["e", 2.5]\n'], partial(parse, read_toml))


def _recordings(folder: Path) -> Iterator[Specimen]:
    values = np.random.default_rng(0).normal(size=(40, 2)).astype(np.float32)
    table = "".join(f"{k},{i:.3f},{q:.3f}\n" for k, (i, q) in enumerate(values))
    pairs = "".join(f" ({i:.3f},{q:.3f})\n" for i, q in values)
    described = {"core:datatype": "ci16_be", "core:trailing_bytes": 4, "core:sha512": "0" * 128}
    captures = [
        {"core:sample_start": 2, "core:header_bytes": 4},
        {"core:sample_start": 9, "core:global_index": 20},
    ]
    pair = {
        "a.sigmf-meta": json.dumps({"global": described, "captures": captures}).encode(),
        "a.sigmf-data": values.tobytes(),
    }
    files = {
        "a.npy": _saved(np.save, values.view(np.complex64)),
        "b.npy": _saved(np.save, np.ones((4, 2), ">i4")),
        "a.npz": _saved(np.savez_compressed, values),
        "a.wav": _saved(lambda file, content: wavfile.write(file, 8000, content), values),
        "a.gz": gzip.compress(values.tobytes()),
        "a.xz": lzma.compress(values.tobytes()),
        "a.meta": 2 * (_GNU_RADIO_HEADER + values.tobytes()),
        "a.csv": f"time,I,Q\n{table}".encode(),
        "b.csv": table.replace(",", ";").replace(".", ",").encode("utf-16"),
        "c.csv": f"X,CH1,CH2,Step\nn,V,V,1e-6\n0,n/a,\n{table}".encode(),
        "d.csv": "\n".join(",".join(map(str, row)) for row in values.T).encode(),
        "c.npy": _saved(np.save, values.T.copy()),
        "a.txt": _saved(np.savetxt, values.view(np.complex64)),
        "b.txt": f"# name: y\n# type: complex matrix\n# rows: 40\n# columns: 1\n{pairs}".encode(),
        "a.sigmf": _saved(_tar, pair),
    }
    for name, content in files.items():
        yield _recording(folder, {name: content})
    yield _recording(folder, pair)
    for how in {}, {"do_compression": True}, {"format": "4"}:
        for array in values, values.view(np.complex64):
            yield _recording(
                folder, {"a.mat": _saved(partial(formats.savemat, **how), {"y": array})}
            )


def _recording(folder: Path, files: dict[str, bytes]) -> Specimen:
    def parse(parts: list[bytes]) -> object:
        for name, part in zip(files, parts, strict=True):
            (folder / name).write_bytes(part)
        name, iq = str(folder / first), SampleFormat(modulation="qpsk")
        with redirect_stderr(StringIO()), open_recording(name, iq) as recording:  # it may warn
            return sum(map(len, recording)), recording.why_undecodable()

    return Specimen(first := next(iter(files)), list(files.values()), parse)


def _tar(file: BytesIO, members: dict[str, bytes]) -> None:
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, content in members.items():
            (member := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(member, BytesIO(content))


def _matrices(folder: Path) -> Iterator[Specimen]:
    table = "Checks\n,0,1,2,3,4,5\n0,1,1,0,1,0,0\n1,0,1,1,0,1,0\n2,1,0,1,0,0,1\n"
    ones = "".join(f"{row} {column} 1\n" for row, column in np.argwhere(_MATRIX) + 1).encode()
    described, sparse_kind = (f"# name: H\n# type: {kind} matrix\n" for kind in ("int8", "sparse"))
    files = {
        "h.alist": format_alist(BlockCode.from_matrix(_MATRIX)).encode(),
        "h.qc": b"4 2 5\n\n1 2 -1 0\n3 -1 4 0\n\n1 1 1 0\n",
        "h.mtx": _saved(formats.mmwrite, sparse.coo_array(_MATRIX)),
        "dense.mtx": _saved(formats.mmwrite, _MATRIX),
        "h.npy": _saved(np.save, _MATRIX),
        "h.npz": _saved(sparse.save_npz, sparse.csr_array(_MATRIX)),
        "h.csv": table.encode(),
        "wide.csv": table.replace(",", "\t").encode("utf-16"),
        "h.alist.gz": gzip.compress(format_alist(BlockCode.from_matrix(_MATRIX)).encode()),
        "bare.alist": b"6 3\n2 3\n1 3\n1 2\n2 3\n1 0\n2 0\n3 0\n1 2 4\n2 3 5\n1 3 6\n",
        "rows.h": b"int rows[3][4] = {{1, 2, 4, 0}, /* a check */\n{2, 3, 5, 0}, {1, 3, 6, 0}};\n",
        "rows.npy": _saved(np.save, np.argwhere(_MATRIX)[:, 1].reshape(3, 3)),
        "libldpc.txt": b"nc: 3\nmc: 2\nnnz: 3\npuncture [1]: 0\nshorten [1]: 2\n0 0\n1 1\n1 2\n",
        "columns.txt": b"6 3\n2 3\n1 3\n1 2\n2 3\n1\n2\n3\n",
        "pairs.txt": b"3 6 9\n" + ones,
        "full.txt": f"{described}# ndims: 2\n 2 3\n1\n0\n1\n1\n0\n1\n".encode(),
        "sparse.txt": f"{sparse_kind}# nnz: 9\n# rows: 3\n# columns: 6\n".encode() + ones,
        "dvb.txt": "".join(f"{k % 5} {41 * k + 100} {1799 - 7 * k}\n" for k in range(40)).encode(),
        "h.txt": f"H = {_MATRIX.tolist()}".encode(),
    }
    for name, content in files.items():
        yield _matrix_file(folder / name, content)
    yield _matrix_file(folder / "shifts.txt", b"1 2+5 -1 8\n5 - 20 9\n", circulant_size=31)
    sets = b"Row index;Column index;Set index;\n;;0;1\n0;0;3;5\n;1;1;2\n;2;0;0\n1;1;4;6\n;3;2;1\n"
    yield _matrix_file(folder / "5g.csv", sets, circulant_size=8)
    for name, several in (
        ("two.m", b"A = [1 2 4; 6 5 3];\nB = [3 1 ...\n 4\n2 7 1];\n"),
        ("two.txt", b"# A\n1 2 4\n6 5 3\n\n# B\n3 1 4\n2 7 1\n"),
    ):
        yield _matrix_file(folder / name, several, circulant_size=9, variable="B")
    for entries in ("positions", "coordinates"):
        yield _matrix_file(folder / "lists.txt", b"3 1\n2 4\n1 2\n", entries=entries)
    for layout in ("coo", "csc", "bsr", "dia"):
        yield _archive(folder / f"{layout}.npz", sparse.coo_array(_MATRIX).asformat(layout))
    for matrix in (_MATRIX, sparse.csc_array(_MATRIX, dtype=float)):
        for version in "45":
            save = partial(formats.savemat, format=version)
            yield _matrix_file(folder / "h.mat", _saved(save, {"note": "a", "H": matrix}))


def _matrix_file(path: Path, content: bytes, **reading: Any) -> Specimen:
    def parse(parts: list[bytes]) -> object:
        path.write_bytes(parts[0])
        return read_matrix(path, **reading)

    return Specimen(path.name, [content], parse)


def _archive(path: Path, matrix: Any) -> Specimen:
    """The members are damaged before they are zipped, or the checksums would catch it all."""
    with ZipFile(BytesIO(_saved(sparse.save_npz, matrix))) as good:
        members = {name: good.read(name) for name in good.namelist()}

    def parse(parts: list[bytes]) -> object:
        with ZipFile(path, "w") as archive:
            for name, part in zip(members, parts, strict=True):
                archive.writestr(name, part)
        return read_matrix(path)

    return Specimen(path.name, list(members.values()), parse)


def _code_files(folder: Path) -> Iterator[Specimen]:
    def parse(parts: list[bytes]) -> object:
        path.write_bytes(parts[0])
        return Encoder(load_code(path)).encode(np.ones(100, np.uint8))

    save_code(load_code("tanner-ti-145"), path := folder / "code.json")
    fields = json.loads(content := path.read_bytes())
    yield Specimen(path.name, [content], parse)
    del fields["fingerprint"], fields["information"]  # these would catch it all
    yield Specimen(path.name, [json.dumps(fields).encode()], parse)


def _saved(save: Callable[..., object], content: object) -> bytes:
    save(file := BytesIO(), content)
    return file.getvalue()
