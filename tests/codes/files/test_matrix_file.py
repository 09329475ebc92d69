import gzip
import io
import lzma

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from streamdec import InputError, codes
from tests.codes.oracles import dense, shifted_identity

H = np.array([[1, 0, 1, 1, 0], [0, 1, 1, 0, 0], [1, 1, 0, 0, 1]])
HEAD, COLUMNS, ROWS = "5 3\n2 3\n2 2 2 1 1\n3 2 3\n", "1 3\n2 3\n1 2\n1\n3\n", "1 3 4\n2 3\n1 2 5\n"
MARKET = "%%MatrixMarket matrix coordinate pattern general\n3 5 8\n" + "".join(
    f"{row + 1} {column + 1}\n" for row, column in np.argwhere(H)
)


def table(separator=",", cell="{}", row="{1}\n"):
    return "".join(row.format(k, separator.join(map(cell.format, r))) for k, r in enumerate(H))


def saved(save, *arguments, **keywords):
    save(stream := io.BytesIO(), *arguments, **keywords)
    return stream.getvalue()


def csr(indices=(0,), indptr=(0, 1), shape=(1, 2)):
    data = np.ones(len(indices))
    return saved(np.savez, format="csr", shape=shape, data=data, indices=indices, indptr=indptr)


def octave(kind, body, sizes="# rows: 3\n# columns: 5\n"):
    scalar = "# name: rate\n# type: scalar\n0.4\n\n\n"
    return f"# Created by Octave\n{scalar}# name: H\n# type: {kind}\n{sizes}{body}\n\n{scalar}"


def ones(form, first=1):
    return "".join(form.format(*place) + "\n" for place in np.argwhere(H) + first)


LIBLDPC = "nc: 5\nmc: 3\nnnz: 8\npuncture {}\nshorten {}\n" + ones("{} {}", first=0)
ORDINARY = {
    "plain.alist": HEAD + COLUMNS + ROWS,
    "no-rows.ALIST": "# a comment\r\n\r\n" + (HEAD + COLUMNS).replace(" ", "\t"),
    "padded-unsorted.alist": HEAD + "3 1\n2 3\n1 2\n1 0\n3 0\n4 3 1\n2 3 0\n1 2 5",
    "transposed.alist": "3 5\n3 2\n3 2 3\n2 2 2 1 1\n" + ROWS + COLUMNS,
    "alist.txt": ("My code\n" + HEAD + COLUMNS + ROWS).encode("utf-16"),
    "bom.csv": table().encode("utf-8-sig"),
    "unmarked-utf16.csv": table("\t").encode("utf-16-le"),
    "german.csv": ("Prüfmatrix 3 x 5;;;;\n;;;;\n" + table(";", "{},0")).encode("cp1252"),
    "pandas.csv": ",0,1,2,3,4\n" + table(row="{0},{1}\n"),
    "no-index.csv": "0,1,2,3,4\n" + table(),
    "labelled.csv": "check,a,b,c,d,e\n" + table(cell='"{}"', row="c{0},{1},\n"),
    "notes.csv": table(row="{1},checked\n"),
    "double-tabs.txt": table("\t\t"),
    "savetxt.txt": saved(np.savetxt, H),
    "sized.txt": "3 5\n" + table("  "),
    "lookalikes.txt": table("\u00a0").replace("1", "\uff11"),
    "digits.txt": table(""),
    "python.txt": str(H.tolist()),
    "numpy.txt": str(H),
    "matlab.m": "H = [" + table(" ", row="{1};\n") + "];",
    "pattern.mtx": MARKET,
    "array.MTX": saved(scipy.io.mmwrite, H.astype(float)),
    "bool.npy": saved(np.save, H.astype(bool)),
    "dense.npz": saved(np.savez_compressed, H=H, n=5),
    **{
        f"{layout}.npz": saved(sparse.save_npz, sparse.coo_array(H).asformat(layout))
        for layout in ("coo", "csr", "csc", "bsr", "dia")
    },
    "zeros.npz": saved(sparse.save_npz, sparse.coo_array((H.ravel(), np.nonzero(H + 1)))),
    "sparse.mat": saved(scipy.io.savemat, {"H": sparse.csc_array(H * 1.0), "n": 5}),
    "octave.mat": octave("matrix", table(" ")),
    "octave-utf16.mat": octave("bool matrix", table(" ")).replace("\n", "\r\n").encode("utf-16"),
    "octave-int8.txt": octave(
        "int8 matrix", "\n".join(map(str, H.T.ravel())), "# ndims: 2\n 3 5\n"
    ),
    "octave-sparse.mat": octave(
        "sparse matrix", ones("{} {} 1"), "# nnz: 8\n# rows: 3\n# columns: 5\n"
    ),
    "octave-zip.mat": gzip.compress(octave("matrix", table(" ")).encode()),
    "h.alist.gz": gzip.compress((HEAD + COLUMNS + ROWS).replace("\n", " ").encode()),
    "h.mtx.xz": lzma.compress(MARKET.encode()),
    "no-degrees.alist": "5 3\n2 3\n" + COLUMNS + ROWS,
    "no-degrees-no-rows.alist": "5 3\n2 3\n1 3\n2 3\n1 2\n1 0\n3 0\n",
    "columns-only.txt": "5 3\n2 3\n" + COLUMNS,
    "columns-only-padded.txt": "5 3\n2 3\n1 3\n2 3\n1 2\n1 0\n3 0\n",
    "rows-only.txt": "3 5\n3 2\n" + ROWS,
    "rows-under-columns-sizes.txt": "5 3\n2 3\n" + ROWS,
    "libldpc.txt": LIBLDPC.format("[0]:", "[0]:") + "2 0 1\n",
    "no-degrees-at-all.txt": "5 3\n" + COLUMNS + ROWS,
    "rows.txt": ROWS,
    "rows-sized.txt": "3 5\n" + ROWS,
    "rows-padded.h": "{ 1, 3, 4, 0,},\n{ 2, 3, 0, 0,},\n{ 1, 2, 5, 0,},\n",
    "rows-from-0.csv": "0,2,3\n1,2,-1\n0,1,4\n",
    "rows-numbered.txt": "0: 0 2 3\n1: 1 2\n2: 0 1 4\n",
    "rows-counted.txt": "3 1 3 4\n2 2 3\n3 1 2 5\n",
    "rows.json": "[[0, 2, 3], [1, 2], [0, 1, 4]]",
    "rows.npy": saved(np.save, [[1, 3, 4], [2, 3, 0], [1, 2, 5]]),
    "pairs.csv": "row,column\n" + ones("{},{}", first=0),
    "pairs-sized.txt": "3 5\n" + ones("{} {}"),
    "pairs-counted.txt": "3 5 8\n" + ones("{} {}"),
    "pairs.npy": saved(np.save, np.argwhere(H)),
    "spconvert.dat": ones("{} {} 1") + "3 5 0\n",
    "script.m": "n = 5;\nsizes = [3 5];\nH = [1 0 1 ...\n 1 0; 0 1 1 0 0\n1 1 0 0 1];\n",
    "wrapped.txt": np.array2string(H, max_line_width=9),
}

