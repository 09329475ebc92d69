"""What one reader takes, all take."""

import bz2
import gzip
import lzma

import numpy as np
import pytest
from scipy.io import savemat

from streamdec import InputError, codes
from streamdec.emulation.tunnel.profile import read_profile
from streamdec.files.small_files import read_toml
from streamdec.framing.constellation_file import chosen_modulation
from tests.recordings.saved import lines, octave, read, tar, written, zipped

TABLE = np.array([[0, 3], [1, -1], [2, 0], [4, 1]])
TEXT = lines("{},{}", TABLE, "# Größe\n")

PACKINGS = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "cp1252")},
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-16", "utf-16-be", "utf-32")
    },
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "zip": lambda text: zipped({"a.txt": text}),
    "tar.gz": lambda text: gzip.compress(tar({"a/b": text.encode()})),
}
SPELLINGS = {name: pack(TEXT) for name, pack in PACKINGS.items()} | {
    "comments": lines("{} {} // one\n/* and\n two */ % three", TABLE),
    "decimal commas": lines('"{},0";"{},0"', TABLE, "Werte vom 3 Mai\n"),
    "lookalikes": lines("{}\u00a0{}\u200b", TABLE).replace("-", "−").replace("4", "\uff14"),
    "bars": lines("{} | {}", TABLE),
    "python": f"x = np.array({TABLE.tolist()})\n",
    "matlab": lines("{} {};", TABLE, "x = [\n") + "];\n",
    "npy": written(np.save, TABLE),
    "npz": written(np.savez, x=TABLE, rate=2),
    "mat": written(savemat, {"x": TABLE, "rate": 2}),
    "octave": octave("x", "matrix", TABLE.shape, lines(" {} {}", TABLE)),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_one_table_is_a_recording_a_constellation_a_profile_and_a_matrix(file, name):
    path, points = file(SPELLINGS[name]), TABLE @ [1, 1j]
    assert np.array_equal(read(path, "qpsk")[0], TABLE.ravel())
    assert np.allclose(chosen_modulation("real", path).points, points / np.sqrt(8))
    assert [read_profile(path).at(seconds) for seconds in TABLE[:, 0]] == TABLE[:, 1].tolist()
    block = codes.read_matrix(path, circulant_size=5, transpose=False)
    assert block == codes.quasi_cyclic(TABLE.tolist(), 5)


@pytest.mark.parametrize("name", PACKINGS)
def test_toml_is_stored_in_the_same_ways(file, name):
    assert read_toml(file(PACKINGS[name]('# Größe\nname = "up"\n'))) == {"name": "up"}


def test_toml_strings_stay_exact(file):
    assert read_toml(file('name = "a−b\u00a0\u200b"')) == {"name": "a−b\u00a0\u200b"}
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read_toml(file('# Zürich\nname = "Zürich"'.encode("cp1252")))


@pytest.mark.parametrize(
    "run", ["\t", " ", ";", ",", "1", "(", "[", "1 ", "+ ", "1.", "\n"], ids=repr
)
@pytest.mark.timeout(30)  # a search that backtracks takes minutes
def test_a_long_run_of_anything_is_refused_at_once(file, run):
    path = file("0 1\n1" + run * 120_000 + "x)\n")
    with pytest.raises(InputError):
        read_profile(path)
