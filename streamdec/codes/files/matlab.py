"""MATLAB files. SciPy's reader can crash on a damaged one, so it runs in a child process."""

import importlib
import io
import math
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from streamdec.codes.block import check_size
from streamdec.codes.files.arrays import library_errors, parse_npz
from streamdec.codes.files.large_arrays import sparse_from_mat
from streamdec.codes.files.text import MAX_FILE_BYTES
from streamdec.codes.files.variables import choose
from streamdec.errors import InputError

MATLAB_MAGIC = b"MATLAB "
_REFUSED = 3  # the child's exit status, with the reason on its output
_PATIENCE_SECONDS = 120

Task = Callable[[IO[bytes], str | None], bytes]


class Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    kind: str


def parse_mat(data: bytes, variable: str | None) -> Any:
    return parse_npz(in_child(matrix_as_npz, io.BytesIO(data), variable), None)


def in_child(task: Task, file: IO[bytes], variable: str | None) -> bytes:
    """What `task(file, variable)` returns in a process of its own."""
    program = f"import sys; sys.path.append(sys.argv[1]); import {__name__} as m; m.run_task()"
    arguments = str(Path(__file__).parents[3]), task.__module__, task.__name__, variable or ""
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(file, copy)
        copy.seek(0)
        try:
            child = subprocess.run(
                [sys.executable, "-P", "-c", program, *arguments],
                stdin=copy,
                capture_output=True,
                timeout=_PATIENCE_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"this .mat file was not read within {_PATIENCE_SECONDS} s") from None
    if child.returncode == _REFUSED:
        raise InputError(child.stdout.decode())
    if child.returncode:
        raise InputError(f"this .mat file is damaged: its reader ended with {child.returncode}")
    return child.stdout


def run_task() -> None:
    """The child. The .mat file is its standard input."""
    module, task, variable = sys.argv[2:]
    try:
        with library_errors(".mat"):
            output = getattr(importlib.import_module(module), task)(
                sys.stdin.buffer, variable or None
            )
    except InputError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        sys.exit(_REFUSED)
    sys.stdout.buffer.write(output)


def numeric(file: IO[bytes]) -> list[Variable]:
    from scipy.io import whosmat

    kinds = "double", "single", "int", "uint", "logical", "sparse"
    return [Variable(*found) for found in whosmat(file) if found[2].startswith(kinds)]


def matrix_as_npz(file: IO[bytes], variable: str | None) -> bytes:
    from scipy import sparse
    from scipy.io import matlab

    matrices = {
        name: (shape, kind)
        for name, shape, kind in numeric(file)
        if len(shape) == 2 and (min(shape) > 1 or name == variable)
    }
    name = choose(matrices, variable)
    shape, kind = matrices[name]
    matrix = None
    if kind == "sparse" or math.prod(shape) > MAX_FILE_BYTES // 8:
        rows, columns = check_size(*shape)
        if kind != "sparse":
            alone = dict(matlab.varmats_from_mat(file))[name]
            matrix = sparse_from_mat(alone.getvalue(), (rows, columns))
    if matrix is None:
        matrix = matlab.loadmat(file, variable_names=[name])[name]
    output = io.BytesIO()
    if sparse.issparse(matrix):
        sparse.save_npz(output, matrix, compressed=False)
    else:
        np.savez(output, matrix)
    return output.getvalue()
