"""Tables in the layouts of DVB-S2 and 5G NR, with made-up numbers."""

import json

import numpy as np
import pytest

from streamdec import InputError
from tests.codes.oracles import dense, shifted_identity


def address_table(lines=30, frame=16_200):
    """As in the standard, the addresses are spread evenly over their classes modulo q."""
    rng, step = np.random.default_rng(1), frame // 360 - lines
    degrees = [13] * 3 + [3] * (lines - 3)
    classes = rng.permutation(np.arange(sum(degrees)) % step)
    addresses = classes + step * rng.choice(360, classes.size, replace=False)
    return [part.tolist() for part in np.split(addresses, np.cumsum(degrees)[:-1])]


def as_text(rows, separator=" ", form="{}\n"):
    return "".join(form.format(separator.join(map(str, row))) for row in rows)


def padded(rows, padding):
    return [row + [padding] * (max(map(len, rows)) - len(row)) for row in rows]


ADDRESSES = address_table()
SPELLINGS = {
    "plain.txt": as_text(ADDRESSES),
    "sheet.csv": "Rate 2/3\n" + as_text(padded(ADDRESSES, ""), ","),
    "minus.csv": as_text(padded(ADDRESSES, -1), ";"),
    "counted.cc": "const int table[30][14] = {\n"
    + as_text(padded([[len(row), *row] for row in ADDRESSES], 0), ", ", "  {{{}}},\n")
    + "};\n",
    "list.json": json.dumps({"rate": "2/3", "table": ADDRESSES}),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_an_address_table_holds_the_codewords_of_the_standards_encoder(read, name):
    matrix = read(name, SPELLINGS[name]).parity_check_matrix()
    information, parity = np.random.default_rng(2).integers(0, 2, 10_800), np.zeros(5400, int)
    for bit in np.flatnonzero(information):
        parity[(np.array(ADDRESSES[bit // 360]) + bit % 360 * 15) % 5400] ^= 1
    assert not (matrix @ np.append(information, np.cumsum(parity) % 2) % 2).any()
    assert matrix.sum() == 360 * sum(map(len, ADDRESSES)) + 2 * 5400 - 1


@pytest.mark.parametrize(("lines", "frame"), [(9, 16_200), (30, 32_400), (30, 64_800)])
def test_the_addresses_give_the_frames_length(read, lines, frame):
    assert read("t.txt", as_text(address_table(lines, frame))).shape == (frame - 360 * lines, frame)


@pytest.mark.parametrize(
    ("rows", "message"),
    [(ADDRESSES[:10], "fit no frame"), (ADDRESSES[:-1], "a line too many or too few")],
)
def test_part_of_an_address_table_is_named(read, rows, message):
    with pytest.raises(InputError, match=f"DVB-S2 address table.*{message}"):
        read("t.txt", as_text(rows))


PLACES = [(row, column) for row in range(3) for column in range(5) if (row + column) % 4 != 2]
SHIFTS = np.random.default_rng(3).integers(0, 384, (len(PLACES), 8)).tolist()
HEADING = "Row index;Column index;Set index ;;;;;;;\n;;0;1;2;3;4;5;6;7\n"
NAMED = [[*place, *shifts] for place, shifts in zip(PLACES, SHIFTS, strict=True)]
NAMED_ONCE = [
    ["" if k and row[0] == NAMED[k - 1][0] else row[0], *row[1:]] for k, row in enumerate(NAMED)
]


@pytest.mark.parametrize(("size", "index"), [(8, 0), (24, 1), (5, 2), (52, 6), (30, 7)])
@pytest.mark.parametrize(
    "content",
    [HEADING + as_text(NAMED_ONCE, ";"), as_text(NAMED, ","), as_text(NAMED_ONCE)],
    ids=["sionna", "every row named", "copied from the standard"],
)
def test_the_size_picks_5gs_set_and_its_shifts_go_right(read, content, size, index):
    blocks = np.zeros((3, 5, size, size), int)
    for place, shifts in zip(PLACES, SHIFTS, strict=True):
        blocks[place] = shifted_identity(shifts[index], size).T
    assert np.array_equal(
        dense(read("bg.csv", content, circulant_size=size)), np.block(list(map(list, blocks)))
    )


@pytest.mark.parametrize(("size", "message"), [(None, "give --circulant-size"), (17, "size 17")])
def test_5gs_tables_need_one_of_its_sizes(read, size, message):
    with pytest.raises(InputError, match=f"5G NR.*{message}"):
        read("bg.csv", HEADING + as_text(NAMED_ONCE, ";"), circulant_size=size, transpose=True)


def test_a_row_a_column_and_an_exponent_on_each_line(read):
    table = np.full((3, 5), -1)
    table[*np.transpose(PLACES)] = [shifts[0] for shifts in SHIFTS]
    lines = [[row + 1, column + 1, table[row, column]] for row, column in PLACES[::-1]]
    expected = read("wide.txt", as_text(table), circulant_size=400)
    assert read("long.txt", as_text(lines), circulant_size=400) == expected
