import json
from pathlib import Path

import pytest

from streamdec import InputError, codes, load_code
from tests.arbitrary import arbitrary_code

VERSION_1 = Path(__file__).parents[2] / "released/code-1.json"
EXPONENTS = [[1, 2, 4], [6, 5, 3]]


def test_a_version_1_file_opens_for_ever():
    assert load_code(VERSION_1) == codes.tanner_unwrapping(EXPONENTS, punctured=[2])
    block = codes.quasi_cyclic(EXPONENTS, 7, punctured=[2], order="gcc2")
    assert codes.underlying_block_code(VERSION_1) == block


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("seed", range(4))
def test_round_trip(tmp_path, seed, encoding):
    code, path = arbitrary_code(seed), tmp_path / "mine.json"
    codes.save_code(code, path)
    path.write_text(path.read_text().replace(",0]", ",0.0]"), encoding=encoding)
    assert (load_code(path), load_code(path).name) == (code, "mine")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 3}, "version 1 and 2 files, not 3"),
        ({"mask": [0]}, "key 'mask' is unknown"),
        ({"format": "other"}, "no code file"),
        ({"punctured": []}, "was changed"),
        ({"information": [0, 1, 2]}, "information positions"),
        ({"edges": [[0, 9, 0]]}, "edge's bit"),
        ({"period": 10**12}, "period"),
        ({"memory": None}, "'memory' is missing"),
        ({"punctures": []}, "'punctures' is unknown"),
    ],
)
def test_a_changed_file_is_refused(tmp_path, change, cause):
    (path := tmp_path / "c.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        load_code(path)


def test_an_oversized_file_is_refused_before_it_is_parsed(tmp_path):
    (path := tmp_path / "c.json").write_text('{"edges": [' + "[]," * 5_000_000)
    with pytest.raises(InputError, match="more than"):
        load_code(path)


def test_a_cut_off_file_and_a_matrix_are_refused(tmp_path):
    for content, cause in (VERSION_1.read_text()[:-20], "damaged"), ("1 1 0\n", "code unwrap"):
        (path := tmp_path / "c.json").write_text(content)
        with pytest.raises(InputError, match=cause):
            load_code(path)
