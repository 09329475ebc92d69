"""Run with GNU Radio's Python: sends points through the example's radio, once for each case.

Usage: record.py FOLDER CASES. FOLDER holds `points`, and gets the samples of case n as `n`.
"""

import json
import sys
from pathlib import Path

from gnuradio import blocks, gr

sys.path.insert(0, str(Path(__file__).parents[2] / "examples"))
from gnuradio_loopback import Radio

folder = Path(sys.argv[1])
for number, case in enumerate(json.loads(sys.argv[2])):
    flowgraph, radio = gr.top_block(), Radio(**case)
    source = blocks.file_source(gr.sizeof_gr_complex, str(folder / "points"))
    sink = blocks.file_sink(gr.sizeof_gr_complex, str(folder / str(number)))
    flowgraph.connect(source, radio, sink)
    flowgraph.run()
    sink.close()
