"""Constructions, files and analysis of LDPC convolutional codes. See docs/constructions.md."""

from streamdec.codes.analysis.cycles import Cycles, count_cycles
from streamdec.codes.analysis.pseudo_codewords import (
    PseudoWeights,
    in_fundamental_cone,
    project_pseudo_codeword,
    pseudo_weights,
    wrap_pseudo_codeword,
)
from streamdec.codes.analysis.summary import summarise
from streamdec.codes.block import BlockCode
from streamdec.codes.catalog import underlying_block_code
from streamdec.codes.construction.covers import (
    Toeplitz,
    circulant,
    double_cover,
    graph_cover,
    interleave,
    jfz_unwrapping,
    lift,
)
from streamdec.codes.construction.ensembles import random_irregular, random_regular
from streamdec.codes.construction.families import ar4ja, ar4ja_protograph, ccsds_1024, coupled
from streamdec.codes.construction.liftings import cyclic_lifting, random_lifting
from streamdec.codes.construction.polynomials import exponents_of, quasi_cyclic, tanner_unwrapping
from streamdec.codes.construction.rate_matching import puncture, shorten
from streamdec.codes.construction.unwrapping import (
    diagonal_cut,
    random_cut,
    reduce_memory,
    terminate,
    uncut,
    wrap,
)
from streamdec.codes.files.code_file import save_code
from streamdec.codes.files.matrix_file import read_matrix, write_alist

__all__ = [
    "BlockCode",
    "Cycles",
    "PseudoWeights",
    "Toeplitz",
    "ar4ja",
    "ar4ja_protograph",
    "ccsds_1024",
    "circulant",
    "count_cycles",
    "coupled",
    "cyclic_lifting",
    "diagonal_cut",
    "double_cover",
    "exponents_of",
    "graph_cover",
    "in_fundamental_cone",
    "interleave",
    "jfz_unwrapping",
    "lift",
    "project_pseudo_codeword",
    "pseudo_weights",
    "puncture",
    "quasi_cyclic",
    "random_cut",
    "random_irregular",
    "random_lifting",
    "random_regular",
    "read_matrix",
    "reduce_memory",
    "save_code",
    "shorten",
    "summarise",
    "tanner_unwrapping",
    "terminate",
    "uncut",
    "underlying_block_code",
    "wrap",
    "wrap_pseudo_codeword",
    "write_alist",
]
