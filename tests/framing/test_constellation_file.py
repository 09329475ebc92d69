import numpy as np
import pytest

from streamdec.errors import InputError
from streamdec.framing.constellation_file import chosen_modulation
from streamdec.framing.modulation import MODULATIONS
from tests.receiver.air import POINTS

SQUARE = np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 3j]) / 2


def read(folder, content):
    (path := folder / "points").write_bytes(content if type(content) is bytes else content.encode())
    return chosen_modulation("real", path)


@pytest.mark.parametrize("name", ["8psk", "16qam"])
def test_the_built_in_labels_are_the_published_ones(name):
    expected = np.array(POINTS[name]) / np.sqrt(np.mean(np.abs(POINTS[name]) ** 2))
    assert np.allclose(MODULATIONS[name].points, expected)


@pytest.mark.parametrize(
    "content",
    [
        "1 1\n-1 1\n1 -1\n-1 -3\n",
        "# mine\r\nI,Q\r\n1,1\r\n-1,1\r\n1,-1\r\n-1,-3".encode("utf-16"),
        "\ufeff0,5;0,5\n-0,5;0,5\n0,5;-0,5\n-0,5;-1,5\n",
        "[[1, 1], [-1, 1], [1, -1], [-1, -3]]",
        "[\n [\n  1,\n  1\n ],\n [-1,\n 1], [1, -1],\n [-1, -3]\n]",
        "[(1+1j), (-1+1j), (1-1j), (-1-3j)]",
        "[ 1.+1.j -1.+1.j\n  1.-1.j -1.-3.j]",
        "1.0000 + 1.0000i\n-1.0000 + 1.0000i\n1.0000 - 1.0000i\n-1.0000 - 3.0000i % last",
        "[1 1; -1 1; 1 -1; -1 -3]",
        "[(1, 1), (-1, 1), (1, -1), (-1, -3)]",
        "1+i\n-1+i\n1-i\n-1-3i\n",
        "1e200 1e200\n-1e200 1e200\n1e200 -1e200\n-1e200 -3e200\n",
    ],
)
def test_points_are_read_as_people_write_them(tmp_path, content):
    assert np.allclose(read(tmp_path, content).points, SQUARE)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "not 0"),
        ("1 1\n-1 1\n1 -1\n", "not 3"),
        ("1 1\n1 1\n", "labels 0 and 1 have the same point"),
        ("0\n0\n", "same point"),
        ("1 1\nnan 1\n", "finite"),
        ("1 1\n-1 one\n", "line 2 has 'one'"),
        ("0 1 1\n1 -1 1\n", "its lines have 3 numbers"),
        ("0 1+1j\n1 -1+1j\n", "its lines have 2 numbers"),
        ("1 1 -1 1 1 -1 -1 -1", "its lines have 8 numbers"),
        ("Q,I\n1,1\n-1,1\n", "Q first"),
        ("1 1\n#N/A 1\n-1 1\n", "line 2"),
        ("I,Q\n1,\n-1,\n", "names I and Q"),
        ('"1,200",3\n900,-3\n', "thousands separator"),
        (bytes(64), "not text"),
        ("1\n" * 40_000, "over 65536 bytes"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_by_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"^constellation .*points: .*{cause}"):
        read(tmp_path, content)


def test_a_missing_file_or_a_second_modulation_is_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        chosen_modulation("real", tmp_path / "none")
    with pytest.raises(InputError, match="not both"):
        chosen_modulation("8psk", tmp_path / "none")
