"""Run with GNU Radio's Python: maps FOLDER/symbols as a Constellation Modulator does.

Usage: modulate.py FOLDER. Each result is one point a label, in a file named as below.
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import blocks, digital, gr

CONSTELLATIONS = {
    "bpsk": digital.constellation_bpsk(),
    "qpsk": digital.constellation_qpsk(),
    "8psk": digital.constellation_8psk(),
    "16qam": digital.constellation_16qam(),
    # The default of GNU Radio Companion's Constellation Object
    "object": digital.constellation_calcdist(
        [-1 - 1j, -1 + 1j, 1 + 1j, 1 - 1j], [0, 1, 3, 2], 4, 1
    ),
}

folder = Path(sys.argv[1])
data = np.packbits(np.fromfile(folder / "symbols", np.uint8)).tolist()
for name, constellation in CONSTELLATIONS.items():
    for suffix, differential in ("default", True), ("plain", False):  # in GNU Radio Companion
        modulator = digital.generic_mod(constellation.base(), differential)
        chain = modulator._blocks[1:-2]  # all but its ports and its pulse shaping
        modulator.disconnect_all()
        flowgraph = gr.top_block()
        sink = blocks.file_sink(gr.sizeof_gr_complex, str(folder / f"{name}-{suffix}"))
        flowgraph.connect(blocks.vector_source_b(data), *chain, sink)
        flowgraph.run()
        sink.close()
