import json

import numpy as np
import pytest

from streamdec import InputError, codes
from tests.codes.files.test_standard_tables import as_text
from tests.codes.oracles import dense

FIRST, SECOND = [[1, 2, 4, 8, 16], [5, 10, 20, 9, 18]], [[3, -1, 4, 1, 5], [2, 7, 1, 8, -1]]


def both(form, write=as_text, names=("A", "B")):
    return "".join(form.format(n, write(t)) for n, t in zip(names, (FIRST, SECOND), strict=True))


def in_braces(table):
    return as_text(table, ", ", "{{{}}}, /* a row */\n")


# The content, and the second matrix's name
SEVERAL = {
    "lines.m": (both("{} = [{}];\nZ = 31;\n"), "B"),
    "semicolons.m": (
        both("{} = [ ...\n{}]; % shifts\n", lambda t: as_text(t, ", ", "{}; ...\n")),
        "B",
    ),
    "cases.m": (both("case 1\n  {} = [{}];\n", names="HH"), "H#2"),
    "numpy.py": (both("{} = np.array({}, dtype=int)\n", str), "B"),
    "printed.txt": (both("{}{}\n", lambda t: str(np.array(t)), ("", "")), "2"),
    "tables.h": ("struct T {\n" + both("int {}[2][5] = {{\n{}}};\n", in_braces) + "};", "B"),
    "flat.c": (both("int {}[2][5] = {{{}}};\n", lambda t: str(np.ravel(t).tolist())[1:-1]), "B"),
    "records.c": ("if (n % 2) { x[0] = 1;\n}\n" + both("{{ 31, '{}', {{\n{}}} }},\n"), "2"),
    "keys.json": (json.dumps({"Z": 31, "A": FIRST, "B": SECOND}, indent=1), "B"),
    "nested.json": (json.dumps([FIRST, SECOND]), "2"),
    "titles.csv": (both("Rate {}\n{}", lambda t: as_text(t, ",")), "Rate B"),
    "comments.txt": (both("# {}\n{}"), "B"),
    "blank.txt": (both("{}{}\n", names=("", "")), "2"),
    "octave.mat": (both("# name: {}\n# type: matrix\n# rows: 2\n# columns: 5\n{}\n\n"), "B"),
}


@pytest.mark.parametrize("name", SEVERAL)
def test_several_matrices_are_never_stacked(read, name):
    content, second = SEVERAL[name]
    with pytest.raises(InputError, match=f"several matrices.*'{second}'.*--variable"):
        read(name, content, circulant_size=31)
    assert read(name, content, circulant_size=31, variable=second) == codes.quasi_cyclic(SECOND, 31)
    with pytest.raises(InputError, match="no matrix 'other', only"):
        read(name, content, circulant_size=31, variable="other")


def test_blank_lines_within_one_sparse_matrix_do_not_part_it(read):
    matrix = dense(codes.quasi_cyclic([[0, 1, -1], [-1, 2, 1]], 3))
    assert (dense(read("h.txt", as_text(matrix[:3]) + "\n" + as_text(matrix[3:]))) == matrix).all()
    assert (dense(read("h.txt", as_text(matrix, form="{}\n\n"))) == matrix).all()


def test_an_error_gives_the_line_in_the_file(read):
    with pytest.raises(InputError, match="line 6: 'x'"):
        read("t.m", SEVERAL["lines.m"][0].replace("7", "x"), circulant_size=31, variable="B")


def test_titles_part_even_matrices_that_could_be_pieces(read):
    content = "% lower\n1 0 0\n1 1 0\n% upper\n0 1 1\n0 0 1\n"
    assert dense(read("h.txt", content, variable="upper")).tolist() == [[0, 1, 1], [0, 0, 1]]


@pytest.mark.parametrize("options", [{}, {"circulant_size": 5}])
def test_a_flat_c_array_with_a_row_of_gaps_is_refused(read, options):
    with pytest.raises(InputError, match="line 1: an empty cell is not a number"):
        read("h.h", "int h[3][3] = {1,0,1,,,,0,1,1};", **options)