REFUSED = {
    "cut.alist": (HEAD + COLUMNS + ROWS[:6], "lists hold 11"),
    "disagrees.alist": (HEAD + COLUMNS + ROWS.replace("4", "5"), "row 1 disagrees"),
    "outside.alist": (HEAD + COLUMNS.replace("1 2", "1 9"), "row 9, column 3 .* outside 3 × 5"),
    "twice.alist": (HEAD + COLUMNS.replace("1 2", "2 2"), "row 2, column 3 .* listed twice"),
    "huge.alist": ("999999999 3\n2 3\n", "number of columns"),
    "huge.qc": ("2 1 200000\n0 1\n", "number of columns"),
    "short.qc": ("2 3 5\n0 1\n", "3 rows, but 1"),
    "shift.qc": ("2 1 5\n0 5\n", "exponent 5"),
    "ragged.csv": (table() + "1,0\n", "line 4 has 2"),
    "typo.csv": (table().replace("1", "l", 1), "line 1: 'l'"),
    "gap.csv": (table().replace("0", "", 1), "empty cell"),
    "lost-column.csv": ("a,b,c,d,e,f\n" + table(row="{1},\n"), "column 'f' is empty"),
    "hole.csv": (table(row="{1},,1\n"), "empty cell"),
    "exponents.csv": ("1,2,4\n6,5,3\n", "--circulant-size"),
    "tall.npy": (saved(np.save, H.T), "--transpose"),
    "soft.npy": (saved(np.save, H / 2), "0.5"),
    "pickle.npy": (saved(np.save, H.astype(object)), "pickled"),
    "cut.npy": (saved(np.save, np.ones((50, 99)))[:200], "cut off"),
    "no-columns.npy": (saved(np.save, np.empty((1 << 30, 0))), "array is empty"),
    "two.npz": (saved(np.savez, G=H, H=H), "--variable"),
    "duplicate.npz": (csr((0, 0), (0, 2)), "duplicates"),
    "outside.npz": (csr((7,)), "an index"),
    "huge.npz": (csr(shape=(1, 10**12)), "number of columns"),
    "cut.mtx": (MARKET[:-4], "8 entries, but 7"),
    "zero.mtx": (MARKET.replace("1 1\n", "0 1\n"), "counted from 1"),
    "hdf5.mat": (b"MATLAB 7.3 MAT-file" + bytes(200), "v7.3"),
    "cut.mat": (ORDINARY["sparse.mat"][:200], "cut off"),
    "wide.txt": ("1 " * 300_000, "number of columns"),
    "long.txt": ("1 0\n" * 1_100_000, "lines"),
    "gf8.alist": ("4 2 8\n1 2\n1 1 1 1\n2 2\n1 7\n1 2\n2 3\n2 1\n1 7 2 2\n3 3 4 1\n", r"GF\(8\)"),
    "gf64.txt": ("4 2 64\n1 1 1 1\n2 2\n1 7 2 22\n3 3 4 41\n", r"GF\(64\)"),
    "values.alist": (
        HEAD + (COLUMNS + ROWS).replace(" ", " 2 ").replace("\n", " 3\n"),
        "non-binary",
    ),
    "disagrees-without-degrees.alist": ("5 3\n2 3\n" + COLUMNS + ROWS.replace("4", "5"), "row 1"),
    "cut-octave.mat": (octave("matrix", table(" ")[:-3]), "should have 15 numbers, but has 14"),
    "nnz.mat": (ORDINARY["octave-sparse.mat"].replace("nnz: 8", "nnz: 8 8"), "size .* is damaged"),
    "binary-octave.mat": (b"Octave-1-L\0\x01\0\0\0H", "Octave's binary"),
    "cut.alist.gz": (gzip.compress(table().encode())[:-9], "gzip file is damaged"),
    "unsorted.txt": ("4 1 3\n2 3\n1 2 5\n", "--entries positions"),
    "columns.txt": (COLUMNS, "--transpose"),
    "abridged.txt": (np.array2string(np.argwhere(H), threshold=5), "rows left out"),
    "blocks.m": ("H = [[1 0] [1 1]; [0 1] [1 0]];", "computes with the array"),
    "lost-position.csv": (ROWS.replace(" ", ",").replace("1,2", ",2"), "line 3: an empty cell"),
    "computed.m": ("P = [1 2 3; 4 5 6] - 1;", "computes with the array"),
    "h.pchk": (np.array([0x5080, 3, 5, -1, 1, 0], "<i4").tobytes(), "Radford Neal"),
    "cut-libldpc.txt": (LIBLDPC.format("[0]:", "[0]:")[:-4], "nnz lines"),
    "miscounted.txt": (LIBLDPC.format("[2]: 1", "[0]:"), "line 4 has 1 numbers, not 2"),
    "empty.txt": ("", "empty"),
    "picture.png": (b"\x89PNG\r\n\x1a\n\0\0\0\r", "not text"),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_gives_the_clean_matrix(read, name):
    assert dense(read(name, ORDINARY[name])).tolist() == H.tolist()


@pytest.mark.parametrize("name", REFUSED)
def test_a_bad_file_gets_one_line_with_the_cause(read, name):
    with pytest.raises(InputError, match=f"{name}: .*{REFUSED[name][1]}.*\\Z"):
        read(name, REFUSED[name][0])


def test_qc_files_shift_right_and_may_puncture(read):
    block = read("h.qc", "3 1 5\n\n1 -1 2\n\n1 1 0\n")
    expected = np.hstack([shifted_identity(1, 5).T, np.zeros((5, 5)), shifted_identity(2, 5).T])
    assert (dense(block) == expected).all()
    assert block.punctured.tolist() == [10, 11, 12, 13, 14]


def test_libldpcs_header_punctures_and_shortens(read):
    content = LIBLDPC.format("[2]: 0 4", "[1]: 3")
    assert read("h.txt", content) == codes.BlockCode.from_matrix(np.delete(H, 3, 1), [0, 3])
    with pytest.raises(InputError, match="punctured columns, so it cannot be transposed"):
        read("h.txt", content, transpose=True)


def test_an_alists_header_is_never_taken_for_lists(read):
    content = "5 3\n2 3\n" + COLUMNS
    assert (dense(read("h.txt", content, entries="positions", transpose=True)) == H).all()


def test_exponent_tables(read):
    expected = codes.quasi_cyclic([[1, -1, [0, 3]], [-1, 4, 2]], 5)
    assert read("e.csv", "Shifts\n1;−1;0 + 3\n−1;4;2\n", circulant_size=5) == expected
    assert read("e.csv", "a,b,c\n-,-,-\n1,-,0+3\n-,4,2\n", circulant_size=5) == expected
    assert read("e.csv", "1,,0+3\n,4,2\n", circulant_size=5) == expected
    with pytest.raises(InputError, match="line 2: an empty cell"):
        read("e.csv", "1,-1,3\n,4,2\n", circulant_size=5)
    assert read("e.txt", "4 - 0+2\n-1 1 3\n", circulant_size=5, shift="right") == expected


def test_a_title_does_not_turn_exponents_into_row_numbers(read):
    block = read("e.txt", "My shift table\n0 4 2 2\n1 3 0 4\n2 1 1 0\n", circulant_size=5)
    assert block.shape == (15, 20)


def test_zeros_and_ones_may_be_exponents(read):
    content = "0 1 1 0\n1 1 0 0\n"
    with pytest.raises(InputError, match="--entries"):
        read("t.txt", content, circulant_size=2)
    assert read("t.txt", content, circulant_size=2, entries="exponents").shape == (4, 8)
    assert read("t.txt", content, circulant_size=2, entries="edges").shape == (2, 4)


def test_symmetric_matrix_market(read):
    content = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n"
    assert dense(read("s.mtx", content)).tolist() == [[1, 1], [1, 0]]


def test_written_alist(tmp_path):
    codes.write_alist(codes.BlockCode.from_matrix(H), tmp_path / "h.alist")
    lists = "1 3\n2 3\n1 2\n1 0\n3 0\n1 3 4\n2 3 0\n1 2 5\n"
    assert (tmp_path / "h.alist").read_text() == HEAD + lists


def test_an_oversized_row_of_unseparated_bits_is_refused(tmp_path):
    (path := tmp_path / "row.txt").write_text("1" * 3_000_000)
    with pytest.raises(InputError, match="more than 2097152 entries"):
        codes.read_matrix(path)


def test_lists_that_could_be_a_table_are_read_when_named(read):
    assert (dense(read("r.txt", "4 1 3\n3 2\n5 2 1\n", entries="positions")) == H).all()
    assert (dense(read("c.txt", COLUMNS, transpose=True)) == H).all()
    assert dense(read("p.txt", "1 1\n2 3\n", entries="coordinates")).tolist() == [
        [1, 0, 0],
        [0, 0, 1],
    ]
    with pytest.raises(InputError, match="line 2: 'NaN'"):
        read("p.csv", "row,column\nNaN,1\n1,2\n2,3\n", entries="coordinates")
    with pytest.raises(InputError, match="listed twice"):
        read("p.txt", "1 1\n2 3\n1 1\n", entries="coordinates")
    with pytest.raises(InputError, match="padding or a column"):
        read("r.txt", "3 2 0\n4 1 2\n", entries="positions")


def test_a_hint_names_only_what_the_numbers_could_be(read):
    with pytest.raises(InputError, match=r"give --circulant-size for exponents\Z"):
        read("e.txt", "0 12 12 -1\n7 -1 3 0\n")


def test_a_separator_that_ends_every_line_of_exponents_is_ambiguous(read):
    with pytest.raises(InputError, match="every line ends with a separator"):
        read("e.csv", "1,-1,3,\n0,4,2,\n", circulant_size=5)
    for content in "1\t-1\t3\t\n0\t4\t2\t\n", "1, -1, 3,\n0, 4, 2,\n", "1,-1,3,\n0,4,2\n":
        assert read("e.txt", content, circulant_size=5).shape == (10, 15)


@pytest.mark.parametrize(
    ("name", "dtype", "save"),
    [
        (
            "packed.mat",
            "f4",
            lambda file, H: scipy.io.savemat(file, {"n": 1, "H": H}, do_compression=True),
        ),
        ("plain.mat", "?", lambda file, H: scipy.io.savemat(file, {"long_name": H})),
        ("full.npz", "f8", lambda file, H: np.savez_compressed(file, H=H)),
    ],
)
def test_a_full_matrix_beyond_the_size_limit_gives_its_ones(read, name, dtype, save):
    block = codes.quasi_cyclic([[1, 2, 4, 8], [5, -1, 20, 9]], 1450)
    assert read(name, saved(save, block.parity_check_matrix().astype(dtype).toarray())) == block


def test_many_unsorted_lists_need_no_option(read):
    block, rng = codes.random_regular(240, 3, 6), np.random.default_rng(0)
    lists = rng.permuted(block.columns.reshape(-1, 6) + 1, axis=1)
    assert read("rows.txt", saved(np.savetxt, lists, "%d")) == block
