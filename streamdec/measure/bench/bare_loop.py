"""The least that a daemon could be: it receives, decodes and sends, and checks nothing.

`python -m streamdec.measure.bench.bare_loop CODE` prints its two addresses, and then serves one
link of native messages for as long as its standard input is open.
"""

import os
import sys
import threading
from typing import Any

import msgpack
import numpy as np
import zmq

from streamdec.codes.catalog import load_code
from streamdec.pipeline.decoder import Decoder
from streamdec.wire.native import DTYPES


def serve(code_name: str) -> None:
    decoder = Decoder(load_code(code_name))
    context: zmq.Context[Any] = zmq.Context()
    symbols_in, bits_out = context.socket(zmq.PULL), context.socket(zmq.PUSH)
    for socket in symbols_in, bits_out:
        socket.bind("tcp://127.0.0.1:*")
        print(socket.get_string(zmq.LAST_ENDPOINT), flush=True)
    while True:
        link, header = symbols_in.recv(), msgpack.unpackb(symbols_in.recv())
        llrs = np.frombuffer(symbols_in.recv(copy=False), DTYPES[header["dtype"]])
        bits = decoder.push(llrs if header["scale"] == 1 else llrs * np.float32(header["scale"]))
        if header["end"]:
            bits = np.append(bits, decoder.flush())
        answer = msgpack.packb({"bits": bits.size, "end": header["end"]})
        bits_out.send_multipart([link, answer, np.packbits(bits)])


def _end_with_the_parent() -> None:
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_parent).start()
    serve(sys.argv[1])
