"""Where the `code` commands get their codes and matrices, and where they put them."""

import os
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from streamdec.cli.code.options import positions
from streamdec.codes.analysis.summary import stuck_bits, summarise
from streamdec.codes.block import AnyCode, BlockCode
from streamdec.codes.catalog import BUILT_IN, find_code
from streamdec.codes.construction.families import extended_ar4ja
from streamdec.codes.construction.rate_matching import puncture, shorten
from streamdec.codes.construction.unwrapping import uncut, wrap
from streamdec.codes.files.code_file import is_code_file, save_code
from streamdec.codes.files.matrix_file import open_matrix, write_alist
from streamdec.codes.files.reading import MatrixFile, Reading
from streamdec.codes.model import Code
from streamdec.errors import InputError


def names_code(source: str) -> bool:
    """A missing file counts too, as that error lists the built-in names."""
    return source in BUILT_IN or not os.path.exists(source) or is_code_file(source)


def matrix_from(source: str, reading: Reading) -> MatrixFile:
    """A matrix file, or the block code under a built-in code or a code file."""
    if names_code(source):
        return MatrixFile(wrap(*find_code(source)), reading.circulant_size, "its block code")
    found = open_matrix(source, reading)
    rows, columns = found.block.shape
    note(f"read {source} as {found.read_as}: {rows} × {columns}")
    return found


def code_from(source: str, block: bool = False) -> tuple[Code, int | None]:
    """A code and the periods that wrap it. A matrix is a code without memory."""
    if names_code(source) and not block:
        return find_code(source)
    matrix = _without_options(source, Reading(), "to `code unwrap --cut none`, which converts it")
    return replace(uncut(matrix), name=Path(source).stem), 1


def protograph_for(rate: str | None, source: str | None, punctured: str) -> BlockCode:
    """The protograph in a file, which must have the `rate` if that is given, or else AR4JA's."""
    try:
        wanted = None if rate is None else Fraction(rate[:20].replace("e", "?").replace("E", "?"))
    except (ValueError, ZeroDivisionError):
        raise InputError(f"--rate is a fraction like 1/2, not {rate!r}") from None
    if source is None:
        if punctured:
            raise InputError("--puncture needs --protograph")
        return extended_ar4ja(Fraction(1, 2) if wanted is None else wanted)
    cure = "this command lacks that option, so save the protograph alone, a check a line"
    proto = _without_options(source, Reading(entries="edges"), cure)
    proto = puncture(proto, positions("--puncture", punctured))
    rows, columns = proto.shape
    own = Fraction(columns - rows, max(1, columns - proto.punctured.size))
    if wanted not in (None, own):
        raise InputError(
            f"{source} gives rate {own}, not {wanted}: leave --rate out, or see --puncture"
        )
    return proto


def _without_options(source: str, reading: Reading, cure: str) -> BlockCode:
    """For a command that does not take the options which a refusal may name."""
    try:
        return matrix_from(source, reading).block
    except InputError as error:
        if " --" not in str(error):
            raise
        raise InputError(f"{error} ({cure})") from None


def rate_matched(code: AnyCode, punctured: str, shortened: str) -> AnyCode:
    """Puncturing comes first, so that both lists count the same positions."""
    code = puncture(code, positions("--puncture", punctured))
    return shorten(code, positions("--shorten", shortened))


def write(
    made: Code | BlockCode, output: Path, *sources: str, block_periods: int | None = None
) -> None:
    """A code file, or for a name that ends in .alist the block code's matrix."""
    if any(os.path.exists(s) and output.exists() and output.samefile(s) for s in sources):
        raise InputError(f"{output} is an input; choose another --output")
    if output.suffix.lower() == ".alist":
        if isinstance(made, Code) and made.memory:
            raise InputError("an alist holds only a block code; name the output like code.json")
        export(wrap(made) if isinstance(made, Code) else made, output)
        return
    code = made if isinstance(made, Code) else uncut(made)
    save_code(code, output, block_periods=block_periods)
    print(
        f"{output}: rate {code.rate:.4g}, ms = {code.memory}, νs = {code.constraint_length}, "
        f"Ts = {code.period}, fingerprint {code.fingerprint}"
    )
    if code.window:
        symbols = summarise(code)["delay_symbols"]
        print(f"Its decoder has I = {code.window}, and a delay of {symbols} symbols.")
    if stuck := stuck_bits(code).size:
        note(f"warning: {stuck} punctured bits form a stopping set, so decoding will fail")


def export(block: BlockCode, output: Path) -> None:
    write_alist(block, output)
    print(f"{output}: {block.shape[0]} × {block.shape[1]}, {block.rows.size} ones")
    if block.punctured.size:
        note(f"warning: an alist does not record the {block.punctured.size} punctured columns")


def note(message: str) -> None:
    print(message, file=sys.stderr)
