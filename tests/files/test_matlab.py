"""The .mat reader, against what SciPy writes and against variables put together by hand."""

import struct
import zlib

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

from streamdec import InputError, codes
from streamdec.files.small_files import unpacked
from tests.recordings.saved import read, written

TABLE = np.random.default_rng(0).integers(0, 100, (5, 300))
H = np.array([[1, 0, 1, 1, 0], [0, 1, 1, 0, 0], [1, 1, 0, 0, 1]])


def element(kind, body, order="<"):
    return struct.pack(order + "II", kind, len(body)) + body + bytes(-len(body) % 8)


def variable(name, flags, shape, *parts, order="<"):
    head = (
        element(6, struct.pack(order + "II", flags, 0), order)
        + (element(5, np.array(shape, order + "i4").tobytes(), order) if shape else b"")
        + element(1, name, order)
    )
    return element(14, head + b"".join(element(*part, order) for part in parts), order)


def mat(*variables, order="<"):
    version = struct.pack(order + "HH", 0x100, 0x4D49)
    return b"MATLAB 5.0 MAT-file".ljust(124) + version + b"".join(variables)


def compressed(plain):
    return struct.pack("<II", 15, len(packed := zlib.compress(plain))) + packed


def arrays_in(path):
    with unpacked(path) as (arrays, _):
        return {name: array.whole() for name, array in arrays.items()}


@pytest.mark.parametrize("how", [{}, {"do_compression": True}, {"format": "4"}], ids=str)
def test_every_type_comes_back_and_the_rest_is_skipped(file, how):
    types = "f8", "f4", "c16", "c8", "i4", "i2", "u2", "u1", "i1", "u4", "i8", "u8"
    saved = {f"a{t}": (TABLE + 1j * TABLE[::-1] if "c" in t else TABLE).astype(t) for t in types}
    saved["tiny"] = np.array([[1, 2]], "u1")
    others = {"note": "words"} | ({} if "format" in how else {"record": {"x": TABLE}})
    found = arrays_in(file(written(savemat, others | saved, **how)))
    assert found.keys() == saved.keys()
    assert all(np.array_equal(found[name], saved[name]) for name in saved)


@pytest.mark.parametrize("how", [{}, {"do_compression": True}, {"format": "4"}], ids=str)
@pytest.mark.parametrize("dtype", [float, bool])
def test_a_sparse_matrix(file, how, dtype):
    path = file(written(savemat, {"H": sparse.csc_array(H.astype(dtype))}, **how))
    assert codes.read_matrix(path) == codes.BlockCode.from_matrix(H)


@pytest.mark.parametrize("pack", [bytes, compressed])
def test_an_object_and_the_workspace_behind_it_are_skipped(file, pack):
    string = variable(b"note", 17, None, (1, b"MCOS"), (1, b"string"))
    workspace = variable(b"", 9, (8, 8), (2, bytes(64)))
    matrix = variable(b"H", 6, H.shape, (2, H.astype("u1").tobytes("F")))
    path = file(mat(*map(pack, (string, matrix, workspace))))
    assert codes.read_matrix(path) == codes.BlockCode.from_matrix(H)
    vector = variable(b"y", 6, (1, 3), (1, b"\x01\xff\x02"))
    assert read(file(mat(*map(pack, (vector, string, workspace)))))[0].tolist() == [1, -1, 2]


def test_big_endian_files(file):
    data = TABLE[0].astype(">f8").tobytes()
    version_4 = struct.pack(">5I", 1000, 300, 1, 0, 2) + b"y\0" + data
    version_5 = mat(variable(b"y", 6, (300, 1), (9, data), order=">"), order=">")
    for content in version_4, version_5:
        assert np.array_equal(read(file(content))[0], TABLE[0])


def test_only_a_flag_of_one_means_complex_in_version_4(file):
    matrix = struct.pack("<5I", 0, *H.shape, 3, 2) + b"H\0" + H.astype("<f8").tobytes("F")
    path = file(written(savemat, {"n": 1}, format="4") + matrix)
    assert np.array_equal(loadmat(path)["H"], H)
    assert codes.read_matrix(path) == codes.BlockCode.from_matrix(H)


@pytest.mark.filterwarnings("error")
def test_a_signalling_nan_is_just_a_nan(file):
    samples = np.array([0x7F800001, 0, 0, 0], "<u4").view("<c8")
    assert np.isnan(read(file(written(savemat, {"y": samples})), "qpsk")[0][0])


def test_a_changed_byte_is_noticed(file):
    content = bytearray(written(savemat, {"H": H}, do_compression=True))
    content[-1] ^= 1
    with pytest.raises(InputError, match="damaged"):
        codes.read_matrix(file(content))


def test_a_matrix_beyond_the_memory_is_too_large_and_not_damaged(file, monkeypatch):
    path = file(written(savemat, {"H": sparse.csc_array(H * 1.0)}))

    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(np, "repeat", exhausted)
    with pytest.raises(InputError, match="too large for this machine's memory"):
        codes.read_matrix(path)
